/* Finite differences of a field, as the matrix Λ of an image prior. No difference reaches across the border. */
#ifndef CRISP_OPERATORS_DIFFERENCES_H
#define CRISP_OPERATORS_DIFFERENCES_H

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

/* An AIJ matrix if `stored` is set, and otherwise matrix-free. */
PetscErrorCode CrispMatCreateDifferences(const CrispGrid *grid, CrispPrior prior, PetscBool stored, Mat *L);

#endif
