/* The process grid of a model whose unknowns are a field. */
#ifndef CRISP_MODELS_CORE_PROCESS_GRID_H
#define CRISP_MODELS_CORE_PROCESS_GRID_H

#include "base/box.h"
#include "models/core/model.h"

/* Whether the user gives weights, exponents or groups for the penalty's terms. */
PetscErrorCode CrispModelHasOwnTerms(CrispModel model, PetscBool *has);
/* What the user has asked for, with 0 along the axes that are left to Crisp. Only the slowest axis is free if `by_rows`
   is set, or if the penalty has a value for each term. */
PetscErrorCode CrispModelReadProcessGrid(CrispModel model, const PetscInt size[CRISP_AXES], PetscBool by_rows,
                                         PetscInt ranks[CRISP_AXES]);

#endif
