/* The published methods, and what they offer beyond their options. docs/solvers.md describes them. */
#ifndef CRISP_METHODS_H
#define CRISP_METHODS_H

#include <crisp/solver.h>

#define TAOACTIVESET "activeset" /* Ghilli and Kunisch's primal-dual active set method */
#define TAOAUGLAG "auglag"       /* their augmented Lagrangian iteration */
#define TAOIRL1 "irl1"           /* Ghilli, Lorenz and Resmerita's reweighted ℓ1 minimisation */
#define TAOTHRESHOLD "threshold" /* iterative thresholding, and FISTA */
#define TAOPROXAL "proxal"       /* Artina, Fornasier and Solombrino's nested augmented Lagrangian method */

/* Not collective. The last solve's outer iterations, and how often its active set cycled or wandered without lowering
   J. TAO's own count is of the inner iterations. Either pointer may be NULL. */
CRISP_EXTERN PetscErrorCode TaoActiveSetGetCounts(Tao tao, PetscInt *outer, PetscInt *cycles);
/* The diagonal dominance constant ρ of the problem, at the cost of one product with AᵀA for each row of Λ. */
CRISP_EXTERN PetscErrorCode TaoActiveSetGetDominance(Tao tao, PetscReal *rho);

/* An objective f + g that is bounded below, where f has a Lipschitz gradient and g a proximal map. Either part may be
   absent. All three functions are collective. */
typedef struct {
  PetscErrorCode (*smooth)(Vec x, PetscReal *f, Vec gradient, void *context);
  PetscErrorCode (*rough)(Vec x, PetscReal *g, void *context);
  PetscErrorCode (*prox)(Vec x, PetscReal tau, void *context); /* x = argmin ½‖z − x‖² + τg(z) */
  void     *context;
  PetscReal omega; /* f + g + ω‖x‖² is convex */
} TaoProxalObjective;

/* Makes the Tao a proxal that minimises this objective subject to Cx = d, in place of any problem that it had. */
CRISP_EXTERN PetscErrorCode TaoProxalSetObjective(Tao tao, const TaoProxalObjective *objective, Mat C, Vec d);

#endif
