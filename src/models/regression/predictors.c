/* Decides which columns of a table enter a model, and how text is coded. */
#include "models/regression/regress.h"

enum { MAX_LEVELS = 100 }; /* of a column that the user has not called categorical */

typedef enum { USED, IGNORED, CATEGORICAL, RESPONSE } Role;

/* A name that itself holds a comma is tried whole. */
static PetscErrorCode Assign(const CrispTable *table, const char *list, Role role, Role *roles)
{
  char     name[PETSC_MAX_PATH_LEN];
  PetscInt j;

  PetscFunctionBegin;
  for (const char *next = list; next && *next;) {
    const size_t length = CrispTableFind(table, next) >= 0 ? strlen(next) : strcspn(next, ",");

    PetscCall(PetscStrncpy(name, next, PetscMin(length + 1, sizeof name)));
    PetscCall(CrispTableRequire(table, name, &j));
    CrispRequire(roles[j] == USED || roles[j] == role, table->comm,
                 "%s: the column '%s' is named by two of -response, -ignore, -categorical and -loss_weights",
                 table->source, CrispShow(table->column[j].name).text);
    roles[j] = role;
    next += length + strspn(next + length, ", ");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Compare(const void *a, const void *b)
{
  return (*(const PetscReal *)a > *(const PetscReal *)b) - (*(const PetscReal *)a < *(const PetscReal *)b);
}

void CrispNameNumber(PetscReal value, char text[CRISP_NUMBER_BYTES])
{
  snprintf(text, CRISP_NUMBER_BYTES, "%.15g", value);
  if (strtod(text, NULL) != value) snprintf(text, CRISP_NUMBER_BYTES, "%.17g", value);
}

/* Gives a column of numbers their sorted values as its levels, as if they were text. */
static PetscErrorCode MakeLevels(CrispTable *table, PetscInt j)
{
  CrispColumn *column = &table->column[j];
  PetscReal   *cells, *all;
  PetscInt     count = 0, distinct = 0;
  Vec          v;

  PetscFunctionBegin;
  PetscCall(CrispTableSpread(table, j, &cells));
  PetscCall(PetscMalloc1(table->rows, &all));
  PetscCall(VecCreateMPIWithArray(table->comm, 1, table->local_rows, table->rows, cells, &v));
  PetscCall(CrispVecToAll(v, all));
  PetscCall(VecDestroy(&v));
  for (PetscInt i = 0; i < table->rows; i++)
    if (!isnan(all[i])) all[count++] = all[i];
  PetscCall(PetscSortReal(count, all));
  for (PetscInt i = 0; i < count; i++)
    if (i == 0 || all[i] != all[i - 1]) all[distinct++] = all[i];
  PetscCall(PetscMalloc(distinct * (sizeof(char *) + CRISP_NUMBER_BYTES), &column->levels));
  column->level_count = distinct;
  for (PetscInt k = 0; k < distinct; k++) {
    column->levels[k] = (char *)(column->levels + distinct) + k * CRISP_NUMBER_BYTES;
    CrispNameNumber(all[k], column->levels[k]);
  }
  for (PetscInt i = 0; i < table->local_rows; i++)
    if (!isnan(cells[i])) cells[i] = (const PetscReal *)bsearch(&cells[i], all, distinct, sizeof *all, Compare) - all;
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegressionForgetLevels(CrispTable *table)
{
  PetscFunctionBegin;
  for (CrispColumn *column = table->column; column < table->column + table->columns; column++) {
    if (column->first_text || column->level_count == 0) continue;
    PetscCall(PetscFree(column->levels));
    column->level_count = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As in 2024-03-01, 1.3.2024 or 3/1/24, perhaps with a time behind it. */
static PetscBool IsDate(const char *text)
{
  char mark = 0;

  for (int part = 0; part < 3; part++) {
    const size_t digits = strspn(text, "0123456789");

    if (digits == 0 || digits == 3 || digits > 4) return PETSC_FALSE;
    text += digits;
    if (part == 0) mark = *text;
    if (part < 2 && (!mark || !strchr("-/.", mark) || *text++ != mark)) return PETSC_FALSE;
  }
  return !*text || *text == ' ' || *text == 'T';
}

/* Why a column of text is no set of categories, or NULL. Text that differs from row to row is a label. */
static const char *WhyLeftOut(const CrispTable *table, const CrispColumn *column)
{
  const PetscInt filled = table->rows - column->missing;
  PetscBool      dates = PETSC_TRUE;

  if (column->missing == table->rows) return "is empty";
  if (column->level_count == 0 || column->numbers > 0) return NULL;
  for (PetscInt k = 0; k < column->level_count && dates; k++) dates = IsDate(column->levels[k]);
  if (dates) return "holds dates; -categorical codes it all the same";
  return column->level_count > PetscMin(MAX_LEVELS, PetscMax(filled / 2, 2))
             ? "has too many different texts for categories; -categorical codes it all the same"
             : NULL;
}

static PetscErrorCode Measure(CrispTable *table, PetscInt j, Role role, PetscInt *width)
{
  const CrispColumn *column = &table->column[j];

  PetscFunctionBegin;
  *width = 0;
  if (role == IGNORED || role == RESPONSE) PetscFunctionReturn(PETSC_SUCCESS);
  const char *reason = role == USED || column->missing == table->rows ? WhyLeftOut(table, column) : NULL;

  if (reason) {
    CrispReport(&table->reporter, "left out   the column '%s', which %s\n", CrispShow(column->name).text, reason);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (role == CATEGORICAL && column->level_count == 0) PetscCall(MakeLevels(table, j));
  /* Text among numbers is more often a slip than a category. */
  CrispRequire(role != USED || column->level_count == 0 || column->numbers == 0, table->comm,
               "%s: the column '%s' has numbers, but also the text '%s' on line %lld. Correct that, or name the column "
               "in -categorical or -ignore",
               table->source, CrispShow(column->name).text, CrispShow(column->first_text).text,
               (long long)column->first_text_line);
  *width = PetscMax(column->level_count - 1, 1);
  if (column->level_count > 1)
    CrispReport(&table->reporter, "coded      '%s' as %" PetscInt_FMT " indicator%s, against '%s'\n",
                CrispShow(column->name).text, *width, *width > 1 ? "s" : "", CrispShow(column->levels[0]).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As snprintf() does, for a column's coefficient k. */
static size_t Describe(const CrispColumn *column, PetscInt k, int which, char *text, size_t size)
{
  const char *level = column->level_count ? column->levels[PetscMin(k + 1, column->level_count - 1)] : "";

  if (which == CRISP_FEATURE_NAME) return snprintf(text, size, "%s%s%s", column->name, *level ? "=" : "", level);
  if (which == CRISP_FEATURE_REFERENCE) return snprintf(text, size, "%s", *level ? column->levels[0] : "");
  return snprintf(text, size, "%s", which == CRISP_FEATURE_LEVEL ? level : column->name);
}

static PetscErrorCode ListTexts(const CrispColumn *columns, PetscInt column_count, const PetscInt *widths,
                                PetscInt count, int which, char ***texts)
{
  size_t bytes = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < column_count; j++)
    for (PetscInt k = 0; k < widths[j]; k++) bytes += Describe(&columns[j], k, which, NULL, 0) + 1;
  PetscCall(PetscMalloc(count * sizeof(char *) + bytes, texts));
  char **slot = *texts, *next = (char *)(slot + count), *end = next + bytes;

  for (PetscInt j = 0; j < column_count; j++)
    for (PetscInt k = 0; k < widths[j]; k++) {
      *slot++ = next;
      next += Describe(&columns[j], k, which, next, end - next) + 1;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A response of text is two classes. */
static PetscErrorCode CheckResponse(const CrispTable *table, CrispRegression *model)
{
  const CrispColumn *column = &table->column[model->response_column];

  PetscFunctionBegin;
  if (column->level_count == 0 || column->numbers > 0)
    PetscFunctionReturn(CrispTableRequireNumbers(table, model->response_column, PETSC_TRUE));
  CrispRequire(column->level_count == 2, table->comm,
               "%s: the response '%s' has %" PetscInt_FMT
               " different text%s, such as '%s' on line %lld. It must have numbers, or two classes",
               table->source, CrispShow(column->name).text, column->level_count, column->level_count > 1 ? "s" : "",
               CrispShow(column->first_text).text, (long long)column->first_text_line);
  PetscCall(CrispClassesCreate(column->levels[0], column->levels[1], &model->classes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegressionChooseColumns(CrispTable *table, const CrispRoles *named, PetscInt *widths,
                                            CrispRegression *model)
{
  Role   *roles;
  int64_t count = 0;

  PetscFunctionBegin;
  PetscCall(CrispTableRequire(table, named->response, &model->response_column));
  PetscCall(CheckResponse(table, model));
  PetscCall(PetscCalloc1(table->columns, &roles));
  roles[model->response_column] = RESPONSE;
  PetscCall(Assign(table, named->weights, IGNORED, roles));
  PetscCall(Assign(table, named->ignored, IGNORED, roles));
  PetscCall(Assign(table, named->categorical, CATEGORICAL, roles));
  for (PetscInt j = 0; j < table->columns; j++) {
    PetscCall(Measure(table, j, roles[j], &widths[j]));
    count += widths[j];
  }
  PetscCall(PetscFree(roles));
  CrispRequire(count > 0, table->comm, "%s: there is no column left to explain the response with", table->source);
  CrispRequire(count < PETSC_MAX_INT, table->comm, "%s: %lld coefficients are more than this build's indices can count",
               table->source, (long long)count);
  model->count = (PetscInt)count;
  model->table_columns = table->columns;
  for (int which = 0; which < CRISP_FEATURE_TEXTS; which++)
    PetscCall(ListTexts(table->column, table->columns, widths, model->count, which, &model->texts[which]));
  PetscCall(
      ListTexts(&table->column[model->response_column], 1, &(PetscInt){1}, 1, CRISP_FEATURE_COLUMN, &model->response));
  PetscCall(PetscCalloc1(model->count, &model->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}
