/* The abilities that have been attached to a Mat, as the solvers read them. Nothing here is collective. */
#ifndef CRISP_BASE_ABILITIES_H
#define CRISP_BASE_ABILITIES_H

#include "base/base.h"
#include <crisp/operator.h>

/* Zero stands for an ability that is missing. */
typedef struct {
  PetscReal                  cost;
  CrispColumnSquaresFunction column_squares;
  CrispGramEntriesFunction   gram_entries;
  CrispInverse               inverse;
  Mat                        inverse_transform; /* the Λ that the inverse is for */
  Mat                        state_matrix;
  CrispLinksFunction         links;
  DM                         grid;
  PetscInt                   reach;
  CrispFusedProductFunction  fused_product;

  PetscInt64 products; /* so far, with the Mat or its transpose, once CrispMatStartCounting() has been called */
} CrispAbilities;

/* Never NULL. M may be. */
const CrispAbilities *CrispMatAbilities(Mat M);

PetscErrorCode CrispMatStartCounting(Mat M);
/* CrispMatApply() and its kin call it. M may be NULL. */
void CrispMatCountProduct(Mat M);

#endif
