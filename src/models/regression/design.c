/* Turns the complete rows of a table into a matrix and a response. */
#include "models/regression/regress.h"
#include "io/memory.h"

enum { FEWEST_ROWS = 2, LEFT_OUT = -1 };

static const PetscReal dense_copies = 5; /* that a cross-validation holds at its peak */

typedef struct {
  CrispTable *table;
  PetscInt   *widths;                  /* each column's number of coefficients */
  PetscInt   *place;                   /* of each of this rank's rows in the design, or LEFT_OUT */
  PetscInt    kept, response, weights; /* the last two are columns; the last may be −1 */
} Selection;

/* Keeps the rows that have a value in every column in use, and gives the column that lacks most. */
static PetscInt FindCompleteRows(Selection *selection)
{
  const CrispTable *table = selection->table;
  PetscInt          worst = selection->response;

  for (PetscInt j = 0; j < table->columns; j++) {
    const CrispCells *cells = &table->cells[j];

    if (table->column[j].missing == 0 ||
        (selection->widths[j] == 0 && j != selection->response && j != selection->weights))
      continue;
    if (table->column[j].missing > table->column[worst].missing) worst = j;
    for (PetscInt k = 0; k < cells->count; k++)
      if (isnan(cells->value[k])) selection->place[CrispCellRow(cells, k)] = LEFT_OUT;
  }
  for (PetscInt i = 0; i < table->local_rows; i++)
    if (selection->place[i] != LEFT_OUT) selection->place[i] = selection->kept++;
  return worst;
}

