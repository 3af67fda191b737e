/* The loss Σ_i v_i ℓ(a_i, b_i), which measures how far a = Ax lies from the data b. */
#ifndef CRISP_LOSS_H
#define CRISP_LOSS_H

#include <crisp/library.h>
#include <petscvec.h>

typedef struct _p_CrispLoss *CrispLoss;

typedef const char *CrispLossType;
#define CRISP_LOSS_SQUARED "squared"   /* ½(a − b)² */
#define CRISP_LOSS_ABSOLUTE "absolute" /* |a − b| */
#define CRISP_LOSS_HUBER "huber"       /* ½(a − b)² up to δ, and then δ|a − b| − ½δ² */
#define CRISP_LOSS_POISSON "poisson"   /* μ − b + b·log(b/μ), with μ = a + the background */
#define CRISP_LOSS_LOGISTIC "logistic" /* log(1 + exp(−sa)); s is 1 for the larger of b's two values, and else −1 */
#define CRISP_LOSS_SHELL "shell"       /* see CrispLossSetFunctions() */

/* A new loss is squared, with unit weights, δ = 1 and no background. */
CRISP_EXTERN PetscErrorCode CrispLossCreate(MPI_Comm comm, CrispLoss *loss);
CRISP_EXTERN PetscErrorCode CrispLossDestroy(CrispLoss *loss);
CRISP_EXTERN PetscErrorCode CrispLossView(CrispLoss loss, PetscViewer viewer);

/* Reads -loss, and -loss_delta or -loss_background if the type has a use for it. */
CRISP_EXTERN PetscErrorCode CrispLossSetFromOptions(CrispLoss loss);
CRISP_EXTERN PetscErrorCode CrispLossSetOptionsPrefix(CrispLoss loss, const char *prefix);

CRISP_EXTERN PetscErrorCode CrispLossSetType(CrispLoss loss, CrispLossType type);
CRISP_EXTERN PetscErrorCode CrispLossGetType(CrispLoss loss, CrispLossType *type);
/* Not collective. CrispLossSetType(name) then calls create. */
CRISP_EXTERN PetscErrorCode CrispLossRegister(const char *name, PetscErrorCode (*create)(CrispLoss));

CRISP_EXTERN PetscErrorCode CrispLossSetDelta(CrispLoss loss, PetscReal delta);
CRISP_EXTERN PetscErrorCode CrispLossSetBackground(CrispLoss loss, PetscReal background);
/* One weight ≥ 0 for each entry of b, in any parallel layout; NULL removes them. */
CRISP_EXTERN PetscErrorCode CrispLossSetWeights(CrispLoss loss, Vec weights);

/* An ℓ of the user's own: finite, never negative, and continuously differentiable in a. The functions must not
   communicate. Only `value` is needed. */
typedef struct {
  PetscReal (*value)(PetscReal a, PetscReal b, void *context);
  PetscReal (*slope)(PetscReal a, PetscReal b, void *context);
  PetscReal (*curvature)(PetscReal a, PetscReal b, void *context);
  /* The a that minimises ½(a − z)² + τℓ(a, b), for τ > 0. */
  PetscReal (*prox)(PetscReal z, PetscReal tau, PetscReal b, void *context);
  void     *context;
  PetscBool convex; /* in a, which a duality gap needs */
} CrispLossFunctions;

/* Sets the type to shell, and copies the table. A create function for CrispLossRegister() needs only call this. */
CRISP_EXTERN PetscErrorCode CrispLossSetFunctions(CrispLoss loss, const CrispLossFunctions *functions);

/* a and b have one parallel layout. */
CRISP_EXTERN PetscErrorCode CrispLossValue(CrispLoss loss, Vec a, Vec b, PetscReal *value);

#endif
