/* The inputs "lower" and "upper", each a number or an array. */
#ifndef CRISP_MODELS_CORE_BOUNDS_H
#define CRISP_MODELS_CORE_BOUNDS_H

#include "models/core/solver.h"

/* Fetches the array of this name, with an entry for each unknown. */
typedef PetscErrorCode (*CrispFetchArray)(CrispModel model, const char *name, const void *context, Vec *v);

/* New vectors laid out like x, or NULL for a side that is absent. Refuses bounds that cross. */
PetscErrorCode CrispModelFetchBounds(CrispModel model, CrispFetchArray fetch, const void *context, Vec *lower,
                                     Vec *upper);
/* The same, but they go to the problem. */
PetscErrorCode CrispModelSetBounds(CrispModel model, CrispFetchArray fetch, const void *context);
/* For unknowns that are a field on this grid. */
PetscErrorCode CrispModelSetFieldBounds(CrispModel model, const CrispGrid *grid);

#endif
