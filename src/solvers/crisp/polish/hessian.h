/* Newton's system on a subspace: the Hessian of J, blended with the reweighted matrix that majorises it. */
#ifndef CRISP_SOLVERS_CRISP_POLISH_HESSIAN_H
#define CRISP_SOLVERS_CRISP_POLISH_HESSIAN_H

#include "linear/subspace.h"

/* Start from {0}. */
typedef struct {
  /* Set by the caller, for a problem whose Λ is all links and that has no C. Then no matrix is formed, and the diagonal
     preconditions. Otherwise the reweighted matrix does. */
  PetscBool        matrix_free;
  CrispDerivatives derivatives; /* of the penalty; the caller keeps them current */

  CrispSubspace *subspace;
  CrispSystem   *system;
  PetscInt       penalty_term;
  PetscReal      blend;
  Vec            bend, scratch;     /* shaped like Λx; the first is the blended diagonal */
  Vec            x, product, pivot; /* two shaped like x, and the diagonal in the subspace's unknowns */
} CrispHessian;

/* Call it when the derivatives have changed. */
PetscErrorCode CrispHessianUpdate(CrispHessian *hessian, CrispSubspace *subspace);
/* With `blend` 0 the matrix is the Hessian, and with 1 the reweighted matrix. */
PetscErrorCode CrispHessianSolve(CrispHessian *hessian, PetscReal blend, Vec gradient, PetscReal rtol, Vec step,
                                 KSPConvergedReason *reason);
/* Call it when the subspace has changed. */
PetscErrorCode CrispHessianReset(CrispHessian *hessian);
PetscErrorCode CrispHessianDestroy(CrispHessian *hessian);

#endif
