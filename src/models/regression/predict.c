/* Applies a model to another table, whose columns it finds by name. */
#include "models/regression/regress.h"
#include "io/text/lines.h"

enum { ABSENT = -1 };

/* The number in a name that the reader made up, such as V3; 0 for any other name. */
static PetscInt Position(const char *name, char letter)
{
  char      *end;
  const long position = name[0] == letter ? strtol(name + 1, &end, 10) : 0;

  return position > 0 && position < PETSC_MAX_INT && !*end ? (PetscInt)position : 0;
}

/* Such a file has no columns beyond its last nonzero. */
static PetscBool IsLibsvm(const CrispTable *table)
{
  CrispFault  fault = {0};
  CrispSource source;
  CrispLines  lines;
  PetscBool   sparse = PETSC_FALSE;

  if (strcmp(table->column[0].name, "y") != 0 || !CrispSourceOpen(table->source, NULL, &source, &fault))
    return PETSC_FALSE;
  CrispLinesOpen(&source, &fault, &lines);
  for (int looked = 0; looked < 1000 && !sparse && CrispLinesNext(&lines); looked++)
    sparse = CrispIsLibsvmLine(lines.line + strspn(lines.line, " \t"));
  CrispLinesClose(&lines);
  return sparse;
}

/* The reader names a LIBSVM file's columns in order, which spares a search through very many. */
static PetscInt FindFeature(const CrispTable *table, const char *name)
{
  for (PetscInt j = Position(name, 'x'), last = j + 1; j <= last && j < table->columns; j++)
    if (strcmp(table->column[j].name, name) == 0) return j;
  return ABSENT;
}

