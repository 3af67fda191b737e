/* A multigrid cycle for Ky = f, or with three fields for the control, the state and the adjoint state at once:

     (shift + ρΛᵀΛ)u + p = f₀,   Ky − u = f₁,   Kp − y = f₂. */
#ifndef CRISP_MODELS_CONTROL_CYCLE_H
#define CRISP_MODELS_CONTROL_CYCLE_H

#include "models/control/hierarchy.h"

enum { CRISP_CONTROL_FIELD, CRISP_STATE_FIELD, CRISP_ADJOINT_FIELD, CRISP_COUPLED_FIELDS };

typedef struct {
  CrispHierarchy *hierarchy;
  PetscReal       shift, rho;
} CrispCycle;

/* The finest level's x becomes `length` times a rough solution for its rhs, and that rhs becomes the residual. With one
   field this is linear and symmetric. */
PetscErrorCode CrispCycleRun(const CrispCycle *cycle, PetscReal length);

/* Not collective. Between local arrays and the finest level: rhs = values, and values += x. */
void CrispCycleLoad(const CrispCycle *cycle, PetscInt field, const PetscReal *values);
void CrispCycleAdd(const CrispCycle *cycle, PetscInt field, PetscReal *values);
/* The sum of the squares of the first field in one of the finest level's arrays. Not collective. */
PetscReal CrispCycleSquare(const CrispCycle *cycle, PetscReal *array);

#endif
