/* Chooses the solver, the penalty and β. */
#include "models/microscopy/tile_solver.h"
#include "base/events.h"
#include "base/matrices.h"
#include "base/options.h"
#include "base/signals.h"
#include "solvers/tao/method.h"

enum { MAX_ZOOM = 8 };

/* White noise passes this about once in 20,000 pixels, at the usual sampling. */
static const PetscReal default_threshold = 4.5;

/* The columns have unit norm, so the proximal map decides the fate of a lone emitter. Each of these finds one of β and
   the threshold from the other, by bisection of the logarithm. */
static PetscReal BetaFor(const CrispPhi *phi, PetscReal threshold)
{
  PetscReal low = 1e-12, high = 1e12;

  if (CrispPhiProx(phi, threshold, high) != 0) return NAN;
  while (high > low * (1 + 1e-12))
    *(CrispPhiProx(phi, threshold, sqrt(low * high)) == 0 ? &high : &low) = sqrt(low * high);
  return high;
}

static PetscReal ThresholdFor(const CrispPhi *phi, PetscReal beta)
{
  PetscReal low = 1e-6, high = 1e12;

  while (high > low * (1 + 1e-12)) *(CrispPhiProx(phi, sqrt(low * high), beta) == 0 ? &low : &high) = sqrt(low * high);
  return low;
}

PetscErrorCode CrispLocalizerCreate(CrispLocalizer *localizer)
{
  PetscFunctionBegin;
  *localizer = (CrispLocalizer){
      .zoom = 4, .threshold = default_threshold, .working_set = PETSC_TRUE, .refinement = CRISP_REFINE_SEARCH};
  PetscCall(CrispPenaltyCreate(PETSC_COMM_SELF, &localizer->penalty));
  localizer->beta = BetaFor(&localizer->penalty->phi, localizer->threshold);
  PetscCall(TaoCreate(PETSC_COMM_SELF, &localizer->tao));
  PetscCall(TaoSetType(localizer->tao, TAOCOORDINATE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLocalizerDestroy(CrispLocalizer *localizer)
{
  PetscFunctionBegin;
  PetscCall(TaoDestroy(&localizer->tao));
  PetscCall(CrispPenaltyDestroy(&localizer->penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the solver up for a problem of one pixel, so that every rank hears a refusal before the work is shared out. */
static PetscErrorCode Rehearse(const CrispLocalizer *localizer)
{
  CrispProblem problem;
  CrispSolver *solver;
  Mat          A;
  Vec          b;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(localizer->tao, PETSC_FALSE, &solver));
  PetscCall(CrispMatCreateIdentity(PETSC_COMM_SELF, 1, &A));
  PetscCall(CrispVecCreate(PETSC_COMM_SELF, 1, 1, &b));
  PetscCall(CrispProblemCreate(A, b, &problem));
  PetscCall(CrispProblemSetPenalty(problem, localizer->penalty));
  PetscCall(CrispProblemSetNonnegative(problem, PETSC_TRUE));
  PetscCall(TaoSetCrispProblem(localizer->tao, problem));
  PetscCall(TaoSetUp(localizer->tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadWeight(CrispLocalizer *localizer)
{
  const CrispPhi *phi = &localizer->penalty->phi;
  PetscBool       has_beta, has_threshold, has_delta;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(localizer->tao), "-beta", &localizer->beta, &has_beta));
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(localizer->tao), "-threshold", &localizer->threshold, &has_threshold));
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(localizer->tao), "-delta", &localizer->delta, &has_delta));
  CrispRequire(has_beta + has_threshold + has_delta <= 1, PETSC_COMM_SELF,
               "Give only one of -beta, -threshold and -delta");
  const PetscReal given = has_beta ? localizer->beta : has_delta ? localizer->delta : localizer->threshold;

  CrispRequire(given > 0 && given < 1e12, PETSC_COMM_SELF, "%s must be positive and below 1e12, but is %g",
               has_beta    ? "-beta"
               : has_delta ? "-delta"
                           : "-threshold",
               given);
  if (has_beta) localizer->threshold = ThresholdFor(phi, localizer->beta);
  else localizer->beta = BetaFor(phi, localizer->threshold);
  CrispRequire(isfinite(localizer->beta), PETSC_COMM_SELF,
               "This penalty sets nothing to zero, so the noise cannot choose its weight; give -beta");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLocalizerSetFromOptions(CrispLocalizer *localizer)
{
  static const char *const refinements[] = {"none", "move", "search"};
  PetscInt                 refinement;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(CrispOptionsOf(localizer->tao), "-zoom", &localizer->zoom, NULL));
  CrispRequire(localizer->zoom >= 1 && localizer->zoom <= MAX_ZOOM, PETSC_COMM_SELF,
               "-zoom must be from 1 to %d, but is %" PetscInt_FMT, MAX_ZOOM, localizer->zoom);
  PetscCall(CrispPenaltySetFromOptions(localizer->penalty));
  CrispRequire(!CrispPenaltyHasGroups(localizer->penalty), PETSC_COMM_SELF,
               "Emitters form no groups: leave out -penalty_group_size");
  PetscCall(TaoSetFromOptions(localizer->tao));
  PetscCall(Rehearse(localizer));
  PetscCall(ReadWeight(localizer));
  /* The papers' methods run as published, unless the user says otherwise. */
  PetscCall(
      PetscObjectTypeCompareAny((PetscObject)localizer->tao, &localizer->working_set, TAOCOORDINATE, TAOCRISP, ""));
  refinement = !localizer->working_set ? CRISP_REFINE_NONE
               : localizer->delta > 0  ? CRISP_REFINE_MOVE
                                       : CRISP_REFINE_SEARCH;
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(localizer->tao), "-working_set", &localizer->working_set, NULL));
  PetscCall(PetscOptionsGetEList(CrispOptionsOf(localizer->tao), "-refine", refinements, CrispCount(refinements),
                                 &refinement, NULL));
  localizer->refinement = (CrispRefinement)refinement;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndRefine(const CrispLocalizer *localizer, CrispPrior prior, CrispTile *tile,
                                     PetscBool *converged)
{
  CrispFineGrid grid;

  PetscFunctionBegin;
  PetscCall(CrispFineCreate(tile, localizer->zoom, &grid));
  PetscCall(CrispSolveOnGrid(localizer, tile, &grid, converged));
  PetscCall(CrispFineDestroy(&grid));
  if (localizer->refinement == CRISP_REFINE_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispEventBegin("CrispRefine"));
  PetscCall(CrispTileSearch(tile, prior, localizer->threshold, localizer->refinement == CRISP_REFINE_SEARCH));
  PetscCall(CrispEventEnd("CrispRefine"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLocalizeTile(const CrispLocalizer *localizer, CrispPrior prior, CrispTile *tile,
                                 PetscBool *converged)
{
  CrispLocalizer scout = *localizer;

  PetscFunctionBegin;
  *converged = PETSC_FALSE;
  if (CrispSignal()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispTileStart(tile));
  /* A bound on the misfit means little until the background and the weights are right. */
  scout.delta = 0;
  scout.working_set = PETSC_TRUE;
  scout.refinement = CRISP_REFINE_SEARCH;
  if (localizer->delta > 0) PetscCall(SolveAndRefine(&scout, prior, tile, converged));
  PetscCall(SolveAndRefine(localizer, prior, tile, converged));
  if (tile->count == tile->capacity) *converged = PETSC_FALSE; /* there may be emitters that found no room */
  PetscFunctionReturn(PETSC_SUCCESS);
}
