/* The problem: minimise J(x) = loss(Ax, b) + β·penalty(Λx) + ½η xᵀPx, optionally with bounds on x, or Cx = d.
   The loss is ½‖Ax − b‖² unless it is changed.

   A matrix may be dense, sparse or matrix-free; the last needs MatMult() and MatMultTranspose(). All of them divide
   their columns among the ranks as x divides its entries. */
#ifndef CRISP_PROBLEM_H
#define CRISP_PROBLEM_H

#include <crisp/loss.h>
#include <crisp/penalty.h>
#include <petscmat.h>

typedef struct _p_CrispProblem *CrispProblem;

/* A new problem has Λ = I, β = 1, a new loss and a new penalty. */
CRISP_EXTERN PetscErrorCode CrispProblemCreate(Mat A, Vec b, CrispProblem *problem);
CRISP_EXTERN PetscErrorCode CrispProblemDestroy(CrispProblem *problem);
CRISP_EXTERN PetscErrorCode CrispProblemView(CrispProblem problem, PetscViewer viewer);

/* Reads -beta, -nonnegative, -eta, -problem_explicit_limit and the options of the loss and the penalty. */
CRISP_EXTERN PetscErrorCode CrispProblemSetFromOptions(CrispProblem problem);
CRISP_EXTERN PetscErrorCode CrispProblemSetOptionsPrefix(CrispProblem problem, const char *prefix);

/* Λ; NULL is the identity. */
CRISP_EXTERN PetscErrorCode CrispProblemSetTransform(CrispProblem problem, Mat L);
CRISP_EXTERN PetscErrorCode CrispProblemSetData(CrispProblem problem, Vec b);
CRISP_EXTERN PetscErrorCode CrispProblemSetBeta(CrispProblem problem, PetscReal beta);
CRISP_EXTERN PetscErrorCode CrispProblemGetBeta(CrispProblem problem, PetscReal *beta);
CRISP_EXTERN PetscErrorCode CrispProblemSetLoss(CrispProblem problem, CrispLoss loss);
CRISP_EXTERN PetscErrorCode CrispProblemGetLoss(CrispProblem problem, CrispLoss *loss);
CRISP_EXTERN PetscErrorCode CrispProblemSetPenalty(CrispProblem problem, CrispPenalty penalty);
CRISP_EXTERN PetscErrorCode CrispProblemGetPenalty(CrispProblem problem, CrispPenalty *penalty);
CRISP_EXTERN PetscErrorCode CrispProblemSetNonnegative(CrispProblem problem, PetscBool nonnegative);
/* lower ≤ x ≤ upper, in any parallel layout, beside x ≥ 0 if that is set. NULL removes a side, and an infinite entry
   leaves one entry of x free on it. */
CRISP_EXTERN PetscErrorCode CrispProblemSetBounds(CrispProblem problem, Vec lower, Vec upper);
CRISP_EXTERN PetscErrorCode CrispProblemGetBounds(CrispProblem problem, Vec *lower, Vec *upper);
/* Cx = d; NULL removes the constraints. */
CRISP_EXTERN PetscErrorCode CrispProblemSetConstraints(CrispProblem problem, Mat C, Vec d);
/* The term ½η xᵀPx, with P symmetric and positive semidefinite; NULL is the identity. */
CRISP_EXTERN PetscErrorCode CrispProblemSetQuadratic(CrispProblem problem, PetscReal eta, Mat P);

/* Checks the sizes and values, and studies the matrices. Solvers call it. Between solves the matrices, b, β, the loss
 * and the penalty may all change; only what changed is studied again. */
CRISP_EXTERN PetscErrorCode CrispProblemSetUp(CrispProblem problem);

/* New zero vectors shaped like x and like Λx. Either pointer may be NULL. */
CRISP_EXTERN PetscErrorCode CrispProblemCreateVecs(CrispProblem problem, Vec *x, Vec *y);

/* y = Λx, with entries that are only rounding noise set to zero. */
CRISP_EXTERN PetscErrorCode CrispProblemTransform(CrispProblem problem, Vec x, Vec y);
/* J(x), with the penalty taken from y. If y is NULL it comes from CrispProblemTransform(). */
CRISP_EXTERN PetscErrorCode CrispProblemObjective(CrispProblem problem, Vec x, Vec y, PetscReal *objective);

#endif
