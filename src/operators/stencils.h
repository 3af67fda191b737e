/* The priors of a picture or a volume, and the stencils of which they are made. */
#ifndef CRISP_OPERATORS_STENCILS_H
#define CRISP_OPERATORS_STENCILS_H

#include "base/box.h"

/* In a file, Λx follows the grid row by row. Within a row it lists one kind of term for each pixel in turn, then the
   next kind. A term holds one difference or several, each with all its channels. */
typedef enum {
  CRISP_ANISOTROPIC, /* to the right; below; behind. Those that would cross the border are left out */
  CRISP_ISOTROPIC,   /* these in one term. From here on, what would cross the border is a row of zeros */
  CRISP_DIAGONAL,    /* as anisotropic, and the two diagonals of each plane */
  CRISP_PHOTO /* for each axis: a difference, the parallel ones beside it, and the second difference, in one term */
} CrispPrior;

/* ΛᵀΛ = Σ first_a·s_a + Σ second_a·s_a² + Σ mixed_c·s_a·s_b, where s_a is the second difference (−1, 2, −1) along the
   axis a, with reflecting ends, and c is the axis that is neither a nor b. */
typedef struct {
  PetscReal first[CRISP_AXES], second[CRISP_AXES], mixed[CRISP_AXES];
} CrispSymbol;

enum { CRISP_MAX_STENCILS = 12 };

/* scale·(x[to] − x[from]), or for a second difference scale·((x[to] − x[0]) + (x[from] − x[0])), which reflects at the
   border. Offsets reach one pixel. */
typedef struct {
  PetscInt  from[CRISP_AXES], to[CRISP_AXES];
  PetscBool second;
  PetscReal scale;
  /* Added to scale² at the first and at the last place along each axis. They make up for the terms that a line at the
     border lacks, so that the cosine transform diagonalises ΛᵀΛ. */
  PetscReal at_border[CRISP_AXES][2];
} CrispStencil;

typedef struct {
  PetscInt     count, per_term;
  PetscBool    compact; /* rows of zeros are left out */
  CrispSymbol  symbol;
  CrispStencil stencils[CRISP_MAX_STENCILS];
} CrispStencils;

/* Nothing here is collective. `spacing` is the distance between pixels along each axis, in any unit; differences are
   taken per smallest spacing. 0 along the slices leaves them apart, and NULL stands for a picture's {0, 1, 1}. */
CrispStencils CrispPriorStencils(CrispPrior prior, const PetscReal *spacing);

/* One row of Λ for one channel: up to three pixels, as offsets, with their weights. */
typedef struct {
  PetscInt  count, offset[3][CRISP_AXES];
  PetscReal weight[3];
} CrispTaps;

/* The weights sum to zero. The first two pixels are those that a zero of the row's whole term makes equal. */
CrispTaps CrispStencilTaps(const CrispStencil *stencil, const PetscInt *size, const PetscInt *point);

#endif
