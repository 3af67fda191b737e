/* Applies a model to another table, whose columns it finds by name. */
#include "models/regression/regress.h"
#include "io/atomic_file.h"
#include "io/text/lines.h"
#include "io/text_out.h"

enum { ABSENT = -1 };

/* The number in a name that the reader made up, such as V3; 0 for any other name. */
static PetscInt Position(const char *name, char letter)
{
  char      *end;
  const long position = name[0] == letter ? strtol(name + 1, &end, 10) : 0;

  return position > 0 && position < PETSC_MAX_INT && !*end ? (PetscInt)position : 0;
}

/* A LIBSVM file has no columns beyond its last nonzero. */
static PetscBool IsZeroColumn(const CrispTable *table, const char *name)
{
  CrispFault  fault = {0};
  CrispSource source;
  CrispLines  lines;
  PetscBool   sparse = PETSC_FALSE;

  if (strcmp(table->column[0].name, "y") != 0 || !Position(name, 'x') ||
      !CrispSourceOpen(table->source, NULL, &source, &fault))
    return PETSC_FALSE;
  CrispLinesOpen(&source, &fault, &lines);
  for (int looked = 0; looked < 1000 && !sparse && CrispLinesNext(&lines); looked++)
    sparse = CrispIsLibsvmLine(lines.line + strspn(lines.line, " \t"));
  CrispLinesClose(&lines);
  return sparse;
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

static PetscErrorCode AddColumn(const CrispRegression *model, PetscInt first, PetscInt last, const CrispTable *table,
                                PetscReal *sums)
{
  const char     *name = model->texts[CRISP_FEATURE_COLUMN][first];
  const PetscBool coded = model->texts[CRISP_FEATURE_LEVEL][first][0] != 0;
  PetscReal       unknown = 0;
  PetscInt        j;

  PetscFunctionBegin;
  PetscCall(Locate(model, table, name, &j));
  const PetscBool zero = j == ABSENT && IsZeroColumn(table, name);

  CrispRequire(j >= 0 || zero, table->comm, "%s: it has no column '%s', which the model needs", table->source,
               CrispShow(name).text);
  const CrispColumn *column = zero ? &(CrispColumn){0} : &table->column[j];

  if (!coded && !zero) PetscCall(CrispTableRequireNumbers(table, j, PETSC_TRUE));
  for (PetscInt i = 0; i < table->local_rows; i++) {
    const PetscReal cell = zero ? 0 : CrispTableValues(table, j)[i];
    const PetscReal effect =
        coded && !isnan(cell) ? Effect(model, first, last, column, cell) : model->coefficients[first] * cell;

    unknown += isnan(effect) && !isnan(cell);
    sums[i] += effect;
  }
  if (coded) PetscCall(CrispSum(table->comm, 1, &unknown));
  if (coded && unknown > 0)
    CrispReport(&table->reporter, "unknown    the column '%s' has a level that the fit never saw, in %.0f row%s\n",
                CrispShow(name).text, unknown, unknown > 1 ? "s" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(const CrispRegression *model, const CrispTable *table, const PetscReal *predictions)
{
  PetscReal made = 0, compared = 0, squares = 0;
  PetscInt  j;

  PetscFunctionBegin;
  PetscCall(Locate(model, table, model->response[0], &j));
  for (PetscInt i = 0; i < table->local_rows; i++) {
    const PetscReal error =
        j >= 0 && !table->column[j].level_count ? predictions[i] - CrispTableValues(table, j)[i] : NAN;

    made += !isnan(predictions[i]);
    compared += !isnan(error);
    squares += isnan(error) ? 0 : error * error;
  }
  PetscCall(CrispSum(table->comm, 1, &made));
  PetscCall(CrispSum(table->comm, 1, &compared));
  PetscCall(CrispSum(table->comm, 1, &squares));
  CrispReport(&table->reporter, "predicted  '%s' for %.0f of %" PetscInt_FMT " rows%s\n",
              CrispShow(model->response[0]).text, made, table->rows,
              made < table->rows ? "; the others have a missing cell or an unknown level" : "");
  if (compared > 0)
    CrispReport(&table->reporter, "error      mean square error %.6g, RMSE %.6g (%.0f rows)\n", squares / compared,
                sqrt(squares / compared), compared);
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

PetscErrorCode CrispRegressionPredict(const CrispRegression *model, const CrispTable *table, Vec *predictions)
{
  PetscReal *sums;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(table->comm, table->local_rows, table->rows, predictions));
  PetscCall(VecGetArray(*predictions, &sums));
  for (PetscInt i = 0; i < table->local_rows; i++) sums[i] = model->intercept;
  for (PetscInt first = 0, last; first < model->count; first = last) {
    PetscBool needed = PETSC_FALSE;

    last = ColumnEnd(model, first);
    for (PetscInt k = first; k < last; k++) needed = needed || model->coefficients[k] != 0;
    if (needed) PetscCall(AddColumn(model, first, last, table, sums));
  }
  PetscCall(Report(model, table, sums));
  PetscCall(VecRestoreArray(*predictions, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt   count;
  PetscReal *values;
} List;

static void WriteList(FILE *file, const void *context)
{
  const List *list = context;

  fputs("row,prediction\n", file);
  for (PetscInt i = 0; i < list->count; i++) {
    fprintf(file, "%" PetscInt_FMT ",", i + 1);
    CrispWriteCsvNumber(file, list->values[i]);
    putc('\n', file);
  }
}

static void ReportList(const List *list, const CrispReporter *reporter)
{
  char  *text = NULL;
  size_t length;
  FILE  *stream = open_memstream(&text, &length);

  if (!stream) return;
  WriteList(stream, list);
  if (fclose(stream) == 0) reporter->report(text, reporter->context);
  free(text);
}

PetscErrorCode CrispPredictionsWrite(Vec predictions, const char *path, const CrispReporter *reporter)
{
  CrispResult result;
  List        list;

  PetscFunctionBegin;
  if (path && CrispHasExtension(path, ".h5 .hdf5")) {
    PetscCall(CrispResultOpen(CrispComm(predictions), path, &result));
    PetscCall(CrispResultAddVec(result, "prediction", predictions, 0, NULL));
    PetscFunctionReturn(CrispResultCommit(&result));
  }
  PetscCall(VecGetSize(predictions, &list.count));
  PetscCall(PetscMalloc1(list.count + 1, &list.values));
  PetscCall(CrispVecToAll(predictions, list.values));
  if (path) PetscCall(CrispWriteText(CrispComm(predictions), path, WriteList, &list));
  else if (reporter->report) ReportList(&list, reporter);
  PetscCall(PetscFree(list.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
