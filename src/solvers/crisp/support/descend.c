/* Descent on the local model: refit the support together with the zeros that would gain most by moving.

   Zero is stationary for a penalty of infinite slope, so candidates are ranked by their exact coordinate step. */
#include "solvers/crisp/support/subproblem.h"

enum { MAX_ROUNDS = 1000, REFIT_ROUNDS = 60, FEWEST_ADDED = 8 };

/* Lists the zeros that would move, best first, and returns their number. */
static PetscErrorCode FindCandidates(CrispSubproblem *model, const PetscBool *banned, const PetscReal *x,
                                     const PetscReal *pull, PetscReal least_gain, PetscReal *losses, PetscInt *list,
                                     PetscInt *count)
{
  PetscFunctionBegin;
  *count = 0;
  for (PetscInt j = 0; j < model->size; j++) {
    PetscReal gain;

    if (fabs(pull[j]) <= model->threshold[j] || x[j] != 0 || (banned && banned[j])) continue;
    CrispSubproblemBestEntry(model, j, model->diagonal[j], pull[j], &gain);
    model->work += 150;
    losses[*count] = -gain;
    list[*count] = j;
    *count += gain > least_gain;
  }
  PetscCall(PetscSortRealWithArrayInt(*count, losses, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemDescend(CrispSubproblem *model, const PetscBool *banned, PetscReal tolerance,
                                      PetscReal *x, PetscReal *objective)
{
  PetscReal *pull, *losses, before = INFINITY;
  PetscInt  *list;
  PetscBool  rough = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(model->size, &pull, model->size, &losses, model->size + 1, &list));
  model->cut_short = PETSC_TRUE;
  for (PetscInt round = 0; round < MAX_ROUNDS && (model->patience == 0 || model->work < model->patience); round++) {
    const PetscInt nonzeros = CrispSubproblemSupport(model, x, list);
    PetscInt       candidates;

    PetscCall(CrispSubproblemEvaluate(model, x, pull, objective));
    PetscCall(FindCandidates(model, banned, x, pull, 1e-6 * tolerance * fabs(*objective), losses, list + nonzeros,
                             &candidates));
    const PetscBool stalled = before - *objective <= 0.1 * tolerance * fabs(*objective);

    model->cut_short = rough || (candidates > 0 && !stalled);
    if (!model->cut_short || (round > 0 && CrispSignal())) break;
    before = *objective;
    const PetscInt added = PetscMin(candidates, PetscMax(FEWEST_ADDED, nonzeros / 2));

    /* While the support still changes, a refit need not outdo what the next candidates will bring. */
    rough = added > 0 && !stalled && -losses[0] > 1e3 * tolerance * fabs(before);
    PetscCall(PetscSortInt(nonzeros + added, list));
    PetscCall(CrispSubproblemRefit(model, nonzeros + added, list, rough ? -losses[0] / fabs(before) : tolerance,
                                   rough ? 2 : REFIT_ROUNDS, x, objective));
  }
  PetscCall(PetscFree3(pull, losses, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}
