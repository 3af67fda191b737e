/* The rows B of A and C that would fill the sparse factor. With S the sparse part and D the rows' weights,
   (S + BᵀDB)⁻¹ = S⁻¹ − S⁻¹Bᵀ(D⁻¹ + BS⁻¹Bᵀ)⁻¹BS⁻¹. Every rank holds the small matrix in the middle. */
#include "base/dense.h"
#include "solvers/interior/newton.h"

static const PetscReal schur_shift = 4e-15;

typedef struct {
  CrispRows *rows;
  PetscInt   first, last, limit; /* of these rows, those longer than the limit are taken */
} Source;

static PetscBool IsTaken(const Source *source, PetscInt i)
{
  return i >= source->first && i < source->last && source->rows->start[i + 1] - source->rows->start[i] > source->limit;
}

/* The number of rows taken on the ranks before this one, and on all. */
static PetscErrorCode Count(MPI_Comm comm, const Source *source, PetscInt *before, PetscInt *total)
{
  *total = 0;
  for (PetscInt i = source->first; i < source->last; i++) *total += IsTaken(source, i);
  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(total, before, 1, MPIU_INT, MPI_SUM, comm));
  *before -= *total;
  PetscCall(CrispReduce(comm, 1, total, MPIU_INT, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the rows to the border's columns from `place` on. */
static PetscErrorCode CopyRows(const Source *source, PetscInt place, CrispBorder *border)
{
  const CrispRows *rows = source->rows;

  PetscFunctionBegin;
  for (PetscInt i = source->first; i < source->last; i++) {
    if (!IsTaken(source, i)) continue;
    const PetscInt   length = rows->start[i + 1] - rows->start[i];
    const PetscReal *values = rows->value + rows->start[i];

    PetscCall(MatSetValues(border->columns, length, rows->column + rows->start[i], 1, &place, values, INSERT_VALUES));
    border->row_squares[place++] = CrispDot(length, values, values);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void EmptyRows(const Source *source)
{
  CrispRows *rows = source->rows;
  PetscInt   kept = 0;

  for (PetscInt i = 0; i < rows->count; i++) {
    const PetscInt from = rows->start[i], to = IsTaken(source, i) ? from : rows->start[i + 1];

    rows->start[i] = kept;
    for (PetscInt k = from; k < to; k++, kept++) {
      rows->column[kept] = rows->column[k];
      rows->value[kept] = rows->value[k];
    }
  }
  rows->start[rows->count] = kept;
}

PetscErrorCode CrispBorderCreate(CrispNewton *newton, CrispRows *data, PetscInt data_limit, CrispRows *stack,
                                 PetscInt offset, PetscInt constraint_limit)
{
  CrispProblem problem = newton->problem;
  CrispBorder *border = &newton->border;
  MPI_Comm     comm = CrispComm(problem);
  const Source sources[] = {{data, 0, data->count, data_limit},
                            {stack, offset, offset + newton->constraints, constraint_limit}};
  PetscInt     places[2], constraints;

  PetscFunctionBegin;
  PetscCall(Count(comm, &sources[0], &places[0], &border->of_data));
  PetscCall(Count(comm, &sources[1], &places[1], &constraints));
  const PetscInt k = border->count = border->of_data + constraints;

  if (k == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc3(k, &border->row_squares, (size_t)k * k, &border->schur, k, &border->work));
  PetscCall(MatCreateDense(comm, problem->links.owned, PETSC_DECIDE, problem->n, k, NULL, &border->columns));
  PetscCall(CopyRows(&sources[0], places[0], border));
  PetscCall(CopyRows(&sources[1], border->of_data + places[1], border));
  PetscCall(MatAssemblyBegin(border->columns, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(border->columns, MAT_FINAL_ASSEMBLY));
  PetscCall(CrispSum(comm, k, border->row_squares));
  PetscCall(MatDuplicate(border->columns, MAT_DO_NOT_COPY_VALUES, &border->solved));
  PetscCall(PetscMalloc1(newton->constraints + 1, &border->rows));
  border->first_own = border->of_data + places[1];
  for (PetscInt i = sources[1].first; i < sources[1].last; i++)
    if (IsTaken(&sources[1], i)) border->rows[border->own++] = i;
  for (PetscInt i = 0; i < CrispCount(sources); i++) EmptyRows(&sources[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveColumns(CrispNewton *newton)
{
  CrispBorder *border = &newton->border;
  Vec          column, solved;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < border->count; j++) {
    PetscCall(MatDenseGetColumnVecRead(border->columns, j, &column));
    PetscCall(MatDenseGetColumnVecWrite(border->solved, j, &solved));
    PetscCall(CrispNewtonApplySparse(newton, column, solved, NULL));
    PetscCall(MatDenseRestoreColumnVecWrite(border->solved, j, &solved));
    PetscCall(MatDenseRestoreColumnVecRead(border->columns, j, &column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBorderFactorise(CrispNewton *newton, PetscBool *failed)
{
  enum { PANEL = 64 };
  CrispBorder     *border = &newton->border;
  const size_t     k = border->count, n = newton->problem->links.owned;
  const PetscReal *columns, *solved;

  PetscFunctionBegin;
  PetscCall(SolveColumns(newton));
  PetscCall(MatDenseGetArrayRead(border->columns, &columns));
  PetscCall(MatDenseGetArrayRead(border->solved, &solved));
  PetscCall(PetscArrayzero(border->schur, k * k));
  /* Only the lower triangle is read. */
  for (size_t j = 0; j < k && n > 0; j += PANEL)
    CrispGemm("T", "N", (PetscInt)(k - j), (PetscInt)PetscMin(PANEL, k - j), (PetscInt)n, 1, columns + j * n,
              (PetscInt)n, solved + j * n, (PetscInt)n, 0, border->schur + j * (k + 1), border->count);
  PetscCall(MatDenseRestoreArrayRead(border->solved, &solved));
  PetscCall(MatDenseRestoreArrayRead(border->columns, &columns));
  PetscCall(CrispSum(CrispComm(border->columns), k * k, border->schur));
  for (PetscInt i = 0; i < border->count; i++) {
    PetscReal *diagonal = &border->schur[i * (k + 1)];

    *diagonal += schur_shift * *diagonal + (i < border->of_data ? 1 : border->row_squares[i] / newton->stiffness);
  }
  *failed = !CrispCholesky(border->count, border->schur);
  PetscCall(CrispAny(CrispComm(border->columns), failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in `work` the products of z with the border's rows, from this one on. */
static PetscErrorCode MultiplyRows(CrispNewton *newton, PetscInt first, Vec z)
{
  CrispBorder     *border = &newton->border;
  const PetscInt   n = newton->problem->links.owned;
  const PetscReal *columns, *values;

  PetscFunctionBegin;
  PetscCall(MatDenseGetArrayRead(border->columns, &columns));
  PetscCall(VecGetArrayRead(z, &values));
  for (PetscInt j = first; j < border->count; j++)
    border->work[j] = n > 0 ? CrispDot(n, columns + (size_t)j * n, values) : 0;
  PetscCall(VecRestoreArrayRead(z, &values));
  PetscCall(MatDenseRestoreArrayRead(border->columns, &columns));
  PetscCall(CrispSum(CrispComm(z), border->count - first, border->work + first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sparse part leaves out the image of the constraints that are in the border. */
static PetscErrorCode CompleteImage(CrispNewton *newton, Vec z, Vec image)
{
  const CrispBorder *border = &newton->border;
  PetscReal         *values;

  PetscFunctionBegin;
  PetscCall(MultiplyRows(newton, border->of_data, z));
  PetscCall(VecGetArray(image, &values));
  for (PetscInt i = 0; i < border->own; i++) values[border->rows[i]] = border->work[border->first_own + i];
  PetscCall(VecRestoreArray(image, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBorderCorrect(CrispNewton *newton, Vec r, Vec z, Vec image)
{
  CrispBorder     *border = &newton->border;
  const PetscInt   k = border->count, n = newton->problem->links.owned;
  const PetscReal *columns;
  PetscReal       *values;

  PetscFunctionBegin;
  PetscCall(MultiplyRows(newton, 0, z));
  PetscCall(MatDenseGetArrayRead(border->columns, &columns));
  CrispCholeskySolve(k, border->schur, border->work);
  PetscCall(VecCopy(r, newton->work));
  PetscCall(VecGetArray(newton->work, &values));
  if (n > 0) CrispGemm("N", "N", n, 1, k, -1, columns, n, border->work, k, 1, values, n);
  PetscCall(VecRestoreArray(newton->work, &values));
  PetscCall(MatDenseRestoreArrayRead(border->columns, &columns));
  PetscCall(CrispNewtonApplySparse(newton, newton->work, z, image));
  if (border->count > border->of_data) PetscCall(CompleteImage(newton, z, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBorderDestroy(CrispBorder *border)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(border->rows));
  PetscCall(MatDestroy(&border->columns));
  PetscCall(MatDestroy(&border->solved));
  PetscCall(PetscFree3(border->row_squares, border->schur, border->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
