/* Brings columns of the distributed problem into the local model. */
#include "base/events.h"
#include "solvers/crisp/support/subproblem.h"

enum {
  SMALL_ENTRIES = 1 << 20,
  SMALL_ORDER = 1500,
  MAX_GRAM_ORDER = 8000,
  MAX_SPARSE_ROWS = 1 << 22,
  MAX_COPIED_ENTRIES = 1 << 24
};

/* Rounding leaves a singular Gram matrix slightly indefinite, and a search would follow that to huge entries of x. */
static const PetscReal inflation = 1 + 1e-13;

/* The new columns take the places from `old` on; `count` of them are this rank's. */
typedef struct {
  PetscInt        old, added, count;
  const PetscInt *mine;
} Batch;

static CrispSubproblemStorage ChooseStorage(CrispProblem problem, PetscInt size)
{
  const PetscReal m = problem->m, n = problem->n;

  if (CrispProblemSparsePart(problem) && m <= MAX_SPARSE_ROWS &&
      (problem->a_entries <= 2000 * n || problem->a.kind == CRISP_MAT_OPERATOR))
    return CRISP_STORE_SPARSE;
  return problem->a.kind != CRISP_MAT_OPERATOR && size == n && m < n && m * n <= SMALL_ENTRIES ? CRISP_STORE_FACTOR
                                                                                               : CRISP_STORE_GRAM;
}

PetscBool CrispSubproblemFits(CrispProblem problem, PetscInt size)
{
  const CrispSubproblemStorage storage = ChooseStorage(problem, size);

  if (storage == CRISP_STORE_SPARSE) return problem->a_entries / problem->n * size <= MAX_COPIED_ENTRIES;
  /* An operator's columns cost a product each, and are stored densely. */
  if (problem->a.kind == CRISP_MAT_OPERATOR) return size <= 1024 && (PetscReal)problem->m * size <= MAX_COPIED_ENTRIES;
  return storage == CRISP_STORE_FACTOR || size <= MAX_GRAM_ORDER;
}

PetscBool CrispSubproblemTakesAll(CrispProblem problem, PetscBool for_search)
{
  const PetscReal m = problem->m, n = problem->n;
  const PetscBool cheap =
      n <= SMALL_ORDER && (CrispProblemSparsePart(problem) || m * n * n <= (for_search ? 2e9 : 2e7));

  return CrispSubproblemFits(problem, problem->n) &&
         (cheap || (for_search && m * n <= SMALL_ENTRIES && problem->a.kind != CRISP_MAT_OPERATOR));
}

