/* The stencils of which the priors are made. For differences.c. */
#ifndef CRISP_OPERATORS_STENCILS_H
#define CRISP_OPERATORS_STENCILS_H

#include "operators/differences.h"

enum { CRISP_MAX_STENCILS = 6 };

/* scale·(x[to] − x[from]), or for a second difference scale·((x[to] − x[0]) + (x[from] − x[0])), which reflects at the
   border. Offsets are (down, along), and reach one pixel. */
typedef struct {
  PetscInt  from[2], to[2];
  PetscBool second;
  PetscReal scale;
  /* Added to scale² on the first and on the last of the lines that the difference runs along. They make up for the
     terms that a line at the border lacks, so that the cosine transform diagonalises ΛᵀΛ. */
  PetscReal ends[2];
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
