/* Builds the local model and evaluates it. */
#include "solvers/local/model.h"
#include "base/events.h"

enum { MAX_FACTOR_ENTRIES = 1 << 22, MAX_FACTOR_COLUMNS = 1 << 15, MAX_GRAM_ORDER = 6000 };

static PetscBool UsesFactor(CrispProblem problem, PetscInt size)
{
  return problem->m < size && size <= MAX_FACTOR_COLUMNS && (PetscReal)problem->m * size <= MAX_FACTOR_ENTRIES;
}

PetscBool CrispModelFits(CrispProblem problem, PetscInt size)
{
  /* An operator's columns cost a product each, and are stored densely. */
  if (problem->a.kind == CRISP_MAT_OPERATOR)
    return size <= 1024 && (PetscReal)problem->m * size <= 4.0 * MAX_FACTOR_ENTRIES;
  return UsesFactor(problem, size) || size <= MAX_GRAM_ORDER;
}

/* The pool's columns of A, as a dense or sparse matrix. */
static PetscErrorCode SelectColumns(CrispProblem problem, PetscInt count, const PetscInt *mine, PetscInt first,
                                    Mat *columns)
{
  CrispRows rows;
  Mat       selection, product;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(problem->links.owned, count, &rows));
  for (PetscInt i = 0, k = 0; i < rows.count; i++) {
    rows.column[k] = first + k;
    rows.value[k] = 1;
    rows.start[i + 1] = k += k < count && mine[k] == i;
  }
  PetscCall(CrispRowsToMat(CrispComm(problem), &rows, count, &selection));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(CrispMatTimesSparse(problem->A, selection, &product));
  if (problem->a.kind == CRISP_MAT_OPERATOR) PetscCall(CrispMatToDense(product, columns));
  else PetscCall(CrispReplace(columns, product));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&selection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillGram(CrispProblem problem, Mat columns, CrispModel *model)
{
  const size_t size = model->size, m = problem->m;

  PetscFunctionBegin;
  if (UsesFactor(problem, model->size)) {
    model->rows = problem->m;
    PetscCall(PetscMalloc1(m * size, &model->factor));
    PetscCall(CrispMatToAll(columns, model->factor));
    for (size_t j = 0; j < size; j++)
      model->diagonal[j] = CrispDot(model->rows, model->factor + j * m, model->factor + j * m) + model->ridge;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(size * size, &model->gram));
  PetscCall(CrispMatGram(columns, model->gram));
  for (size_t j = 0; j < size; j++) {
    model->column[j] = model->gram + j * size;
    model->diagonal[j] = model->column[j][j] += model->ridge;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank fills its own stretch of the zeroed arrays, and a sum shares them. */
static PetscErrorCode ShareEntries(CrispProblem problem, PetscInt count, const PetscInt *mine, PetscInt first,
                                   CrispModel *model)
{
  const CrispTerms *terms = &problem->penalty->terms;
  const PetscReal  *Atb;
  PetscInt          offset;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(problem->Atb, &offset, NULL));
  PetscCall(VecGetArrayRead(problem->Atb, &Atb));
  for (PetscInt k = 0; k < count; k++) {
    model->index[first + k] = offset + mine[k];
    model->q[first + k] = Atb[mine[k]];
    model->weight[first + k] = terms->weight ? terms->weight[mine[k]] : 1;
    model->exponent[first + k] = terms->exponent ? terms->exponent[mine[k]] : problem->penalty->phi.p;
  }
  PetscCall(VecRestoreArrayRead(problem->Atb, &Atb));
  PetscCall(CrispSum(CrispComm(problem), 3 * model->size, model->q));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, model->index, (PetscMPIInt)model->size, MPIU_INT, MPI_SUM, CrispComm(problem)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelCreate(CrispProblem problem, PetscInt count, const PetscInt *mine, CrispModel *model)
{
  PetscInt first, size;
  Mat      columns = NULL;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispGram"));
  PetscCallMPI(MPI_Scan(&count, &first, 1, MPIU_INT, MPI_SUM, CrispComm(problem)));
  PetscCallMPI(MPI_Allreduce(&count, &size, 1, MPIU_INT, MPI_SUM, CrispComm(problem)));
  first -= count;
  *model = (CrispModel){.size = size, .ridge = problem->eta, .nonnegative = problem->nonnegative};
  PetscCall(PetscCalloc6(size, &model->index, size, &model->column, 3 * size, &model->q, size, &model->diagonal, size,
                         &model->phi, size, &model->threshold));
  model->weight = model->q + size;
  model->exponent = model->weight + size;
  PetscCall(ShareEntries(problem, count, mine, first, model));
  if (size == problem->n && problem->a.kind != CRISP_MAT_OPERATOR) PetscCall(CrispReplace(&columns, problem->A));
  else PetscCall(SelectColumns(problem, count, mine, first, &columns));
  PetscCall(FillGram(problem, columns, model));
  PetscCall(MatDestroy(&columns));
  PetscCall(VecDot(problem->b, problem->b, &model->constant));
  model->constant /= 2;
  PetscCall(CrispEventEnd("CrispGram"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelDestroy(CrispModel *model)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; model->factor && j < model->size; j++) PetscCall(PetscFree(model->column[j]));
  PetscCall(PetscFree(model->factor));
  PetscCall(PetscFree(model->gram));
  PetscCall(PetscFree6(model->index, model->column, model->q, model->diagonal, model->phi, model->threshold));
  *model = (CrispModel){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispModelSetPenalty(CrispModel *model, CrispProblem problem)
{
  for (PetscInt j = 0; j < model->size; j++) {
    const PetscReal curvature = model->diagonal[j];
    const PetscBool same =
        j > 0 && model->weight[j] == model->weight[j - 1] && model->exponent[j] == model->exponent[j - 1];

    model->phi[j] = same ? model->phi[j - 1]
                         : CrispPenaltyTermWith(problem->penalty, problem->beta * model->weight[j], model->exponent[j]);
    model->threshold[j] = curvature > 0 ? curvature * CrispPhiThreshold(&model->phi[j], 1 / curvature) : INFINITY;
  }
}

PetscErrorCode CrispModelNeedColumns(CrispModel *model, PetscInt count, const PetscInt *list)
{
  const size_t size = model->size, m = model->rows;
  PetscInt     missing = 0;
  PetscReal   *chosen, *made;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) missing += !model->column[list[k]];
  if (missing == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(m * missing, &chosen, size * missing, &made));
  for (size_t k = 0, next = 0; k < (size_t)count; k++)
    if (!model->column[list[k]]) PetscCall(PetscArraycpy(chosen + m * next++, model->factor + m * list[k], m));
  CrispGemm("T", "N", model->size, missing, model->rows, 1, model->factor, model->rows, chosen, model->rows, 0, made,
            model->size);
  for (size_t k = 0, next = 0; k < (size_t)count; k++) {
    const PetscInt j = list[k];

    if (model->column[j]) continue;
    PetscCall(PetscMalloc1(size, &model->column[j]));
    PetscCall(PetscArraycpy(model->column[j], made + size * next++, size));
    model->column[j][j] = model->diagonal[j];
  }
  model->work += (PetscReal)(size * m) * (0.3 + 0.06 * missing);
  PetscCall(PetscFree2(chosen, made));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CrispModelSupport(const CrispModel *model, const PetscReal *x, PetscInt *list)
{
  PetscInt count = 0;

  for (PetscInt j = 0; j < model->size; j++)
    if (x[j] != 0) list[count++] = j;
  return count;
}

PetscErrorCode CrispModelEvaluate(CrispModel *model, const PetscReal *x, PetscReal *pull, PetscReal *objective)
{
  PetscInt *support, count;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(model->size, &support));
  count = CrispModelSupport(model, x, support);
  PetscCall(CrispModelNeedColumns(model, count, support));
  PetscCall(PetscArraycpy(pull, model->q, model->size));
  for (PetscInt k = 0; k < count; k++) CrispAxpy(model->size, -x[support[k]], model->column[support[k]], pull);
  *objective = model->constant;
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt j = support[k];

    *objective += CrispPhiValue(&model->phi[j], fabs(x[j])) - x[j] * (model->q[j] + pull[j]) / 2;
  }
  model->work += model->size * (2 + 0.25 * count);
  PetscCall(PetscFree(support));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal CrispModelBestEntry(const CrispModel *model, PetscInt j, PetscReal curvature, PetscReal pull, PetscReal *gain)
{
  const PetscBool possible = curvature > 0 && (pull > 0 || !model->nonnegative);
  const PetscReal t = possible ? CrispPhiProx(&model->phi[j], pull / curvature, 1 / curvature) : 0;

  if (gain) *gain = t == 0 ? 0 : t * (pull - curvature * t / 2) - CrispPhiValue(&model->phi[j], fabs(t));
  return t;
}
