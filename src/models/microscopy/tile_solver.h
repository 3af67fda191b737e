/* How a tile's emitters are found: a TAO solve on the fine grid, then a refinement off it. Nothing here is collective.
 */
#ifndef CRISP_MODELS_MICROSCOPY_TILE_SOLVER_H
#define CRISP_MODELS_MICROSCOPY_TILE_SOLVER_H

#include "models/microscopy/emitter_search.h"
#include <crisp/solver.h>

typedef enum { CRISP_REFINE_NONE, CRISP_REFINE_MOVE, CRISP_REFINE_SEARCH } CrispRefinement;

typedef struct {
  Tao             tao; /* on PETSC_COMM_SELF, like the penalty */
  CrispPenalty    penalty;
  PetscInt        zoom;
  PetscReal       beta, threshold; /* a lone emitter is kept if it stands this many standard deviations high */
  PetscReal       delta;           /* if positive, the bound on the root mean square of the weighted misfit */
  PetscBool       working_set;     /* TAO gets the columns that matter, rather than the whole operator */
  CrispRefinement refinement;
} CrispLocalizer;

/* The default method. */
PetscErrorCode CrispLocalizerCreate(CrispLocalizer *localizer);
/* Reads the options of docs/localize.md that concern the method, and refuses a solver that cannot take part. */
PetscErrorCode CrispLocalizerSetFromOptions(CrispLocalizer *localizer);
PetscErrorCode CrispLocalizerDestroy(CrispLocalizer *localizer);

/* Finds the emitters and the background of a new tile. After a signal, the result is worthless. */
PetscErrorCode CrispLocalizeTile(const CrispLocalizer *localizer, CrispPrior prior, CrispTile *tile,
                                 PetscBool *converged);
/* The grid's part of that: one emitter for each connected cluster of the solution. */
PetscErrorCode CrispSolveOnGrid(const CrispLocalizer *localizer, CrispTile *tile, CrispFineGrid *grid,
                                PetscBool *converged);

#endif
