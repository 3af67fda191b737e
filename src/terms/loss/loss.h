/* The loss as solvers see it. A type is a file src/terms/loss/types/NAME.c with CrispLossCreate_NAME(). */
#ifndef CRISP_TERMS_LOSS_LOSS_H
#define CRISP_TERMS_LOSS_LOSS_H

#include "terms/loss/ell.h"
#include <crisp/loss.h>

struct _p_CrispLoss {
  PETSCHEADER(int);
  CrispEll ell;
  Vec      given_weights;
  /* The loss of a is that of a + c, for the best constant c. This is how a regression gets its intercept. */
  PetscBool intercept;
  PetscBool borrowed; /* `ell` is another's, with its data and its classes */

  /* From CrispLossSetUp(). */
  PetscObjectState state;              /* 0 until then */
  Vec              b, weights;         /* the second is laid out like the first, or NULL */
  PetscReal        total_weight, mean; /* the second is of the fits */
  PetscReal        stiffness;          /* a typical v·ℓ'' */
  PetscReal        size;               /* stands in for ‖b‖², as the scale of the loss's rounding errors */

  PetscReal shift; /* the last c */
};

/* Not collective. Whether it is ½‖a − b‖². */
#define CrispLossIsPlain(loss) ((loss)->ell.ops->quadratic && !(loss)->given_weights && !(loss)->intercept)

/* Checks the data and the weights, and measures them. It costs nothing if nothing changed. */
PetscErrorCode CrispLossSetUp(CrispLoss loss, Vec b);
/* A new loss with the same ℓ, but no weights. `from` is set up, and must outlive it. */
PetscErrorCode CrispLossBorrow(CrispLoss from, MPI_Comm comm, CrispLoss *copy);

/* The rest needs a loss that is set up, and vectors shaped like its b. */

/* The loss of a, and its gradient. Either may be NULL, and the gradient may be a. */
PetscErrorCode CrispLossEvaluate(CrispLoss loss, Vec a, PetscReal *value, Vec gradient);
/* Replaces a by the curvature of each row there; and v by its product with the Hessian that has those. */
PetscErrorCode CrispLossCurvatures(CrispLoss loss, Vec a);
PetscErrorCode CrispLossHessianMult(CrispLoss loss, Vec curvatures, Vec v);
/* The one curvature that suits the slopes at a best. */
PetscErrorCode CrispLossSecant(CrispLoss loss, Vec a, PetscReal *curvature);
/* Replaces z by the a that minimises ½·scale·Σ metric_i (a_i − z_i)² + the loss. The metric may be NULL. */
PetscErrorCode CrispLossProx(CrispLoss loss, PetscReal scale, Vec metric, Vec z);

/* An a that suits each row; the mean of them for a row without weight. */
PetscErrorCode CrispLossGetFits(CrispLoss loss, Vec fits);

/* Moves each multiplier to the nearest slope that its row can have. */
PetscErrorCode CrispLossClipSlopes(CrispLoss loss, Vec slopes);
/* The conjugate at scale·slopes, for such slopes and a scale in [0, 1]. */
PetscErrorCode CrispLossConjugate(CrispLoss loss, Vec slopes, PetscReal scale, PetscReal *value);

typedef struct {
  PetscReal caution; /* the least share of its safe curvature that a row gets */
  PetscReal
      width; /* over which a kink is rounded off, and by which an entry outside the domain is taken to lie within */
} CrispDamping;

/* The parabolas ½(roots_i·t − targets_i)² that have the loss's slopes at t = a, up to the intercept. A NULL a stands
   for a guess from the data alone. */
PetscErrorCode CrispLossModel(CrispLoss loss, Vec a, CrispDamping damping, Vec roots, Vec targets);

/* For the files of this class. This rank's rows, with the weights NULL if they are all 1. */
typedef struct {
  const CrispEll  *ell;
  PetscInt         count;
  const PetscReal *b, *weights;
} CrispLossRows;

#define CrispRowWeight(rows, i) ((rows)->weights ? (rows)->weights[i] : 1)
PetscErrorCode CrispLossGetRows(CrispLoss loss, CrispLossRows *rows);
PetscErrorCode CrispLossRestoreRows(CrispLoss loss, CrispLossRows *rows);
/* Sets the shift to the best intercept: for a, or with a positive scale for the proximal map of a. */
PetscErrorCode CrispLossFindShift(CrispLoss loss, Vec a, PetscReal scale, Vec metric);

#endif
