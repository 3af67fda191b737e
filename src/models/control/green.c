/* K⁻¹ as an operator, and the entries of K⁻².

   A product of two sines is a difference of two cosines. So an entry of K⁻² is a signed sum of four values from one
   table, taken at the offsets from the first node to the second and to its three mirror images. */
#include "base/dense.h"
#include "models/control/control_problem.h"
#include "models/control/multigrid_inverse.h"
#include "operators/cosine.h"

/* Every rank holds the table, so it is kept to 16 MB. */
enum { MAX_TABLE = 2 << 20, MAX_TABLE_SIDE = 2048 };
enum { BATCH = 256 };

typedef struct {
  CrispDomain    domain;
  CrispSpectrum *spectrum; /* one of these two */
  CrispPoisson  *poisson;
  PetscReal     *eigenvalues[2];
  PetscReal     *table;  /* (rows + 2) × (columns + 2), made on first use */
  PetscInt      *places; /* of each entry of a field in a file, made with the table; NULL if they are the same */
} Green;

CRISP_VECTORISED static void Divide(void *context, PetscInt across, PetscInt rows, PetscReal *coefficients)
{
  const Green     *green = context;
  const PetscReal *down = green->eigenvalues[CRISP_DOWN], along = green->eigenvalues[CRISP_ACROSS][across];

#pragma omp simd
  for (PetscInt j = 0; j < rows; j++) coefficients[j] /= along + down[j];
}

static PetscErrorCode Mult(Mat A, Vec x, Vec y)
{
  Green *green;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &green));
  if (green->poisson) PetscCall(CrispPoissonSolve(green->poisson, x, y));
  else PetscCall(CrispSpectrumApply(green->spectrum, Divide, green, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column a holds cos(aθ)/(n + 1) for each mode θ, for a from 0 to n + 1. */
static PetscErrorCode CreateCosines(PetscInt n, PetscReal **cosines)
{
  PetscReal *period;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * (n + 1), &period));
  PetscCall(PetscMalloc1((size_t)n * (n + 2), cosines));
  for (PetscInt i = 0; i < 2 * (n + 1); i++) period[i] = cos(PETSC_PI * i / (n + 1)) / (n + 1);
  for (PetscInt a = 0; a < n + 2; a++)
    for (PetscInt k = 0; k < n; k++) (*cosines)[a * n + k] = period[a * (k + 1) % (2 * (n + 1))];
  PetscCall(PetscFree(period));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPlaces(Green *green)
{
  const PetscInt rows = green->domain.grid.rows, columns = green->domain.grid.columns;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows * columns, &green->places));
  for (PetscInt i = 0; i < rows; i++)
    for (PetscInt j = 0; j < columns; j++)
      green->places[CrispBoxIndex(&green->domain.box, (PetscInt[]){0, i, j})] = i * columns + j;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTable(Green *green)
{
  const PetscInt rows = green->domain.grid.rows, columns = green->domain.grid.columns;
  PetscReal     *across, *down, *symbol, *half;

  PetscFunctionBegin;
  PetscCall(CreateCosines(columns, &across));
  PetscCall(CreateCosines(rows, &down));
  PetscCall(PetscMalloc2(columns * rows, &symbol, columns * (rows + 2), &half));
  PetscCall(PetscMalloc1((rows + 2) * (columns + 2), &green->table));
  for (PetscInt j = 0; j < rows; j++)
    for (PetscInt l = 0; l < columns; l++)
      symbol[j * columns + l] = 1 / PetscSqr(green->eigenvalues[CRISP_ACROSS][l] + green->eigenvalues[CRISP_DOWN][j]);
  CrispGemm("N", "N", columns, rows + 2, rows, 1, symbol, columns, down, rows, 0, half, columns);
  CrispGemm("T", "N", columns + 2, rows + 2, columns, 1, across, columns, half, columns, 0, green->table, columns + 2);
  PetscCall(PetscFree2(symbol, half));
  PetscCall(PetscFree(across));
  PetscCall(PetscFree(down));
  if (!CrispBoxIsSlab(&green->domain.box)) PetscCall(ListPlaces(green));
  PetscFunctionReturn(PETSC_SUCCESS);
}

