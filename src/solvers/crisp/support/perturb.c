/* Leaves a minimum that no single exchange improves, by turns in two ways. One bans a random part of the support and
   settles without it. The other settles under a weaker penalty, which lets in entries that only pay together. The draws
   are seeded, and the budget counts operations, so a run repeats exactly. */
#include "solvers/crisp/support/subproblem.h"

enum { PATIENCE = 24 }; /* perturbations in a row that may fail, for each unit of the budget's reference */

static const PetscReal reference_budget = 2e7;

typedef struct {
  CrispSubproblem *model;
  PetscReal        limit, *x, objective;
  PetscBool       *banned;
  CrispPhi        *phi;
  PetscReal       *threshold;
} Trial;

static PetscErrorCode SettleWithout(Trial *trial, uint64_t seed)
{
  CrispSubproblem *model = trial->model;
  PetscInt         nonzeros = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < model->size; j++) nonzeros += trial->x[j] != 0;
  const PetscReal share = PetscMax(0.1 + 0.4 * CrispRandom(seed, UINT64_MAX), 1.5 / PetscMax(nonzeros, 1));

  for (PetscInt j = 0; j < model->size; j++) {
    trial->banned[j] =
        trial->x[j] != 0 && CrispRandom(seed, model->index[j]) < share && !CrispPhiIsConvex(&model->phi[j]);
    if (trial->banned[j]) trial->x[j] = 0;
  }
  PetscCall(CrispSubproblemDescend(model, trial->banned, 1e-4, trial->x, &trial->objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A large support grows enough under a slight weakening. */
static PetscErrorCode SettleWeakened(Trial *trial, uint64_t seed)
{
  CrispSubproblem *model = trial->model;
  PetscInt         nonzeros = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < model->size; j++) nonzeros += trial->x[j] != 0;
  const PetscReal factor = exp(-(0.3 + CrispRandom(seed, UINT64_MAX)) * (0.5 + 12.0 / (nonzeros + 2)));

  PetscCall(PetscArraycpy(trial->phi, model->phi, model->size));
  PetscCall(PetscArraycpy(trial->threshold, model->threshold, model->size));
  for (PetscInt j = 0; j < model->size; j++) {
    CrispPhiWeigh(&model->phi[j], factor);
    model->threshold[j] *= factor;
  }
  PetscCall(CrispSubproblemExchange(model, (model->work + trial->limit) / 2, trial->x, &trial->objective));
  PetscCall(PetscArraycpy(model->phi, trial->phi, model->size));
  PetscCall(PetscArraycpy(model->threshold, trial->threshold, model->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemSearch(CrispSubproblem *model, PetscReal budget, PetscReal *x, PetscReal *objective)
{
  const PetscInt  size = model->size;
  const PetscReal patience = PATIENCE * PetscMax(1, budget / reference_budget);
  Trial           trial = {.model = model, .limit = model->work + budget};

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(size, &trial.x, size, &trial.banned, size, &trial.phi, size, &trial.threshold));
  PetscCall(CrispSubproblemExchange(model, trial.limit, x, objective));
  for (PetscInt seed = 0, failures = 0; failures < patience && CrispSubproblemMayWork(model, trial.limit);
       seed++, failures++) {
    PetscCall(PetscArraycpy(trial.x, x, size));
    if (seed % 3 != 0) PetscCall(SettleWithout(&trial, seed));
    if (seed % 3 != 1) PetscCall(SettleWeakened(&trial, seed));
    PetscCall(CrispSubproblemExchange(model, trial.limit, trial.x, &trial.objective));
    if (trial.objective >= *objective - CrispSubproblemNoise(model, *objective)) continue;
    if (trial.objective < *objective * (1 - 1e-6)) failures = 0;
    PetscCall(PetscArraycpy(x, trial.x, size));
    *objective = trial.objective;
  }
  PetscCall(PetscFree4(trial.x, trial.banned, trial.phi, trial.threshold));
  PetscFunctionReturn(PETSC_SUCCESS);
}
