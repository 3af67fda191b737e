/* Saves, loads and prints a regression model. */
#include "models/regression/regress.h"
#include "io/text_out.h"

static const char *const datasets[CRISP_FEATURE_TEXTS] = {"names", "model/columns", "model/levels", "model/references"};

PetscErrorCode CrispRegressionDestroy(CrispRegression *model)
{
  PetscFunctionBegin;
  for (int which = 0; which < CRISP_FEATURE_TEXTS; which++) PetscCall(PetscFree(model->texts[which]));
  PetscCall(PetscFree(model->response));
  PetscCall(PetscFree(model->classes));
  PetscCall(PetscFree(model->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddRegression(CrispResult result, const CrispRegression *model)
{
  PetscFunctionBegin;
  PetscCall(CrispResultAddArray(result, "intercept", 1, &model->intercept));
  for (int which = 0; which < CRISP_FEATURE_TEXTS; which++)
    PetscCall(CrispResultAddTexts(result, datasets[which], model->count, (const char *const *)model->texts[which]));
  PetscCall(CrispResultAddTexts(result, "model/response", 1, (const char *const *)model->response));
  if (model->classes) PetscCall(CrispResultAddTexts(result, "model/classes", 2, (const char *const *)model->classes));
  PetscCall(
      CrispResultAddArray(result, "model/layout", 2, (PetscReal[]){model->table_columns, model->response_column}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(MPI_Comm comm, CrispSaved saved, CrispRegression *model)
{
  PetscReal layout[2];

  PetscFunctionBegin;
  model->count = CrispSavedCount(saved, "model/columns");
  CrispRequire(model->count > 0, comm, "%s: it holds no model. -predict takes the .h5 result of crisp regress",
               CrispSavedPath(saved));
  PetscCall(PetscMalloc1(model->count, &model->coefficients));
  PetscCall(CrispSavedGetArray(saved, "x", model->count, model->coefficients));
  PetscCall(CrispSavedGetArray(saved, "intercept", 1, &model->intercept));
  for (int which = 0; which < CRISP_FEATURE_TEXTS; which++)
    PetscCall(CrispSavedGetTexts(saved, datasets[which], model->count, &model->texts[which]));
  PetscCall(CrispSavedGetTexts(saved, "model/response", 1, &model->response));
  if (CrispSavedCount(saved, "model/classes") >= 0)
    PetscCall(CrispSavedGetTexts(saved, "model/classes", 2, &model->classes));
  PetscCall(CrispSavedGetArray(saved, "model/layout", 2, layout));
  CrispRequire(layout[1] >= 0 && layout[1] < layout[0] && layout[0] < PETSC_MAX_INT, comm, "%s: its model is damaged",
               CrispSavedPath(saved));
  model->table_columns = (PetscInt)layout[0];
  model->response_column = (PetscInt)layout[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegressionLoad(MPI_Comm comm, const char *path, CrispRegression *model)
{
  CrispSaved saved;

  PetscFunctionBegin;
  PetscCall(CrispSavedOpen(comm, path, &saved));
  const PetscErrorCode error = Read(comm, saved, model);

  PetscCall(CrispSavedClose(&saved));
  PetscFunctionReturn(error);
}

static void WriteTable(FILE *file, const void *context)
{
  const CrispRegression *model = context;

  fputs("name,coefficient\n", file);
  for (PetscInt k = -1; k < model->count; k++) {
    CrispWriteCsvText(file, k < 0 ? "(intercept)" : model->texts[CRISP_FEATURE_NAME][k]);
    putc(',', file);
    CrispWriteCsvNumber(file, k < 0 ? model->intercept : model->coefficients[k]);
    putc('\n', file);
  }
}

PetscErrorCode CrispRegressionWriteTable(MPI_Comm comm, const CrispRegression *model, const char *path)
{
  return CrispWriteText(comm, path, WriteTable, model);
}

CrispShown CrispShow(const char *text)
{
  CrispShown shown;
  size_t     length = strnlen(text, sizeof shown.text - 1);

  while (length > 0 && (text[length] & 0xC0) == 0x80) length--;
  for (size_t i = 0; i < length; i++)
    shown.text[i] = (char)((unsigned char)text[i] < ' ' || text[i] == 0x7F ? '?' : text[i]);
  shown.text[length] = 0;
  return shown;
}

PetscErrorCode CrispRegressionReport(const CrispReporter *reporter, const CrispRegression *model,
                                     const PetscReal *sizes, PetscInt most)
{
  PetscReal *keys;
  PetscInt  *order, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(model->count, &keys, model->count, &order));
  for (PetscInt k = 0; k < model->count; k++) {
    keys[count] = -fabs(sizes[k]);
    order[count] = k;
    count += model->coefficients[k] != 0;
  }
  PetscCall(PetscSortRealWithArrayInt(count, keys, order));
  CrispReport(reporter, "model      %14s  name, strongest first\n", "coefficient");
  CrispReport(reporter, "           %14.7g  (intercept)\n", model->intercept);
  for (PetscInt k = 0; k < PetscMin(count, most); k++)
    CrispReport(reporter, "           %14.7g  %s\n", model->coefficients[order[k]],
                CrispShow(model->texts[CRISP_FEATURE_NAME][order[k]]).text);
  if (count > most) CrispReport(reporter, "           and %" PetscInt_FMT " more in the output\n", count - most);
  PetscCall(PetscFree2(keys, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