static PetscErrorCode ReportRows(const CrispTable *table, const CrispRegression *model, PetscInt used,
                                 const CrispColumn *worst)
{
  PetscFunctionBegin;
  CrispRequire(used >= FEWEST_ROWS || used == table->rows, table->comm,
               "%s: only %" PetscInt_FMT " of its %" PetscInt_FMT " rows have no missing cell. The column '%s' lacks "
               "%" PetscInt_FMT "; -ignore leaves columns out",
               table->source, used, table->rows, CrispShow(worst->name).text, worst->missing);
  CrispRequire(used >= FEWEST_ROWS, table->comm, "%s: a regression needs at least %d rows", table->source, FEWEST_ROWS);
  if (used < table->rows)
    CrispReport(&table->reporter,
                "left out   %" PetscInt_FMT " row%s with missing cells, of %" PetscInt_FMT
                "; the column '%s' lacks the most, %" PetscInt_FMT "\n",
                table->rows - used, table->rows - used > 1 ? "s" : "", table->rows, CrispShow(worst->name).text,
                worst->missing);
  CrispReport(&table->reporter, "table      %" PetscInt_FMT " rows, %" PetscInt_FMT " predictor%s, response '%s'\n",
              used, model->count, model->count > 1 ? "s" : "", CrispShow(model->response[0]).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Visits the nonzeros of the design, with the columns of each row in ascending order. The first level has no indicator.
 */
static inline void VisitEntries(const Selection *selection, void (*visit)(void *, PetscInt, PetscInt, PetscReal),
                                void            *context)
{
  const CrispTable *table = selection->table;

  for (PetscInt j = 0, first = 0; j < table->columns; first += selection->widths[j++]) {
    const CrispCells *cells = &table->cells[j];
    const PetscBool   coded = table->column[j].level_count > 0;

    for (PetscInt k = 0; selection->widths[j] > 0 && k < cells->count; k++) {
      const PetscInt  i = selection->place[CrispCellRow(cells, k)];
      const PetscReal value = cells->value[k];

      if (i != LEFT_OUT && value != 0)
        visit(context, i, coded ? first + (PetscInt)value - 1 : first, coded ? 1 : value);
    }
  }
}

static void Count(void *counts, PetscInt i, PETSC_UNUSED PetscInt j, PETSC_UNUSED PetscReal value)
{
  ((PetscInt *)counts)[i]++;
}

/* The start of the next row is this row's cursor, and ends where it belongs. */
static void Append(void *context, PetscInt i, PetscInt j, PetscReal value)
{
  CrispRows *rows = context;

  rows->column[rows->start[i + 1]] = j;
  rows->value[rows->start[i + 1]++] = value;
}

typedef struct {
  PetscReal *values;
  PetscInt   lda;
} Dense;

static void Place(void *context, PetscInt i, PetscInt j, PetscReal value)
{
  const Dense *dense = context;

  dense->values[(size_t)j * dense->lda + i] = value;
}

static PetscErrorCode FillSparse(const Selection *selection, const PetscInt *counts, PetscInt entries, PetscInt n,
                                 Mat *X)
{
  CrispRows rows;
  PetscInt  owned = PETSC_DECIDE;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(selection->kept, entries, &rows));
  for (PetscInt i = 1; i < rows.count; i++) rows.start[i + 1] = rows.start[i] + counts[i - 1];
  VisitEntries(selection, Append, &rows);
  PetscCall(PetscSplitOwnership(selection->table->comm, &owned, &n));
  PetscCall(CrispRowsToMat(selection->table->comm, &rows, owned, X));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillDense(const Selection *selection, PetscInt n, Mat *X)
{
  Dense dense;

  PetscFunctionBegin;
  PetscCall(MatCreateDense(selection->table->comm, selection->kept, PETSC_DECIDE, PETSC_DETERMINE, n, NULL, X));
  PetscCall(MatDenseGetLDA(*X, &dense.lda));
  PetscCall(MatDenseGetArray(*X, &dense.values));
  VisitEntries(selection, Place, &dense);
  PetscCall(MatDenseRestoreArray(*X, &dense.values));
  PetscCall(MatAssemblyBegin(*X, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*X, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses to make a sparse table dense beyond what the machine can hold. */
static PetscErrorCode ChooseStorage(MPI_Comm comm, PetscInt m, PetscInt n, PetscReal entries, PetscBool3 wish,
                                    PetscBool *sparse)
{
  const PetscReal cells = (PetscReal)m * n;
  PetscReal       memory;
  PetscMPIInt     ranks;

  PetscFunctionBegin;
  *sparse = wish == PETSC_BOOL3_UNKNOWN ? CrispIsWorthSparse(cells, entries) : wish == PETSC_BOOL3_TRUE;
  PetscCall(CrispMemoryOfRanks(comm, &memory));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  CrispRequire((*sparse ? entries : cells) < PETSC_MAX_INT, comm,
               "%" PetscInt_FMT " rows by %" PetscInt_FMT
               " coefficients are more cells than this build's indices can count",
               m, n);
  CrispRequire(
      *sparse || !CrispIsWorthSparse(cells, entries) || dense_copies * sizeof(PetscReal) * cells / ranks < memory, comm,
      "%" PetscInt_FMT " rows by %" PetscInt_FMT
      " coefficients do not fit in memory as a dense table. The default solver keeps it sparse",
      m, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillMatrix(const Selection *selection, PetscInt m, PetscInt n, PetscBool3 wish, Mat *X)
{
  PetscInt *counts;
  PetscReal own = 0, entries;
  PetscBool sparse;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(selection->kept + 1, &counts));
  VisitEntries(selection, Count, counts);
  for (PetscInt i = 0; i < selection->kept; i++) own += counts[i];
  entries = own;
  PetscCall(CrispSum(selection->table->comm, 1, &entries));
  PetscCall(ChooseStorage(selection->table->comm, m, n, entries, wish, &sparse));
  PetscCall(sparse ? FillSparse(selection, counts, (PetscInt)own, n, X) : FillDense(selection, n, X));
  PetscCall(PetscFree(counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectValues(const Selection *selection, const PetscReal *all, Vec *kept)
{
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(selection->table->comm, selection->kept, PETSC_DETERMINE, kept));
  PetscCall(VecGetArrayWrite(*kept, &values));
  for (PetscInt i = 0; i < selection->table->local_rows; i++)
    if (selection->place[i] != LEFT_OUT) values[selection->place[i]] = all[i];
  PetscCall(VecRestoreArrayWrite(*kept, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectColumn(const Selection *selection, PetscInt j, Vec *kept)
{
  PetscReal *all;

  PetscFunctionBegin;
  PetscCall(CrispTableSpread(selection->table, j, &all));
  PetscCall(SelectValues(selection, all, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectWeights(const Selection *selection, Vec given, Vec *kept)
{
  const CrispTable *table = selection->table;
  PetscReal        *all;
  PetscInt          count;

  PetscFunctionBegin;
  PetscCall(VecGetSize(given, &count));
  CrispRequire(count == table->rows, table->comm,
               "The sizes disagree: %s has %" PetscInt_FMT " rows, but there are %" PetscInt_FMT
               " weights for the loss",
               table->source, table->rows, count);
  PetscCall(PetscMalloc1(count, &all));
  PetscCall(CrispVecToAll(given, all));
  PetscCall(SelectValues(selection, all + table->first, kept));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegressionDesign(CrispTable *table, const CrispRoles *roles, PetscBool3 sparse, Vec weights,
                                     CrispRegression *model, CrispDesign *design)
{
  Selection selection = {table, .weights = roles->weights ? CrispTableFind(table, roles->weights) : -1};
  PetscInt  used;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(table->columns, &selection.widths, table->local_rows + 1, &selection.place));
  PetscCall(CrispRegressionChooseColumns(table, roles, selection.widths, model));
  if (roles->weights) PetscCall(CrispTableRequireNumbers(table, selection.weights, PETSC_TRUE));
  selection.response = model->response_column;
  const PetscInt worst = FindCompleteRows(&selection);

  PetscCall(SelectColumn(&selection, selection.response, &design->response));
  PetscCall(VecGetSize(design->response, &used));
  PetscCall(ReportRows(table, model, used, &table->column[worst]));
  if (roles->weights) PetscCall(SelectColumn(&selection, selection.weights, &design->weights));
  else if (weights) PetscCall(SelectWeights(&selection, weights, &design->weights));
  PetscCall(FillMatrix(&selection, used, model->count, sparse, &design->X));
  PetscCall(CrispRegressionForgetLevels(table));
  PetscCall(PetscFree2(selection.widths, selection.place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDesignFromMatrix(Mat A, Vec b, PetscBool3 wish, CrispDesign *design)
{
  PetscInt     m, n, entries;
  CrispMatKind kind;
  MatInfo      info = {.nz_used = INFINITY};
  PetscBool    sparse;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &m, &n));
  PetscCall(VecGetSize(b, &entries));
  CrispRequire(m == entries && m >= FEWEST_ROWS, CrispComm(A),
               "A regression needs 2 or more rows and a response for each, but A has %" PetscInt_FMT
               " rows and b %" PetscInt_FMT,
               m, entries);
  PetscCall(CrispMatGetKind(A, &kind));
  if (kind == CRISP_MAT_SPARSE) PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  PetscCall(ChooseStorage(CrispComm(A), m, n, fmin(info.nz_used, (PetscReal)m * n), wish, &sparse));
  PetscCall((sparse ? CrispMatToSparse : CrispMatToDense)(A, &design->X));
  PetscCall(MatCreateVecs(design->X, NULL, &design->response));
  PetscCall(CrispVecRedistribute(b, design->response));
  PetscFunctionReturn(PETSC_SUCCESS);
}