CRISP_VECTORISED static void LookUp(const Green *green, PetscInt row, PetscInt count, const PetscInt *columns,
                                    PetscReal *values)
{
  const PetscReal *table = green->table;
  const int        height = (int)green->domain.grid.rows, width = (int)green->domain.grid.columns;
  const int        i = (int)(row / width), j = (int)(row % width);
  const PetscReal  per_row = 1.0 / width; /* integer division does not vectorise */

#pragma omp simd
  for (PetscInt k = 0; k < count; k++) {
    const int other_i = (int)(((int)columns[k] + 0.5) * per_row), other_j = (int)columns[k] - other_i * width;
    const int near = abs(i - other_i) * (width + 2), far = (height + 1 - abs(height - 1 - i - other_i)) * (width + 2);
    const int direct = abs(j - other_j), mirrored = width + 1 - abs(width - 1 - j - other_j);

    values[k] = (table[near + direct] - table[near + mirrored]) - (table[far + direct] - table[far + mirrored]);
  }
}

static PetscErrorCode GramEntries(Mat A, PetscInt row, PetscInt count, const PetscInt *columns, PetscReal *values)
{
  Green *green;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &green));
  if (!green->table) PetscCall(CreateTable(green));
  if (!green->places) LookUp(green, row, count, columns, values);
  for (PetscInt first = 0; green->places && first < count; first += BATCH) {
    const PetscInt n = PetscMin(BATCH, count - first);
    PetscInt       places[BATCH];

    for (PetscInt k = 0; k < n; k++) places[k] = green->places[columns[first + k]];
    LookUp(green, green->places[row], n, places, values + first);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnSquares(Mat A, Vec squares)
{
  PetscInt   first, last;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(squares, &first, &last));
  PetscCall(VecGetArrayWrite(squares, &values));
  for (PetscInt i = first; i < last; i++) PetscCall(GramEntries(A, i, 1, &i, &values[i - first]));
  PetscCall(VecRestoreArrayWrite(squares, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat A)
{
  Green *green;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &green));
  PetscCall(CrispSpectrumDestroy(&green->spectrum));
  PetscCall(PetscFree(green->eigenvalues[CRISP_ACROSS]));
  PetscCall(PetscFree(green->eigenvalues[CRISP_DOWN]));
  PetscCall(PetscFree(green->table));
  PetscCall(PetscFree(green->places));
  PetscCall(CrispPoissonDestroy(&green->poisson));
  PetscCall(PetscFree(green));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateInverseLaplacian(const CrispDomain *domain, Mat *A)
{
  const CrispGrid *grid = &domain->grid;
  const PetscInt   mine = (PetscInt)CrispBoxEntries(&domain->box), all = grid->rows * grid->columns;
  Green           *green;
  Mat              K;
  PetscLayout      rows, columns;

  PetscFunctionBegin;
  PetscCall(PetscNew(&green));
  green->domain = *domain;
  if (domain->multigrid) PetscCall(CrispPoissonCreate(domain, &green->poisson));
  else PetscCall(CrispSpectrumCreate(grid, CRISP_SINE, &green->spectrum));
  PetscCall(CrispDomainEigenvalues(domain, CRISP_ACROSS, &green->eigenvalues[CRISP_ACROSS]));
  PetscCall(CrispDomainEigenvalues(domain, CRISP_DOWN, &green->eigenvalues[CRISP_DOWN]));
  PetscCall(MatCreateShell(grid->comm, mine, mine, all, all, green, A));
  PetscCall(MatGetLayouts(*A, &rows, &columns));
  PetscCall(CrispBoxSetOrder(&domain->box, rows));
  PetscCall(CrispBoxSetOrder(&domain->box, columns));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*A, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscCall(CrispMatCreateLaplacian(domain, &K));
  PetscCall(CrispMatSetStateMatrix(*A, K));
  PetscCall(CrispMatSetCost(*A, 10.0 * all * log2(all + 1.0)));
  PetscCall(MatDestroy(&K));
  if (all <= MAX_TABLE && PetscMax(grid->rows, grid->columns) <= MAX_TABLE_SIDE) {
    PetscCall(CrispMatSetGramEntries(*A, GramEntries));
    PetscCall(CrispMatSetColumnSquares(*A, ColumnSquares));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
