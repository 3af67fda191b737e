/* Evaluates the local model. */
#include "solvers/crisp/support/subproblem.h"
#include "solvers/crisp/support/thresholds.h"
#include "terms/penalty/scalar.h"

/* `values` has an entry for each local one of `like`. */
static PetscErrorCode Share(const CrispSubproblem *model, Vec like, const PetscReal *values, PetscReal *shared)
{
  PetscInt   first, last, count = 0;
  PetscReal *mine, *all;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(like, &first, &last));
  PetscCall(PetscMalloc2(model->size, &mine, model->size, &all));
  for (PetscInt k = 0; k < model->size; k++) {
    const PetscInt index = model->index[model->order[k]];

    if (index >= first && index < last) mine[count++] = values[index - first];
  }
  PetscCall(CrispGather(CrispComm(like), count, sizeof *mine, mine, all));
  for (PetscInt k = 0; k < model->size; k++) shared[model->order[k]] = all[k];
  PetscCall(PetscFree2(mine, all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemShareVec(const CrispSubproblem *model, Vec v, PetscReal *shared)
{
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &values));
  PetscCall(Share(model, v, values, shared));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without values of their own, all terms have the common one. */
static PetscErrorCode ShareTermValues(const CrispSubproblem *model, CrispProblem problem, const PetscReal *values,
                                      PetscReal common, PetscReal *shared)
{
  PetscFunctionBegin;
  if (values) PetscCall(Share(model, problem->Atb, values, shared));
  for (PetscInt j = 0; !values && j < model->size; j++) shared[j] = common;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemSetPenalty(CrispSubproblem *model, CrispProblem problem)
{
  CrispPenalty    penalty = problem->penalty;
  CrispThresholds thresholds;

  PetscFunctionBegin;
  model->bounded = problem->lower != NULL;
  if (model->bounded) PetscCall(CrispSubproblemShareVec(model, problem->lower, model->lower));
  if (model->bounded) PetscCall(CrispSubproblemShareVec(model, problem->upper, model->upper));
  PetscCall(ShareTermValues(model, problem, penalty->terms.weight, 1, model->weight));
  PetscCall(ShareTermValues(model, problem, penalty->terms.exponent, penalty->phi.p, model->exponent));
  CrispThresholdsInit(problem, &thresholds);
  for (PetscInt j = 0; j < model->size; j++) {
    const PetscBool same =
        j > 0 && model->weight[j] == model->weight[j - 1] && model->exponent[j] == model->exponent[j - 1];

    model->phi[j] =
        same ? model->phi[j - 1] : CrispPenaltyTermWith(penalty, problem->beta * model->weight[j], model->exponent[j]);
    model->threshold[j] = CrispThresholdOf(&thresholds, model->diagonal[j], model->weight[j], model->exponent[j]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeDenseColumns(CrispSubproblem *model, PetscInt count, const PetscInt *list)
{
  const size_t size = model->size, m = model->rows;
  PetscReal   *chosen, *made;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(m * count, &chosen, size * count, &made));
  for (PetscInt k = 0; k < count; k++) PetscCall(PetscArraycpy(chosen + m * k, model->dense + m * list[k], m));
  CrispGemm("T", "N", model->size, count, model->rows, 1, model->dense, model->rows, chosen, model->rows, 0, made,
            model->size);
  for (PetscInt k = 0; k < count; k++) PetscCall(PetscArraycpy(model->column[list[k]], made + size * k, size));
  model->work += (PetscReal)(size * m) * (0.3 + 0.06 * count);
  PetscCall(PetscFree2(chosen, made));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MakeSparseColumns(CrispSubproblem *model, PetscInt count, const PetscInt *list)
{
  for (PetscInt k = 0; k < count; k++) {
    memset(model->residual, 0, model->rows * sizeof(PetscReal));
    CrispSubproblemAdd(model, list[k], 1, model->residual);
    for (PetscInt j = 0; j < model->size; j++)
      model->column[list[k]][j] = CrispSubproblemDot(model, j, model->residual);
    model->work += 0.3 * model->rows + 2.0 * model->sparse.start[model->size];
  }
}

PetscErrorCode CrispSubproblemNeedColumns(CrispSubproblem *model, PetscInt count, const PetscInt *list)
{
  PetscInt missing = 0, *wanted;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) missing += !model->column[list[k]];
  if (missing == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(missing, &wanted));
  missing = 0;
  for (PetscInt k = 0; k < count; k++)
    if (!model->column[list[k]]) wanted[missing++] = list[k];
  for (PetscInt k = 0; k < missing; k++) PetscCall(PetscMalloc1(model->size, &model->column[wanted[k]]));
  if (model->storage == CRISP_STORE_SPARSE) MakeSparseColumns(model, missing, wanted);
  else PetscCall(MakeDenseColumns(model, missing, wanted));
  for (PetscInt k = 0; k < missing; k++) model->column[wanted[k]][wanted[k]] = model->diagonal[wanted[k]];
  PetscCall(PetscFree(wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CrispSubproblemSupport(const CrispSubproblem *model, const PetscReal *x, PetscInt *list)
{
  PetscInt count = 0;

  for (PetscInt j = 0; j < model->size; j++)
    if (x[j] != 0) list[count++] = j;
  return count;
}

static PetscErrorCode Pull(CrispSubproblem *model, PetscInt count, const PetscInt *support, const PetscReal *x,
                           PetscReal *pull)
{
  PetscFunctionBegin;
  if (model->storage == CRISP_STORE_SPARSE) {
    PetscCall(PetscArraycpy(model->residual, model->b, model->rows));
    for (PetscInt k = 0; k < count; k++) CrispSubproblemAdd(model, support[k], -x[support[k]], model->residual);
    for (PetscInt j = 0; j < model->size; j++)
      pull[j] = CrispSubproblemDot(model, j, model->residual) - model->ridge * x[j];
    model->work += 0.3 * model->rows + 3.0 * model->sparse.start[model->size];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CrispSubproblemNeedColumns(model, count, support));
  PetscCall(PetscArraycpy(pull, model->q, model->size));
  for (PetscInt k = 0; k < count; k++) CrispAxpy(model->size, -x[support[k]], model->column[support[k]], pull);
  model->work += model->size * (2 + 0.25 * count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemEvaluate(CrispSubproblem *model, const PetscReal *x, PetscReal *pull,
                                       PetscReal *objective)
{
  PetscInt *support, count;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(model->size, &support));
  count = CrispSubproblemSupport(model, x, support);
  PetscCall(Pull(model, count, support, x, pull));
  *objective = model->constant;
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt j = support[k];

    *objective += CrispPhiValue(&model->phi[j], fabs(x[j])) - x[j] * (model->q[j] + pull[j]) / 2;
  }
  PetscCall(PetscFree(support));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal CrispSubproblemBestEntry(const CrispSubproblem *model, PetscInt j, PetscReal curvature, PetscReal pull,
                                   PetscReal *gain)
{
  const PetscReal tau = 1 / curvature;
  const PetscReal t = !(curvature > 0) ? 0
                      : model->bounded
                          ? CrispPhiProxWithin(&model->phi[j], pull * tau, tau, model->lower[j], model->upper[j])
                          : CrispPhiProx(&model->phi[j], pull * tau, tau);

  if (gain) *gain = t == 0 ? 0 : t * (pull - curvature * t / 2) - CrispPhiValue(&model->phi[j], fabs(t));
  return t;
}
