/* Transforms the rows, exchanges them for lines of equal frequency, and transforms those. */
#include "operators/curvelet/fourier.h"

enum { ROW_COUNTS, ROW_OFFSETS, LINE_COUNTS, LINE_OFFSETS, TABLES };

#define Ranks(spectrum) ((spectrum)->rows->size)
#define Table(spectrum, which) ((spectrum)->counts + (size_t)(which)*Ranks(spectrum))

PetscErrorCode CrispFourierAllocate(size_t count, fftw_complex **array)
{
  PetscFunctionBegin;
  *array = fftw_alloc_complex(count + 1);
  PetscCheck(*array, PETSC_COMM_SELF, PETSC_ERR_MEM, "There is no memory for %zu Fourier coefficients", count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanExchange(CrispFourier *spectrum)
{
  const PetscLayout rows = spectrum->rows, lines = spectrum->lines;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(TABLES * Ranks(spectrum), &spectrum->counts));
  for (PetscMPIInt r = 0; r < Ranks(spectrum); r++) {
    PetscCall(PetscMPIIntCast(rows->n * (lines->range[r + 1] - lines->range[r]), &Table(spectrum, ROW_COUNTS)[r]));
    PetscCall(PetscMPIIntCast(rows->n * lines->range[r], &Table(spectrum, ROW_OFFSETS)[r]));
    PetscCall(PetscMPIIntCast(lines->n * (rows->range[r + 1] - rows->range[r]), &Table(spectrum, LINE_COUNTS)[r]));
    PetscCall(PetscMPIIntCast(lines->n * rows->range[r], &Table(spectrum, LINE_OFFSETS)[r]));
  }
  PetscCallMPI(MPI_Type_contiguous(2, MPIU_REAL, &spectrum->pair));
  PetscCallMPI(MPI_Type_commit(&spectrum->pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transformed rows are stored transposed, so that what goes to one rank is contiguous. */
static void PlanTransforms(CrispFourier *s)
{
  const int rows = (int)s->rows->N, columns = (int)s->columns, local = (int)s->rows->n;

  s->row_plans[0] =
      fftw_plan_many_dft_r2c(1, &columns, local, s->pixels, NULL, 1, columns, s->by_row, NULL, local, 1, FFTW_ESTIMATE);
  s->row_plans[1] =
      fftw_plan_many_dft_c2r(1, &columns, local, s->by_row, NULL, local, 1, s->pixels, NULL, 1, columns, FFTW_ESTIMATE);
  for (int k = 0; k < 2; k++)
    s->line_plans[k] = fftw_plan_many_dft(1, &rows, (int)s->lines->n, s->values, NULL, 1, rows, s->values, NULL, 1,
                                          rows, k ? FFTW_BACKWARD : FFTW_FORWARD, FFTW_ESTIMATE);
}

PetscErrorCode CrispFourierCreate(MPI_Comm comm, PetscInt local_rows, PetscInt rows, PetscInt columns,
                                  CrispFourier *spectrum)
{
  fftw_complex *pixels;

  PetscFunctionBegin;
  *spectrum = (CrispFourier){.columns = columns};
  PetscCall(PetscLayoutCreateFromSizes(comm, local_rows, rows, 1, &spectrum->rows));
  PetscCall(PetscLayoutCreateFromSizes(comm, PETSC_DECIDE, columns / 2 + 1, 1, &spectrum->lines));
  const size_t by_row = (size_t)spectrum->rows->n * spectrum->lines->N, by_line = (size_t)spectrum->lines->n * rows;

  PetscCall(CrispFourierAllocate(by_row, &pixels));
  spectrum->pixels = (PetscReal *)pixels;
  PetscCall(CrispFourierAllocate(by_line, &spectrum->values));
  spectrum->by_row = spectrum->values;
  if (Ranks(spectrum) > 1) {
    PetscCall(CrispFourierAllocate(by_row, &spectrum->by_row));
    PetscCall(CrispFourierAllocate(by_line, &spectrum->in_transit));
  }
  PetscCall(PlanExchange(spectrum));
  PlanTransforms(spectrum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFourierDestroy(CrispFourier *spectrum)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    fftw_destroy_plan(spectrum->row_plans[k]);
    fftw_destroy_plan(spectrum->line_plans[k]);
  }
  if (spectrum->by_row != spectrum->values) fftw_free(spectrum->by_row);
  fftw_free(spectrum->in_transit);
  fftw_free(spectrum->values);
  fftw_free(spectrum->pixels);
  PetscCallMPI(MPI_Type_free(&spectrum->pair));
  PetscCall(PetscFree(spectrum->counts));
  PetscCall(PetscLayoutDestroy(&spectrum->rows));
  PetscCall(PetscLayoutDestroy(&spectrum->lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In transit, the pieces of all lines that one rank has rows for lie together. */
static void Sort(CrispFourier *spectrum, PetscBool into_lines)
{
  const PetscInt *range = spectrum->rows->range;
  fftw_complex   *transit = spectrum->in_transit;

  for (PetscMPIInt r = 0; r < Ranks(spectrum); r++)
    for (PetscInt k = 0; k < spectrum->lines->n; k++, transit += range[r + 1] - range[r]) {
      fftw_complex *line = spectrum->values + (size_t)k * spectrum->rows->N + range[r];

      memcpy(into_lines ? line : transit, into_lines ? transit : line, (range[r + 1] - range[r]) * sizeof *line);
    }
}

PetscErrorCode CrispFourierForward(CrispFourier *spectrum)
{
  PetscFunctionBegin;
  if (spectrum->rows->n > 0) fftw_execute(spectrum->row_plans[0]);
  if (Ranks(spectrum) > 1) {
    PetscCallMPI(MPI_Alltoallv(spectrum->by_row, Table(spectrum, ROW_COUNTS), Table(spectrum, ROW_OFFSETS),
                               spectrum->pair, spectrum->in_transit, Table(spectrum, LINE_COUNTS),
                               Table(spectrum, LINE_OFFSETS), spectrum->pair, spectrum->rows->comm));
    Sort(spectrum, PETSC_TRUE);
  }
  if (spectrum->lines->n > 0) fftw_execute(spectrum->line_plans[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FFTW's real inverse adds each line's mirror image, which the adjoint must not. Two lines are their own. */
static void UndoMirroring(CrispFourier *spectrum)
{
  for (PetscInt k = spectrum->lines->rstart; k < spectrum->lines->rend; k++) {
    fftw_complex   *line = spectrum->values + (size_t)(k - spectrum->lines->rstart) * spectrum->rows->N;
    const PetscBool own_mirror = k == 0 || 2 * k == spectrum->columns;
    const PetscReal real = own_mirror ? 1 : 0.5, imaginary = own_mirror ? 0 : 0.5;

    for (PetscInt i = 0; i < spectrum->rows->N; i++) {
      line[i][0] *= real;
      line[i][1] *= imaginary;
    }
  }
}

PetscErrorCode CrispFourierAdjoint(CrispFourier *spectrum)
{
  PetscFunctionBegin;
  if (spectrum->lines->n > 0) fftw_execute(spectrum->line_plans[1]);
  UndoMirroring(spectrum);
  if (Ranks(spectrum) > 1) {
    Sort(spectrum, PETSC_FALSE);
    PetscCallMPI(MPI_Alltoallv(spectrum->in_transit, Table(spectrum, LINE_COUNTS), Table(spectrum, LINE_OFFSETS),
                               spectrum->pair, spectrum->by_row, Table(spectrum, ROW_COUNTS),
                               Table(spectrum, ROW_OFFSETS), spectrum->pair, spectrum->rows->comm));
  }
  if (spectrum->rows->n > 0) fftw_execute(spectrum->row_plans[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
