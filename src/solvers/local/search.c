/* Leaves a minimum that no single exchange improves, by turns in two ways. One bans a random part of the support and
   settles without it. The other settles under a weaker penalty, which lets in entries that only pay together. The draws
   are seeded, and the budget counts operations, so a run repeats exactly. */
#include "solvers/local/model.h"

enum { PATIENCE = 24 }; /* kicks in a row that may fail, for each unit of the budget's reference */

static const PetscReal reference_budget = 2e7;

typedef struct {
  CrispModel *model;
  PetscReal   limit, *x, objective;
  PetscBool  *banned;
  CrispPhi   *phi;
  PetscReal  *threshold;
} Kick;

static PetscErrorCode SettleWithout(Kick *kick, uint64_t seed)
{
  CrispModel *model = kick->model;
  PetscInt    nonzeros = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < model->size; j++) nonzeros += kick->x[j] != 0;
  const PetscReal share = PetscMax(0.1 + 0.4 * CrispRandom(seed, UINT64_MAX), 1.5 / PetscMax(nonzeros, 1));

  for (PetscInt j = 0; j < model->size; j++) {
    kick->banned[j] =
        kick->x[j] != 0 && CrispRandom(seed, model->index[j]) < share && !CrispPhiIsConvex(&model->phi[j]);
    if (kick->banned[j]) kick->x[j] = 0;
  }
  PetscCall(CrispModelDescend(model, kick->banned, 1e-4, kick->x, &kick->objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A large support grows enough under a slight weakening. */
static PetscErrorCode SettleWeakened(Kick *kick, uint64_t seed)
{
  CrispModel *model = kick->model;
  PetscInt    nonzeros = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < model->size; j++) nonzeros += kick->x[j] != 0;
  const PetscReal factor = exp(-(0.3 + CrispRandom(seed, UINT64_MAX)) * (0.5 + 12.0 / (nonzeros + 2)));

  PetscCall(PetscArraycpy(kick->phi, model->phi, model->size));
  PetscCall(PetscArraycpy(kick->threshold, model->threshold, model->size));
  for (PetscInt j = 0; j < model->size; j++) {
    CrispPhiWeigh(&model->phi[j], factor);
    model->threshold[j] *= factor;
  }
  PetscCall(CrispModelExchange(model, (model->work + kick->limit) / 2, kick->x, &kick->objective));
  PetscCall(PetscArraycpy(model->phi, kick->phi, model->size));
  PetscCall(PetscArraycpy(model->threshold, kick->threshold, model->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSearch(CrispModel *model, PetscReal budget, PetscReal *x, PetscReal *objective)
{
  const PetscInt  size = model->size;
  const PetscReal patience = PATIENCE * PetscMax(1, budget / reference_budget);
  Kick            kick = {.model = model, .limit = model->work + budget};

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(size, &kick.x, size, &kick.banned, size, &kick.phi, size, &kick.threshold));
  PetscCall(CrispModelExchange(model, kick.limit, x, objective));
  for (PetscInt seed = 0, failures = 0; failures < patience && CrispModelMayWork(model, kick.limit);
       seed++, failures++) {
    PetscCall(PetscArraycpy(kick.x, x, size));
    if (seed % 3 != 0) PetscCall(SettleWithout(&kick, seed));
    if (seed % 3 != 1) PetscCall(SettleWeakened(&kick, seed));
    PetscCall(CrispModelExchange(model, kick.limit, kick.x, &kick.objective));
    if (kick.objective >= *objective - CrispModelNoise(model, *objective)) continue;
    if (kick.objective < *objective * (1 - 1e-6)) failures = 0;
    PetscCall(PetscArraycpy(x, kick.x, size));
    *objective = kick.objective;
  }
  PetscCall(PetscFree4(kick.x, kick.banned, kick.phi, kick.threshold));
  PetscFunctionReturn(PETSC_SUCCESS);
}
