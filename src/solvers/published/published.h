/* What the published methods share. */
#ifndef CRISP_SOLVERS_PUBLISHED_PUBLISHED_H
#define CRISP_SOLVERS_PUBLISHED_PUBLISHED_H

#include "solvers/tao/checkpoint.h"
#include <crisp/methods.h>

/* The settings of a Tao, which must be of this type. */
PetscErrorCode CrispTaoGetSettings(Tao tao, const char *type, void *settings);
/* Whether the user's start is nonzero. */
PetscErrorCode CrispStartIsGiven(Vec x, PetscBool *given);
/* Unless a start is given, x = (AᵀA + ηP + 2βΛᵀΛ)⁻¹Aᵀb, from a KSP with this prefix. */
PetscErrorCode CrispRidgeStart(CrispRun *run, const char *prefix, PetscReal beta, Vec x);
/* Answers with the iterate x, or with the best point if that is NULL. Unless the run was stopped, the verdict is the
 * method's own. */
PetscErrorCode CrispRunConclude(CrispRun *run, Vec x, Vec y, PetscReal residual, PetscBool converged);
/* The least and greatest exponent of the penalty. */
PetscErrorCode CrispExponentRange(CrispPenalty penalty, PetscReal *least, PetscReal *greatest);
/* Refuses, in this solver's name, a penalty that has no slope to weight by. */
PetscErrorCode CrispRequireSlope(CrispProblem problem, const char *type);
/* Raises weights that vanish, where φ has levelled off, just enough to keep AᵀA + βΛᵀWΛ regular. Greater weights
   still majorise, and leave the fixed points of a step on the increment as they are. */
PetscErrorCode CrispFloorWeights(CrispProblem problem, PetscReal beta, Vec weights);
/* Just above the largest eigenvalue of a symmetric positive semidefinite operator on vectors like x, from an EPS with
   the parent's prefix followed by `prefix`. */
PetscErrorCode CrispLargestEigenvalue(PetscObject parent, const char *prefix, Vec x, CrispApply apply, void *context,
                                      PetscReal *largest);
/* The same for AᵀA + ηP. */
PetscErrorCode CrispSmoothCurvature(CrispRun *run, const char *prefix, PetscReal *curvature);

/* Continuation: for each β on a geometric way to the problem's, ε falls geometrically. */
typedef struct {
  PetscReal eps_start, eps_end, eps_factor; /* both ends are 0 where the method chooses ε itself */
  PetscReal beta_start, beta_factor;        /* a start of 0 is none */
  PetscBool end_is_given;
} CrispLadder;

typedef struct {
  PetscReal beta, eps;
} CrispRung;

/* Reads -tao_TYPE_eps_start and the like. */
PetscErrorCode CrispLadderSetFromOptions(CrispLadder *ladder, const char *type, CrispOptionItems PetscOptionsObject);
PetscErrorCode CrispLadderView(const CrispLadder *ladder, PetscViewer viewer);
CrispRung      CrispLadderFirst(const CrispLadder *ladder, PetscReal beta);
/* Puts the rung into checkpoints until CrispRunConclude(), and takes it from a restart. */
PetscErrorCode CrispLadderTrack(CrispRun *run, CrispRung *rung);
/* Returns false, and leaves the rung, if it is the last. */
PetscBool CrispLadderNext(const CrispLadder *ladder, PetscReal beta, CrispRung *rung);

/* Forward-backward splitting for f + g. The caller fills the first group and zeroes the rest. */
typedef struct {
  PetscErrorCode (*smooth)(void *context, Vec x, PetscReal *f, Vec gradient);
  PetscErrorCode (*rough)(void *context, Vec x, PetscReal *g);
  PetscErrorCode (*prox)(void *context, Vec x, PetscReal tau);
  void     *context;
  PetscReal curvature; /* 1/step. It bounds that of a quadratic f; for any other it is raised as needed */
  PetscBool quadratic;
  PetscBool momentum, restart; /* FISTA; and dropping the momentum whenever it misleads, so that f + g never rises */

  Vec       x, gradient;
  PetscReal objective, residual; /* f + g at x, and the last move's length over the step */
  Vec       previous, previous_gradient, ahead, ahead_gradient;
  PetscReal pace;
} CrispThresholding;

/* Starts from a copy of x, without momentum. It may be called again, with the object's own x too. */
PetscErrorCode CrispThresholdingStart(CrispThresholding *method, Vec x);
PetscErrorCode CrispThresholdingStep(CrispThresholding *method);
PetscErrorCode CrispThresholdingDestroy(CrispThresholding *method);

#endif
