/* Loads many files in one launch, for tests/support/loading.py.

   Each line of the file given to -requests is KIND, options and a source, between tabs. For each, every rank appends a
   line of JSON with its share, or with the refusal, to answers.RANK. */
#include "io/table.h"
#include "base/matrices.h"
#include <crisp.h>

static PetscErrorCode NoteRefusal(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                  PETSC_UNUSED const char *file, PetscErrorCode code, PETSC_UNUSED PetscErrorType type,
                                  const char *message, void *refusal)
{
  if (message) CrispFaultSet(refusal, "%s", message);
  return code;
}

static void PrintText(FILE *out, const char *text, const char *after)
{
  putc('"', out);
  for (; *text; text++)
    fprintf(out, *text == '"' || *text == '\\' || (unsigned char)*text < ' ' ? "\\u%04x" : "%c", *text);
  fprintf(out, "\"%s", after);
}

static void PrintValues(FILE *out, size_t count, const PetscReal *values)
{
  fputs("\"values\": [", out);
  for (size_t k = 0; k < count; k++) fprintf(out, isnan(values[k]) ? "%sNaN" : "%s%.17e", k ? "," : "", values[k]);
  fputs("]}\n", out);
}

static void PrintIndices(FILE *out, const char *name, PetscInt count, const PetscInt *indices)
{
  fprintf(out, "\"%s\": [", name);
  for (PetscInt k = 0; k < count; k++) fprintf(out, "%s%" PetscInt_FMT, k ? "," : "", indices[k]);
  fputs("], ", out);
}

static PetscErrorCode ShowMatrix(const char *source, FILE *out)
{
  Mat          A;
  CrispRows    rows;
  CrispMatKind kind;
  PetscInt     columns;

  PetscFunctionBegin;
  PetscCall(CrispMatLoad(PETSC_COMM_WORLD, source, "A", &A));
  PetscCall(MatGetSize(A, NULL, &columns));
  PetscCall(CrispMatGetKind(A, &kind));
  PetscCall(CrispRowsFromMat(A, &rows));
  fprintf(out, "{\"columns\": %" PetscInt_FMT ", \"sparse\": %d, ", columns, kind == CRISP_MAT_SPARSE);
  PrintIndices(out, "start", rows.count + 1, rows.start);
  PrintIndices(out, "column", rows.start[rows.count], rows.column);
  PrintValues(out, rows.start[rows.count], rows.value);
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowVector(const char *source, FILE *out)
{
  Vec              v;
  PetscInt         n;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispVecLoad(PETSC_COMM_WORLD, source, "b", &v));
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &values));
  putc('{', out);
  PrintValues(out, n, values);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -column NAME looks up a column, which must hold numbers only. */
static PetscErrorCode FindColumn(const CrispTable *table, PetscInt *j)
{
  char name[256] = "";

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-column", name, sizeof name, NULL));
  if (name[0]) PetscCall(CrispTableRequire(table, name, j));
  if (name[0]) PetscCall(CrispTableRequireNumbers(table, *j, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintCells(FILE *out, CrispTable *table)
{
  const size_t rows = table->local_rows;
  PetscReal   *all, *column;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows * table->columns + 1, &all));
  for (PetscInt j = 0; j < table->columns; j++) {
    PetscCall(CrispTableSpread(table, j, &column));
    PetscCall(PetscArraycpy(all + j * rows, column, rows));
  }
  PrintValues(out, rows * table->columns, all);
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowTable(const char *source, FILE *out)
{
  CrispTable table;
  PetscInt   found = -1;

  PetscFunctionBegin;
  PetscCall(CrispTableLoad(PETSC_COMM_WORLD, source, &table));
  const PetscErrorCode error = FindColumn(&table, &found);

  if (!error) fprintf(out, "{\"found\": %" PetscInt_FMT ", \"columns\": [", found);
  for (const CrispColumn *column = table.column; !error && column < table.column + table.columns; column++) {
    fprintf(out, "%s[%" PetscInt_FMT ", %" PetscInt_FMT ", ", column > table.column ? "," : "", column->numbers,
            column->missing);
    PrintText(out, column->name, column->level_count ? "," : "]");
    for (PetscInt k = 0; k < column->level_count; k++)
      PrintText(out, column->levels[k], k + 1 < column->level_count ? "," : "]");
  }
  if (!error) fputs("], ", out);
  if (!error) PetscCall(PrintCells(out, &table));
  PetscCall(CrispTableDestroy(&table));
  PetscFunctionReturn(error);
}

static PetscErrorCode Answer(char *request, FILE *out)
{
  char        *options = strchr(request, '\t') + 1, *source = strchr(options, '\t') + 1;
  CrispFault   refusal = {0};
  PetscOptions own;

  PetscFunctionBegin;
  source[-1] = source[strcspn(source, "\n")] = 0;
  PetscCall(PetscOptionsCreate(&own));
  PetscCall(PetscOptionsInsertString(own, options));
  PetscCall(PetscOptionsPush(own));
  PetscCall(PetscPushErrorHandler(NoteRefusal, &refusal));
  if ((request[0] == 'm' ? ShowMatrix : request[0] == 'v' ? ShowVector : ShowTable)(source, out)) {
    fputs("{\"refusal\": ", out);
    PrintText(out, refusal.text, "}\n");
  }
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char line[2 * PETSC_MAX_PATH_LEN] = "";

  PetscCall(CrispInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-requests", line, sizeof line, NULL));
  FILE *requests = fopen(line, "r");

  snprintf(line, sizeof line, "answers.%d", PetscGlobalRank);
  FILE *out = fopen(line, "w");

  CrispRequire(requests && out, PETSC_COMM_WORLD, "Cannot open the requests or the answers");
  while (fgets(line, sizeof line, requests)) PetscCall(Answer(line, out));
  fclose(requests);
  fclose(out);
  PetscCall(CrispFinalize());
  return 0;
}
