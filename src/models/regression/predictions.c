/* Turns scores into predictions, or into classes with probabilities, and writes them. */
#include "models/regression/regress.h"
#include "io/atomic_file.h"
#include "io/text_out.h"

typedef struct {
  PetscInt     count;
  PetscReal   *predictions, *probabilities; /* the second is NULL without classes */
  char *const *classes;
} List;

PetscErrorCode CrispPredictionsAdd(CrispModel model, const CrispRegression *named, Vec scores)
{
  PetscReal *values, *probabilities, classes[2];
  PetscInt   count;
  Vec        chances;

  PetscFunctionBegin;
  PetscCall(CrispModelAddArray(model, "prediction", scores, 0, NULL));
  if (!named->classes) PetscFunctionReturn(PETSC_SUCCESS);
  CrispClassesAreNumbers(named->classes, classes);
  PetscCall(VecDuplicate(scores, &chances));
  PetscCall(VecGetLocalSize(scores, &count));
  PetscCall(VecGetArray(scores, &values));
  PetscCall(VecGetArrayWrite(chances, &probabilities));
  for (PetscInt i = 0; i < count; i++) {
    probabilities[i] = 1 / (1 + exp(-values[i]));
    if (!isnan(values[i])) values[i] = classes[values[i] > 0];
  }
  PetscCall(VecRestoreArrayWrite(chances, &probabilities));
  PetscCall(VecRestoreArray(scores, &values));
  PetscCall(CrispModelAddArray(model, "probability", chances, 0, NULL));
  PetscCall(VecDestroy(&chances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteList(FILE *file, const void *context)
{
  const List     *list = context;
  const PetscBool texts = list->classes && !CrispClassesAreNumbers(list->classes, (PetscReal[2]){0});

  fputs(list->classes ? "row,prediction,probability\n" : "row,prediction\n", file);
  for (PetscInt i = 0; i < list->count; i++) {
    fprintf(file, "%" PetscInt_FMT ",", i + 1);
    if (texts && !isnan(list->predictions[i])) CrispWriteCsvText(file, list->classes[list->predictions[i] > 0]);
    else CrispWriteCsvNumber(file, list->predictions[i]);
    if (list->classes) putc(',', file);
    if (list->classes) CrispWriteCsvNumber(file, list->probabilities[i]);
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

static Vec Output(CrispModel model, const char *name)
{
  return (Vec)CrispItemFind(model->arrays, name)->object;
}

static PetscErrorCode WriteResult(CrispModel model, const CrispRegression *named)
{
  CrispResult result;

  PetscFunctionBegin;
  PetscCall(CrispResultOpen(CrispComm(model), model->output, &result));
  PetscCall(CrispResultAddVec(result, "prediction", Output(model, "prediction"), 0, NULL));
  if (named->classes) PetscCall(CrispResultAddVec(result, "probability", Output(model, "probability"), 0, NULL));
  if (named->classes) PetscCall(CrispResultAddTexts(result, "classes", 2, (const char *const *)named->classes));
  PetscCall(CrispResultCommit(&result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPredictionsWrite(CrispModel model, const CrispRegression *named)
{
  List list = {.classes = named->classes};

  PetscFunctionBegin;
  if (model->output && CrispHasExtension(model->output, ".h5 .hdf5")) PetscFunctionReturn(WriteResult(model, named));
  PetscCall(VecGetSize(Output(model, "prediction"), &list.count));
  PetscCall(PetscMalloc2(list.count + 1, &list.predictions, list.classes ? list.count + 1 : 0, &list.probabilities));
  PetscCall(CrispVecToAll(Output(model, "prediction"), list.predictions));
  if (list.classes) PetscCall(CrispVecToAll(Output(model, "probability"), list.probabilities));
  if (model->output) PetscCall(CrispWriteText(CrispComm(model), model->output, WriteList, &list));
  else if (model->reporter.report) ReportList(&list, &model->reporter);
  PetscCall(PetscFree2(list.predictions, list.probabilities));
  PetscFunctionReturn(PETSC_SUCCESS);
}
