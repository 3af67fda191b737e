/* A few entries of the local model, packed, with the smooth part of J either as their Gram matrix or, for many sparse
   columns, as the residual b − Ax. */
#ifndef CRISP_SOLVERS_CRISP_SUPPORT_BLOCK_H
#define CRISP_SOLVERS_CRISP_SUPPORT_BLOCK_H

#include "solvers/crisp/support/subproblem.h"

typedef struct {
  CrispSubproblem *model;
  PetscInt         count;
  const PetscInt  *list;
  PetscReal       *G;        /* NULL in the residual form */
  PetscReal       *residual; /* of the last point evaluated or swept, in that form */
  PetscReal       *x, *pull; /* the pull is stale after a sweep in that form */
  PetscReal        objective;
  PetscReal        product_work;   /* of one product with G */
  PetscReal       *step, *scratch; /* `count` reals, and six times as many */
} CrispBlock;

#define CrispBlockPhi(block, k) (&(block)->model->phi[(block)->list[k]])

#define CrispBlockIsFree(block, k) CrispSubproblemIsFree((block)->model, (block)->list[k], (block)->x[k])

/* product = Gv. In the residual form it uses the model's scratch. */
void CrispBlockMultiply(const CrispBlock *block, const PetscReal *v, PetscReal *product);
/* Fills `step` with a Newton step on the support, accurate enough to leave less than `enough` of J to be gained. Where
   the Hessian is not positive definite, the step is that of a majorising quadratic. */
PetscErrorCode CrispBlockNewtonStep(CrispBlock *block, PetscReal enough);

#endif