static PetscErrorCode ForgetColumns(CrispSubproblem *model)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; model->storage != CRISP_STORE_GRAM && j < model->size; j++)
    PetscCall(PetscFree(model->column[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reserve(CrispSubproblem *model, CrispProblem problem, PetscInt size)
{
  const size_t capacity = PetscMin(problem->n, 2 * size);
  PetscReal  **reals[] = {&model->q,         &model->diagonal, &model->weight, &model->exponent,
                          &model->threshold, &model->lower,    &model->upper},
            *gram;

  PetscFunctionBegin;
  if (size <= model->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  model->capacity = (PetscInt)capacity;
  for (PetscInt i = 0; i < CrispCount(reals); i++) PetscCall(CrispReallocate(reals[i], capacity));
  PetscCall(CrispReallocate(&model->index, capacity));
  PetscCall(CrispReallocate(&model->order, capacity));
  PetscCall(CrispReallocate(&model->phi, capacity));
  PetscCall(CrispReallocate(&model->column, capacity));
  if (model->storage != CRISP_STORE_GRAM) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(capacity * capacity, &gram));
  for (size_t j = 0; j < (size_t)model->size; j++)
    PetscCall(PetscArraycpy(gram + j * capacity, model->column[j], model->size));
  for (size_t j = 0; j < capacity; j++) model->column[j] = gram + j * capacity;
  PetscCall(PetscFree(model->gram));
  model->gram = gram;
  if (problem->a.kind != CRISP_MAT_SPARSE) PetscCall(CrispReallocate(&model->dense, capacity * model->rows + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareEntries(CrispSubproblem *model, CrispProblem problem, const Batch *batch)
{
  PetscInt offset, *indices;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(problem->Atb, &offset, NULL));
  PetscCall(PetscMalloc1(PetscMax(batch->count, model->size), &indices));
  for (PetscInt k = 0; k < batch->count; k++) indices[k] = offset + batch->mine[k];
  PetscCall(CrispGather(CrispComm(problem), batch->count, sizeof *indices, indices, model->index + batch->old));
  for (PetscInt j = 0; j < model->size; j++) {
    indices[j] = model->index[j];
    model->order[j] = j;
  }
  if (batch->old > 0) PetscCall(PetscSortIntWithArray(model->size, indices, model->order));
  PetscCall(PetscFree(indices));
  PetscCall(CrispSubproblemShareVec(model, problem->Atb, model->q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendSparse(CrispSubproblem *model, CrispProblem problem, const Batch *batch)
{
  const CrispRows *sparse = &model->sparse;
  Vec              means = CrispMatAbilities(problem->A)->centred.means;

  PetscFunctionBegin;
  PetscCall(CrispAppendSparseColumns(CrispProblemSparsePart(problem), batch->added, model->index + batch->old,
                                     &model->sparse));
  if (means) PetscCall(CrispReallocate(&model->means, model->size));
  if (means) PetscCall(CrispSubproblemShareVec(model, means, model->means));
  for (PetscInt j = batch->old; j < model->size; j++) {
    model->diagonal[j] = model->ridge - (means ? PetscSqr(model->means[j]) : 0);
    for (PetscInt k = sparse->start[j]; k < sparse->start[j + 1]; k++)
      model->diagonal[j] += PetscSqr(sparse->value[k]) * inflation;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A times the unit vectors of these columns of the model. */
static PetscErrorCode SelectColumns(const CrispSubproblem *model, CrispProblem problem, PetscInt from, PetscInt to,
                                    Mat *columns)
{
  Mat      selection;
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(problem->Atb, &first, &last));
  PetscCall(MatCreateAIJ(CrispComm(problem), last - first, PETSC_DECIDE, problem->n, to - from, 1, NULL, 1, NULL,
                         &selection));
  for (PetscInt j = from; j < to; j++)
    if (model->index[j] >= first && model->index[j] < last)
      PetscCall(MatSetValue(selection, model->index[j], j - from, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(selection, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(selection, MAT_FINAL_ASSEMBLY));
  PetscCall(CrispMatTimesSparse(problem->A, selection, columns));
  PetscCall(MatDestroy(&selection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyDenseColumns(CrispSubproblem *model, CrispProblem problem, const Batch *batch)
{
  const size_t     rows = model->rows;
  Mat              product, applied = NULL;
  PetscInt         lda;
  const PetscReal *entries;

  PetscFunctionBegin;
  if (problem->a.kind == CRISP_MAT_OPERATOR) {
    PetscCall(SelectColumns(model, problem, batch->old, model->size, &product));
    PetscCall(CrispMatToDense(product, &applied));
    PetscCall(MatDestroy(&product));
  }
  Mat source = applied ? applied : problem->A;

  PetscCall(MatDenseGetLDA(source, &lda));
  PetscCall(MatDenseGetArrayRead(source, &entries));
  for (PetscInt j = batch->old; rows > 0 && j < model->size; j++)
    PetscCall(PetscArraycpy(model->dense + j * rows,
                            entries + (size_t)(applied ? j - batch->old : model->index[j]) * lda, rows));
  PetscCall(MatDenseRestoreArrayRead(source, &entries));
  PetscCall(MatDestroy(&applied));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G's columns from `from` on. Dense columns are kept, so that only the new products are formed. */
static PetscErrorCode FormGramColumns(CrispSubproblem *model, CrispProblem problem, const Batch *batch, PetscInt from,
                                      PetscReal *fresh)
{
  const PetscReal *added = model->dense ? model->dense + (size_t)from * model->rows : NULL;
  Mat              columns;

  PetscFunctionBegin;
  if (problem->a.kind == CRISP_MAT_SPARSE) {
    PetscCall(SelectColumns(model, problem, 0, model->size, &columns));
    PetscCall(CrispMatGram(columns, fresh));
    PetscCall(MatDestroy(&columns));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CopyDenseColumns(model, problem, batch));
  CrispGemm("T", "N", from, batch->added, model->rows, 1, model->dense, model->rows, added, model->rows, 0, fresh,
            model->size);
  CrispGram(model->rows, batch->added, added, model->rows, fresh + from, model->size);
  PetscCall(CrispSum(CrispComm(problem), (size_t)model->size * batch->added, fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendGram(CrispSubproblem *model, CrispProblem problem, const Batch *batch)
{
  const size_t size = model->size, from = problem->a.kind == CRISP_MAT_SPARSE ? 0 : batch->old;
  PetscReal   *fresh;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size * (size - from), &fresh));
  PetscCall(FormGramColumns(model, problem, batch, (PetscInt)from, fresh));
  for (size_t j = from; j < size; j++) {
    PetscCall(PetscArraycpy(model->column[j], fresh + (j - from) * size, size));
    model->diagonal[j] = model->column[j][j] = model->column[j][j] * inflation + model->ridge;
  }
  for (size_t i = 0; i < from; i++)
    for (size_t j = from; j < size; j++) model->column[i][j] = fresh[(j - from) * size + i];
  PetscCall(PetscFree(fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyFactor(CrispSubproblem *model, CrispProblem problem)
{
  const size_t m = problem->m;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(m * problem->n, &model->dense));
  PetscCall(CrispMatToAll(problem->A, model->dense));
  for (size_t j = 0; j < (size_t)problem->n; j++)
    model->diagonal[j] = CrispDot(problem->m, model->dense + j * m, model->dense + j * m) * inflation + model->ridge;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(CrispSubproblem *model, CrispProblem problem, PetscInt size)
{
  PetscFunctionBegin;
  *model = (CrispSubproblem){
      .storage = ChooseStorage(problem, size), .ridge = problem->eta, .rows = problem->m, .work = model->work};
  PetscCall(VecDot(problem->b, problem->b, &model->constant));
  model->constant /= 2;
  if (model->storage == CRISP_STORE_GRAM) PetscCall(VecGetLocalSize(problem->b, &model->rows));
  if (model->storage != CRISP_STORE_SPARSE) PetscFunctionReturn(PETSC_SUCCESS);
  if (problem->a.kind == CRISP_MAT_OPERATOR) model->rows++;
  PetscCall(PetscCalloc2(model->rows, &model->b, model->rows, &model->residual));
  PetscCall(CrispVecToAll(problem->b, model->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemAppend(CrispSubproblem *model, CrispProblem problem, PetscInt count, const PetscInt *mine)
{
  Batch batch = {.old = model->size, .count = count, .mine = mine};

  PetscFunctionBegin;

  PetscCallMPI(MPI_Allreduce(&count, &batch.added, 1, MPIU_INT, MPI_SUM, CrispComm(problem)));
  if (batch.added == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispEventBegin("CrispGram"));

  PetscCall(batch.old == 0 ? Begin(model, problem, batch.added) : ForgetColumns(model));
  PetscCall(Reserve(model, problem, batch.old + batch.added));
  model->size += batch.added;
  if (model->storage != CRISP_STORE_GRAM) PetscCall(PetscArrayzero(model->column, model->size));
  PetscCall(ShareEntries(model, problem, &batch));
  if (model->storage == CRISP_STORE_FACTOR) PetscCall(CopyFactor(model, problem));
  else
    PetscCall(model->storage == CRISP_STORE_GRAM ? AppendGram(model, problem, &batch)
                                                 : AppendSparse(model, problem, &batch));
  PetscCall(CrispEventEnd("CrispGram"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemDestroy(CrispSubproblem *model)
{
  void *arrays[] = {model->index,  model->order,    model->column, model->q,         model->diagonal,
                    model->weight, model->exponent, model->phi,    model->threshold, model->dense,
                    model->gram,   model->lower,    model->upper,  model->means};

  PetscFunctionBegin;
  PetscCall(ForgetColumns(model));
  for (PetscInt i = 0; i < CrispCount(arrays); i++) PetscCall(PetscFree(arrays[i]));
  PetscCall(PetscFree2(model->b, model->residual));
  PetscCall(CrispRowsDestroy(&model->sparse));
  *model = (CrispSubproblem){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
