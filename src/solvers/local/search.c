/* Leaves a minimum that no single exchange improves: bans a random part of the support, settles without it, lifts the
   ban and settles again. The draws are seeded, and the budget counts operations, so a run repeats exactly. */
#include "solvers/local/model.h"

enum { PATIENCE = 30 }; /* kicks in a row that may fail, for each unit of the budget's reference */

static const PetscReal reference_budget = 1e8;

/* Returns the number of entries removed. */
static PetscInt Kick(const CrispModel *model, uint64_t seed, PetscReal *x, PetscBool *banned)
{
  PetscInt nonzeros = 0, removed = 0;

  for (PetscInt j = 0; j < model->size; j++) nonzeros += x[j] != 0;
  const PetscReal share = PetscMax(0.1 + 0.4 * CrispRandom(seed, model->size), 1.5 / PetscMax(nonzeros, 1));

  for (PetscInt j = 0; j < model->size; j++) {
    banned[j] = x[j] != 0 && CrispRandom(seed, model->index[j]) < share && !CrispPhiIsConvex(&model->phi[j]);
    if (banned[j]) x[j] = 0;
    removed += banned[j];
  }
  return removed;
}

PetscErrorCode CrispModelSearch(CrispModel *model, PetscReal budget, PetscReal *x, PetscReal *objective)
{
  const PetscReal limit = model->work + budget, patience = PATIENCE * PetscMax(1, budget / reference_budget);
  PetscReal      *trial, reached;
  PetscBool      *banned;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(model->size, &trial, model->size, &banned));
  PetscCall(CrispModelExchange(model, NULL, limit, x, objective));
  for (PetscInt kick = 0, failures = 0; failures < patience && model->work < limit; kick++, failures++) {
    PetscCall(PetscArraycpy(trial, x, model->size));
    if (Kick(model, kick, trial, banned) == 0) continue;
    PetscCall(CrispModelDescend(model, banned, 1e-6, trial, &reached));
    PetscCall(CrispModelExchange(model, NULL, limit, trial, &reached));
    if (reached >= *objective - CrispModelNoise(model, *objective)) continue;
    PetscCall(PetscArraycpy(x, trial, model->size));
    *objective = reached;
    failures = 0;
  }
  PetscCall(PetscFree2(trial, banned));
  PetscFunctionReturn(PETSC_SUCCESS);
}
