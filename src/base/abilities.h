/* The abilities that have been attached to a Mat, as the solvers read them. Nothing here is collective. */
#ifndef CRISP_BASE_ABILITIES_H
#define CRISP_BASE_ABILITIES_H

#include "base/base.h"
#include <crisp/operator.h>

/* AᵀA = BᵀK⁻ᵀOᵀMOK⁻¹B for these AIJ matrices, of which all but K may be NULL for the identity. `inverse` applies K⁻¹,
   and is NULL if A itself does. */
typedef struct {
  Mat K, B, O, M, inverse;
} CrispStateEquation;

/* product = AᵀAv, for less than the two products cost. The vectors may be the same. */
typedef PetscErrorCode (*CrispGramProductFunction)(Mat A, Vec v, Vec product);

/* A = sparse − u·meansᵀ, where u has length 1 and means = sparseᵀu. */
typedef struct {
  Mat sparse;
  Vec means;
} CrispCentred;

/* Zero stands for an ability that is missing. */
typedef struct {
  PetscReal                  cost;
  CrispColumnSquaresFunction column_squares;
  CrispGramEntriesFunction   gram_entries;
  CrispInverse               inverse;
  Mat                        inverse_transform; /* the Λ that the inverse is for */
  CrispStateEquation         state;
  CrispCentred               centred;
  CrispGramProductFunction   gram_product;
  CrispLinksFunction         links;
  DM                         grid;
  PetscInt                   reach;
  CrispFusedProductFunction  fused_product;

  PetscInt64 products; /* so far, with the Mat or its transpose, once CrispMatStartCounting() has been called */
} CrispAbilities;

/* Never NULL. M may be. */
const CrispAbilities *CrispMatAbilities(Mat M);

PetscErrorCode CrispMatSetStateEquation(Mat A, const CrispStateEquation *equation);
PetscErrorCode CrispMatSetCentred(Mat A, const CrispCentred *centred);
PetscErrorCode CrispMatSetGramProduct(Mat A, CrispGramProductFunction product);

PetscErrorCode CrispMatStartCounting(Mat M);
/* CrispMatApply() and its kin call it. M may be NULL. */
void CrispMatCountProduct(Mat M);

#endif
