/* Turns the complete rows of a table into a matrix and a response. */
#include "models/regression/regress.h"

enum { FEWEST_ROWS = 2 };

/* Lists this rank's rows that have a value in every column in use. `worst` is the one that lacks most. */
static PetscErrorCode FindCompleteRows(const CrispTable *table, const PetscInt *widths, PetscInt response,
                                       PetscInt *rows, PetscInt *count, PetscInt *worst)
{
  PetscFunctionBegin;
  *count = table->local_rows;
  *worst = response;
  for (PetscInt i = 0; i < *count; i++) rows[i] = i;
  for (PetscInt j = 0; j < table->columns; j++) {
    const PetscReal *cells = CrispTableValues(table, j);
    PetscInt         kept = 0;

    if (table->column[j].missing == 0 || (widths[j] == 0 && j != response)) continue;
    if (table->column[j].missing > table->column[*worst].missing) *worst = j;
    for (PetscInt i = 0; i < *count; i++)
      if (!isnan(cells[rows[i]])) rows[kept++] = rows[i];
    *count = kept;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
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

static PetscErrorCode Fill(const CrispTable *table, const PetscInt *widths, PetscInt count, const PetscInt *rows, Mat X)
{
  PetscReal *values;
  PetscInt   lda;
  size_t     start = 0;

  PetscFunctionBegin;
  PetscCall(MatDenseGetLDA(X, &lda));
  PetscCall(MatDenseGetArrayWrite(X, &values));
  for (PetscInt j = 0; j < table->columns; j++) {
    const PetscReal *cells = CrispTableValues(table, j);
    const PetscBool  coded = table->column[j].level_count > 0;

    for (PetscInt k = 0; k < widths[j]; k++, start += lda)
      for (PetscInt i = 0; i < count; i++) values[start + i] = coded ? cells[rows[i]] == k + 1 : cells[rows[i]];
  }
  PetscCall(MatDenseRestoreArrayWrite(X, &values));
  PetscCall(MatAssemblyBegin(X, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(X, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegressionDesign(CrispTable *table, const CrispRoles *roles, CrispRegression *model, Mat *X,
                                     Vec *response)
{
  PetscInt  *widths, *rows, count, used, worst;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(table->columns, &widths, table->local_rows + 1, &rows));
  PetscCall(CrispRegressionChooseColumns(table, roles, widths, model));
  PetscCall(FindCompleteRows(table, widths, model->response_column, rows, &count, &worst));
  PetscCall(CrispVecCreate(table->comm, count, PETSC_DETERMINE, response));
  PetscCall(VecGetSize(*response, &used));
  PetscCall(ReportRows(table, model, used, &table->column[worst]));
  PetscCall(VecGetArrayWrite(*response, &values));
  for (PetscInt i = 0; i < count; i++) values[i] = CrispTableValues(table, model->response_column)[rows[i]];
  PetscCall(VecRestoreArrayWrite(*response, &values));
  PetscCall(MatCreateDense(table->comm, count, PETSC_DECIDE, used, model->count, NULL, X));
  PetscCall(Fill(table, widths, count, rows, *X));
  PetscCall(CrispRegressionForgetLevels(table));
  PetscCall(PetscFree2(widths, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
