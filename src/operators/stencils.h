/* The priors of an image, and the stencils of which they are made. */
#ifndef CRISP_OPERATORS_STENCILS_H
#define CRISP_OPERATORS_STENCILS_H

#include "base/grid.h"

/* Λx follows the grid row by row. Within a row it lists one kind of term for each pixel in turn, then the next kind.
   A term holds up to three differences, each with all its channels. */
typedef enum {
  CRISP_ANISOTROPIC, /* the difference to the right; the one below. Those that would cross the border are left out */
  CRISP_ISOTROPIC,   /* both in one term. From here on, what would cross the border is a row of zeros */
  CRISP_DIAGONAL,    /* as anisotropic, and the two diagonals */
  CRISP_PHOTO /* for each axis: a difference, the parallel one beside it, and the second difference, in one term */
} CrispPrior;

/* Not collective. The entries of one term. */
PetscInt CrispPriorGroupSize(CrispPrior prior, const CrispGrid *grid);

/* ΛᵀΛ = first·(a + b) + second·(a² + b²) + mixed·ab, where a and b are the second differences (−1, 2, −1) down and
   along the grid, with reflecting ends. */
typedef struct {
  PetscReal first, second, mixed;
} CrispSymbol;

CrispSymbol CrispPriorSymbol(CrispPrior prior);

enum { CRISP_MAX_STENCILS = 6 };

/* scale·(x[to] − x[from]), or for a second difference scale·((x[to] − x[0]) + (x[from] − x[0])), which reflects at the
   border. Offsets are (down, along), and reach one pixel. */
typedef struct {
  PetscInt  from[2], to[2];
  PetscBool second;
  PetscReal scale;
  /* Added to scale² on the first and on the last of the lines that the difference runs along. They make up for the
     terms that a line at the border lacks, so that the cosine transform diagonalises ΛᵀΛ. */
  PetscReal at_border[2];
} CrispStencil;

typedef struct {
  PetscInt     count, per_term;
  CrispSymbol  symbol;
  CrispStencil stencils[CRISP_MAX_STENCILS];
} CrispStencils;

const CrispStencils *CrispPriorStencils(CrispPrior prior);

/* One row of Λ for one channel: up to three pixels (row, column) with their weights. */
typedef struct {
  PetscInt  count, pixel[3][2];
  PetscReal weight[3];
} CrispTaps;

/* The weights sum to zero. The first two pixels are those that a zero of the row's whole term makes equal. */
void CrispStencilTaps(const CrispStencil *stencil, const CrispGrid *grid, PetscInt row, PetscInt column,
                      CrispTaps *taps);

#endif
