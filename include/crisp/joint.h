/* Several channels that share a support, and the curvelet frame. docs/jointsparse.md describes both.

   Channels are interleaved: entry λ·M + ℓ of a vector is index λ of channel ℓ, as in a row-major n × M array. */
#ifndef CRISP_JOINT_H
#define CRISP_JOINT_H

#include <crisp/problem.h>
#include <petsctao.h>

#define TAOJOINTSPARSE "jointsparse" /* Fornasier and Rauhut's double minimisation */
/* min over v ≥ 0 of vt + ½p(1 − v)², for 0 < p ≤ ∞: the minimax concave penalty, with a radius p for each term. */
#define CRISP_PENALTY_INDICATOR "indicator"

/* The matrix that applies A to each of the channels. */
CRISP_EXTERN PetscErrorCode CrispMatCreateChannels(Mat A, PetscInt channels, Mat *each);

/* One value for each index, in any parallel layout, or `all` if `each` is NULL. */
typedef struct {
  PetscReal all;
  Vec       each;
} CrispParameter;

/* Makes J half of ‖Ax − b‖² + Σ_λ v_λ‖x_λ‖_q + ω_λ‖x_λ‖² + θ_λ(ρ_λ − v_λ)², minimised over v ≥ 0. It sets β, the
   quadratic term and the penalty, all but the norm q. ρ, ω ≥ 0 and θ > 0; an infinite θ holds v at ρ. */
CRISP_EXTERN PetscErrorCode CrispProblemSetJointSparsity(CrispProblem problem, PetscInt channels, CrispParameter rho,
                                                         CrispParameter theta, CrispParameter omega);
/* A new vector of the v that is best for y = Λx, one entry for each term: 2βwφ'(‖y_λ‖_q). */
CRISP_EXTERN PetscErrorCode CrispProblemCreateIndicators(CrispProblem problem, Vec y, Vec *v);

/* Calls `step` on x after each inner loop of a TAOJOINTSPARSE, before v is updated. It does nothing for other types. */
CRISP_EXTERN PetscErrorCode TaoJointSparseSetOuterStep(Tao   tao, PetscErrorCode (*step)(Vec x, void *context),
                                                       void *context);

/* The curvelet coefficients C·f of a periodic, row-major image. CᵀC = I, so MatMultTranspose() rebuilds the image. This
   rank holds `local_rows` whole rows of it. `local_rows` and `scales` may be PETSC_DECIDE. The coefficients and their
   order do not depend on the number of ranks. */
CRISP_EXTERN PetscErrorCode CrispMatCreateCurvelet(MPI_Comm comm, PetscInt local_rows, PetscInt rows, PetscInt columns,
                                                   PetscInt channels, PetscInt scales, Mat *C);

typedef enum {
  CRISP_CURVELET_SCALE, /* j, from 0 for the coarsest, which has no orientation */
  CRISP_CURVELET_ANGLE, /* of the normal to the ridge, from the direction along a row towards that down a column */
  CRISP_CURVELET_NORM   /* the standard deviation that white noise of unit variance has in the coefficient's band */
} CrispCurveletProperty;

/* A new vector with one entry for each curvelet, whatever the number of channels. Angles lie in [−π/4, 3π/4). */
CRISP_EXTERN PetscErrorCode CrispCurveletDescribe(Mat C, CrispCurveletProperty property, Vec *values);

#endif