/* Without names, a column's position moves if the response has been left out. */
static PetscErrorCode Locate(const CrispRegression *model, const CrispTable *table, const char *name, PetscInt *j)
{
  const PetscInt  position = table->named || !Position(table->column[0].name, 'V') ? 0 : Position(name, 'V');
  const PetscBool shorter = table->columns == model->table_columns - 1;

  PetscFunctionBegin;
  *j = CrispTableFind(table, name);
  CrispRequire(*j >= ABSENT, table->comm, "%s: several columns are called '%s'", table->source, CrispShow(name).text);
  if (position == 0) PetscFunctionReturn(PETSC_SUCCESS);
  CrispRequire(shorter || table->columns == model->table_columns, table->comm,
               "%s: it has %" PetscInt_FMT " columns without names, but the model needs %" PetscInt_FMT
               ", or one fewer without the response",
               table->source, table->columns, model->table_columns);
  if (shorter && position <= model->table_columns)
    *j = position - 1 == model->response_column ? ABSENT : position - 1 - (position - 1 > model->response_column);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsLevel(const CrispColumn *column, PetscReal cell, const char *level)
{
  char *end;

  if (column->level_count > 0) return strcmp(column->levels[(PetscInt)cell], level) == 0;
  return strtod(level, &end) == cell && end > level && !*end;
}

/* What the indicators from `first` to `last` add for a cell, or NaN for a level that the fit never saw. */
static PetscReal Effect(const CrispRegression *model, PetscInt first, PetscInt last, const CrispColumn *column,
                        PetscReal cell)
{
  for (PetscInt k = first; k < last; k++)
    if (IsLevel(column, cell, model->texts[CRISP_FEATURE_LEVEL][k])) return model->coefficients[k];
  return IsLevel(column, cell, model->texts[CRISP_FEATURE_REFERENCE][first]) ? 0 : NAN;
}

/* An indicator needs every row's cell; a column of numbers needs its nonzeros alone. */
static PetscErrorCode AddColumn(const CrispRegression *model, PetscInt first, PetscInt last, CrispTable *table,
                                PetscBool libsvm, PetscReal *sums)
{
  const char     *name = model->texts[CRISP_FEATURE_COLUMN][first];
  const PetscBool coded = model->texts[CRISP_FEATURE_LEVEL][first][0] != 0, feature = libsvm && Position(name, 'x');
  PetscReal       unknown = 0, *values = NULL;
  PetscInt        j = feature ? FindFeature(table, name) : ABSENT;

  PetscFunctionBegin;
  if (!feature) PetscCall(Locate(model, table, name, &j));
  CrispRequire(j >= 0 || feature, table->comm, "%s: it has no column '%s', which the model needs", table->source,
               CrispShow(name).text);
  if (!coded) {
    if (j == ABSENT) PetscFunctionReturn(PETSC_SUCCESS);
    const CrispCells *cells = &table->cells[j];

    PetscCall(CrispTableRequireNumbers(table, j, PETSC_TRUE));
    for (PetscInt k = 0; k < cells->count; k++)
      sums[CrispCellRow(cells, k)] += model->coefficients[first] * cells->value[k];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const CrispColumn *column = j == ABSENT ? &(CrispColumn){0} : &table->column[j];

  if (j >= 0) PetscCall(CrispTableSpread(table, j, &values));
  for (PetscInt i = 0; i < table->local_rows; i++) {
    const PetscReal cell = values ? values[i] : 0,
                    effect = isnan(cell) ? NAN : Effect(model, first, last, column, cell);

    unknown += isnan(effect) && !isnan(cell);
    sums[i] += effect;
  }
  PetscCall(CrispSum(table->comm, 1, &unknown));
  if (unknown > 0)
    CrispReport(&table->reporter, "unknown    the column '%s' has a level that the fit never saw, in %.0f row%s\n",
                CrispShow(name).text, unknown, unknown > 1 ? "s" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The square of a row's error, or for a class its score with the sign of the truth. NaN if there is none. */
static PetscReal Judge(const CrispRegression *model, const CrispColumn *column, PetscReal cell, PetscReal score)
{
  if (!model->classes) return column->level_count > 0 ? NAN : PetscSqr(score - cell);
  if (isnan(cell)) return NAN;
  return IsLevel(column, cell, model->classes[1]) ? score : IsLevel(column, cell, model->classes[0]) ? -score : NAN;
}

static PetscErrorCode Report(const CrispRegression *model, CrispTable *table, const PetscReal *scores)
{
  enum { MADE, COMPARED, LOSS, RIGHT, SUMS };
  PetscReal sums[SUMS] = {0}, *truth = NULL;
  PetscInt  j;

  PetscFunctionBegin;
  PetscCall(Locate(model, table, model->response[0], &j));
  if (j >= 0) PetscCall(CrispTableSpread(table, j, &truth));
  for (PetscInt i = 0; i < table->local_rows; i++) {
    const PetscReal verdict = truth ? Judge(model, &table->column[j], truth[i], scores[i]) : NAN;

    sums[MADE] += !isnan(scores[i]);
    if (isnan(verdict)) continue;
    sums[COMPARED]++;
    sums[LOSS] += model->classes ? fmax(-verdict, 0) + log1p(exp(-fabs(verdict))) : verdict;
    sums[RIGHT] +=
        verdict > 0 || (verdict == 0 && model->classes && IsLevel(&table->column[j], truth[i], model->classes[0]));
  }
  PetscCall(CrispSum(table->comm, SUMS, sums));
  CrispReport(&table->reporter, "predicted  '%s' for %.0f of %" PetscInt_FMT " rows%s\n",
              CrispShow(model->response[0]).text, sums[MADE], table->rows,
              sums[MADE] < table->rows ? "; the others have a missing cell or an unknown level" : "");
  if (sums[COMPARED] == 0) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal mean = sums[LOSS] / sums[COMPARED];

  if (model->classes)
    CrispReport(&table->reporter, "error      mean loss %.6g, accuracy %.4g%% (%.0f rows)\n", mean,
                100 * sums[RIGHT] / sums[COMPARED], sums[COMPARED]);
  else
    CrispReport(&table->reporter, "error      mean square error %.6g, RMSE %.6g (%.0f rows)\n", mean, sqrt(mean),
                sums[COMPARED]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The end of the run of indicators that begins at `first`. */
static PetscInt ColumnEnd(const CrispRegression *model, PetscInt first)
{
  char *const *columns = model->texts[CRISP_FEATURE_COLUMN], *const *levels = model->texts[CRISP_FEATURE_LEVEL];
  PetscInt     last = first + 1;

  while (last < model->count && *levels[first] && *levels[last] && strcmp(columns[first], columns[last]) == 0) last++;
  return last;
}

PetscErrorCode CrispRegressionScore(const CrispRegression *model, CrispTable *table, Vec *scores)
{
  const PetscBool libsvm = IsLibsvm(table);
  PetscReal      *sums;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(table->comm, table->local_rows, table->rows, scores));
  PetscCall(VecGetArray(*scores, &sums));
  for (PetscInt i = 0; i < table->local_rows; i++) sums[i] = model->intercept;
  for (PetscInt first = 0, last; first < model->count; first = last) {
    PetscBool needed = PETSC_FALSE;

    last = ColumnEnd(model, first);
    for (PetscInt k = first; k < last; k++) needed = needed || model->coefficients[k] != 0;
    if (needed) PetscCall(AddColumn(model, first, last, table, libsvm, sums));
  }
  PetscCall(Report(model, table, sums));
  PetscCall(VecRestoreArray(*scores, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
