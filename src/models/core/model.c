/* The life of a model: its settings, set-up and solve, and its outputs. */
#include "models/core/model.h"
#include "io/atomic_file.h"
#include "io/result.h"
#include <petscdmda.h>

CrispItem *CrispItemFind(CrispItem *list, const char *name)
{
  while (list && strcmp(list->name, name) != 0) list = list->next;
  return list;
}

PetscErrorCode CrispItemProvide(CrispItem **list, const char *name, CrispItem **item)
{
  PetscFunctionBegin;
  while (*list && strcmp((*list)->name, name) != 0) list = &(*list)->next;
  if (!*list) {
    PetscCall(PetscNew(list));
    PetscCall(PetscStrallocpy(name, &(*list)->name));
  }
  *item = *list;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispItemsDestroy(CrispItem **list)
{
  PetscFunctionBegin;
  while (*list) {
    CrispItem *item = *list;

    *list = item->next;
    PetscCall(CrispReplace(&item->object, NULL));
    PetscCall(PetscFree(item->name));
    PetscCall(PetscFree(item->text));
    PetscCall(PetscFree(item));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetText(CrispItem *item, const char *text)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(item->text));
  PetscCall(PetscStrallocpy(text, &item->text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetShape(CrispModel model, CrispItem *item, PetscInt ndims, const PetscInt *dims)
{
  PetscFunctionBegin;
  CrispRequire(ndims >= 0 && ndims <= CRISP_MAX_DIMENSIONS, CrispComm(model), "An array has at most %d dimensions",
               CRISP_MAX_DIMENSIONS);
  item->ndims = ndims;
  for (PetscInt d = 0; d < ndims; d++) item->dims[d] = dims[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelCreateWith(MPI_Comm comm, const CrispModelMethod *method, CrispModel *model)
{
  PetscFunctionBegin;
  PetscCall(CrispInitializePackage());
  PetscCall(PetscHeaderCreate(*model, PETSC_OBJECT_CLASSID, "CrispModel", "A job with its problem and solver", "Crisp",
                              comm, CrispModelDestroy, NULL));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*model, method->name));
  (*model)->method = method;
  PetscCall(PetscCalloc(method->data_size, &(*model)->data));
  PetscCall(PetscOptionsCreate(&(*model)->own_options));
  PetscCall(PetscObjectSetOptions((PetscObject)*model, (*model)->own_options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelBecome(CrispModel model, const CrispModelMethod *method)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(model->data));
  model->method = method;
  PetscCall(PetscCalloc(method->data_size, &model->data));
  PetscCall(method->set_up(model, model->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelDestroy(CrispModel *model)
{
  CrispModel gone = *model;

  PetscFunctionBegin;
  *model = NULL;
  if (!gone || --gone->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  CrispItem **lists[] = {&gone->inputs, &gone->arrays, &gone->numbers, &gone->settings, &gone->defaults};

  PetscCall(CrispPathDestroy(&gone->path));
  PetscCall(TaoDestroy(&gone->tao));
  PetscCall(CrispProblemDestroy(&gone->problem));
  if (gone->method->destroy) PetscCall(gone->method->destroy(gone->data));
  PetscCall(PetscFree(gone->data));
  for (PetscInt i = 0; i < CrispCount(lists); i++) PetscCall(CrispItemsDestroy(lists[i]));
  PetscCall(PetscOptionsDestroy(&gone->own_options));
  PetscCall(PetscHeaderDestroy(&gone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An item that the user sets. */
static PetscErrorCode Declare(CrispModel model, CrispItem **list, const char *name, CrispItem **item)
{
  PetscFunctionBegin;
  CrispRequire(!model->begun, CrispComm(model), "'%s' comes too late: the model has been set up", name);
  PetscCall(CrispItemProvide(list, name, item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSetOption(CrispModel model, const char *name, const char *value)
{
  CrispItem *item = NULL;

  PetscFunctionBegin;
  CrispRequire(name[0] == '-' && name[1], CrispComm(model), "An option's name begins with a dash, but is '%s'", name);
  PetscCall(Declare(model, &model->settings, name, &item));
  PetscCall(SetText(item, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSetFromOptions(CrispModel model)
{
  PetscFunctionBegin;
  CrispRequire(!model->begun, CrispComm(model), "The options come too late: the model has been set up");
  PetscCall(PetscObjectSetOptions((PetscObject)model, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSetOptionsPrefix(CrispModel model, const char *prefix)
{
  return PetscObjectSetOptionsPrefix((PetscObject)model, prefix);
}

PetscErrorCode CrispModelSetInput(CrispModel model, const char *name, PetscObject object)
{
  CrispItem *item = NULL;

  PetscFunctionBegin;
  PetscCall(Declare(model, &model->inputs, name, &item));
  PetscCall(CrispReplace(&item->object, object));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSetShape(CrispModel model, const char *name, PetscInt ndims, const PetscInt *dims)
{
  CrispItem *item = NULL;

  PetscFunctionBegin;
  PetscCall(Declare(model, &model->inputs, name, &item));
  PetscCall(SetShape(model, item, ndims, dims));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSetFile(CrispModel model, const char *name, const char *file)
{
  CrispItem *item = NULL;

  PetscFunctionBegin;
  PetscCall(Declare(model, &model->inputs, name, &item));
  PetscCall(SetText(item, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelGetFile(CrispModel model, const char *name, const char **file)
{
  CrispItem *item;
  char       option[64];

  PetscFunctionBegin;
  PetscCall(CrispItemProvide(&model->inputs, name, &item));
  item->used = PETSC_TRUE;
  PetscCall(PetscSNPrintf(option, sizeof option, "-%s", name));
  if (!item->text && !item->object) {
    PetscCall(CrispOptionText(model, option, PETSC_FALSE, file));
    PetscCall(SetText(item, *file));
  }
  *file = item->text;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSetReporter(CrispModel model, void (*report)(const char *, void *), void *context)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(CrispComm(model), &rank));
  model->reporter = (CrispReporter){rank == 0 ? report : NULL, context};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelShareOptions(CrispModel model, void *object)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectSetOptions(object, model->hdr.options));
  PetscCall(PetscObjectSetOptionsPrefix(object, model->hdr.prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts options into the database where it lacks them, or takes them out again, so that other objects never see them. */
static PetscErrorCode Lend(CrispModel model, CrispItem *options, PetscBool lend)
{
  char      name[256];
  PetscBool given;

  PetscFunctionBegin;
  for (CrispItem *item = options; item; item = item->next) {
    PetscCall(PetscSNPrintf(name, sizeof name, "-%s%s", model->hdr.prefix ? model->hdr.prefix : "", item->name + 1));
    if (lend) PetscCall(PetscOptionsHasName(model->hdr.options, NULL, name, &given));
    if (lend && !given) PetscCall(PetscOptionsSetValue(model->hdr.options, name, item->text));
    if (!lend && item->used) PetscCall(PetscOptionsClearValue(model->hdr.options, name));
    item->used = lend && (item->used || !given);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSetDefault(CrispModel model, const char *name, const char *value)
{
  CrispItem *item;

  PetscFunctionBegin;
  PetscCall(CrispItemProvide(&model->defaults, name, &item));
  PetscCall(SetText(item, value));
  PetscCall(Lend(model, item, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A result lists the user's options alone, so saving goes without the defaults. */
static PetscErrorCode WithOptions(CrispModel model, PetscBool with_defaults, PetscErrorCode (*work)(CrispModel))
{
  PetscFunctionBegin;
  PetscCall(Lend(model, model->settings, PETSC_TRUE));
  if (with_defaults) PetscCall(Lend(model, model->defaults, PETSC_TRUE));
  const PetscErrorCode error = work(model);

  PetscCall(Lend(model, model->defaults, PETSC_FALSE));
  PetscCall(Lend(model, model->settings, PETSC_FALSE));
  PetscFunctionReturn(error);
}

static PetscErrorCode NoteReadSettings(CrispModel model)
{
  char      name[256];
  PetscBool read;

  PetscFunctionBegin;
  for (CrispItem *item = model->settings; item; item = item->next) {
    PetscCall(PetscSNPrintf(name, sizeof name, "%s%s", model->hdr.prefix ? model->hdr.prefix : "", item->name + 1));
    PetscCall(PetscOptionsUsed(model->hdr.options, name, &read));
    item->read = item->read || read;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Set-up lets the options of inner systems pass, since only the solve reads them. */
static PetscErrorCode WarnOfUnused(CrispModel model)
{
  PetscFunctionBegin;
  PetscCall(NoteReadSettings(model));
  for (const CrispItem *item = model->settings; item; item = item->next)
    if (!item->read)
      PetscCall(PetscFPrintf(CrispComm(model), stderr, "crisp: warning: the option %s was not used\n", item->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseUnused(CrispModel model)
{
  PetscFunctionBegin;
  for (const CrispItem *item = model->inputs; item; item = item->next)
    CrispRequire(item->used, CrispComm(model), "The model %s has no use for '%s'", model->method->name, item->name);
  PetscCall(NoteReadSettings(model));
  for (const CrispItem *item = model->settings; item; item = item->next)
    CrispRequire(item->read || CrispIsLateOption(item->name + 1), CrispComm(model),
                 "Unknown option %s for the model %s", item->name, model->method->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(CrispModel model)
{
  PetscFunctionBegin;
  CrispRequire(!model->begun, CrispComm(model), "The set-up of this model has failed; create another");
  model->begun = PETSC_TRUE;
  PetscCall(CrispModelGetFile(model, "o", &model->output));
  PetscCall(model->method->set_up(model, model->data));
  PetscCall(RefuseUnused(model));
  model->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSetUp(CrispModel model)
{
  return model->ready ? PETSC_SUCCESS : WithOptions(model, PETSC_TRUE, SetUp);
}

PetscErrorCode CrispModelGetTao(CrispModel model, Tao *tao)
{
  PetscFunctionBegin;
  PetscCall(CrispModelSetUp(model));
  *tao = model->tao;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispModel model)
{
  PetscFunctionBegin;
  PetscCall(CrispItemsDestroy(&model->arrays));
  PetscCall(CrispItemsDestroy(&model->numbers));
  model->solved = PETSC_FALSE;
  model->converged = PETSC_TRUE;
  PetscCall(model->method->solve(model, model->data));
  PetscCall(CrispModelAddInt(model, "converged", model->converged));
  PetscCall(WarnOfUnused(model));
  model->solved = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSolve(CrispModel model)
{
  PetscFunctionBegin;
  PetscCall(CrispModelSetUp(model));
  PetscCall(WithOptions(model, PETSC_TRUE, Solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(CrispModel model)
{
  PetscFunctionBegin;
  CrispRequire(model->solved, CrispComm(model), "There is nothing to save before CrispModelSolve()");
  if (model->method->save) PetscCall(model->method->save(model, model->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSave(CrispModel model)
{
  return WithOptions(model, PETSC_FALSE, Save);
}

PetscErrorCode CrispModelAddArray(CrispModel model, const char *name, Vec v, PetscInt ndims, const PetscInt *dims)
{
  CrispItem *item;
  PetscInt   size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &size));
  PetscCall(CrispItemProvide(&model->arrays, name, &item));
  PetscCall(CrispReplace(&item->object, v));
  PetscCall(SetShape(model, item, PetscMax(ndims, 1), ndims > 0 ? dims : &size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddNumber(CrispModel model, const char *name, PetscReal value, PetscBool whole)
{
  CrispItem *item;

  PetscFunctionBegin;
  PetscCall(CrispItemProvide(&model->numbers, name, &item));
  item->value = value;
  item->whole = whole;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelAddReal(CrispModel model, const char *name, PetscReal value)
{
  return AddNumber(model, name, value, PETSC_FALSE);
}

PetscErrorCode CrispModelAddInt(CrispModel model, const char *name, PetscInt value)
{
  return AddNumber(model, name, value, PETSC_TRUE);
}

PetscErrorCode CrispModelGetOutputName(CrispModel model, PetscInt index, const char **name)
{
  const CrispItem *lists[] = {model->arrays, model->numbers};

  *name = NULL;
  for (PetscInt i = 0; i < CrispCount(lists); i++)
    for (const CrispItem *item = lists[i]; item; item = item->next)
      if (index-- == 0) *name = item->name;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispModelGetShape(CrispModel model, const char *name, PetscInt *ndims, PetscInt *dims)
{
  const CrispItem *item = CrispItemFind(model->arrays, name);

  *ndims = item ? item->ndims : 0;
  for (PetscInt d = 0; d < *ndims; d++) dims[d] = item->dims[d];
  return PETSC_SUCCESS;
}

PetscErrorCode CrispModelGetReal(CrispModel model, const char *name, PetscReal *value)
{
  const CrispItem *item = CrispItemFind(model->numbers, name);

  *value = item ? item->value : NAN;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispModelGetOutput(CrispModel model, const char *name, Vec v)
{
  const CrispItem *item = CrispItemFind(model->arrays, name);
  PetscInt         size, own;
  PetscBool        gridded;
  DM               dm;
  Vec              natural;

  PetscFunctionBegin;
  CrispRequire(item, CrispComm(model), "The model %s has no output '%s'%s", model->method->name, name,
               model->solved ? "" : " before CrispModelSolve()");
  PetscCall(VecGetSize((Vec)item->object, &own));
  PetscCall(VecGetSize(v, &size));
  CrispRequire(size == own, CrispComm(model),
               "The sizes disagree: '%s' has %" PetscInt_FMT " entries, but the vector %" PetscInt_FMT, name, own,
               size);
  PetscCall(VecGetDM(v, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &gridded));
  /* What is not a field is in the order of the user's own matrices. */
  if (!gridded || item->ndims == 1) PetscFunctionReturn(CrispVecRedistribute((Vec)item->object, v));
  PetscCall(DMDACreateNaturalVector(dm, &natural));
  PetscCall(CrispVecRedistribute((Vec)item->object, natural));
  PetscCall(DMDANaturalToGlobalBegin(dm, natural, INSERT_VALUES, v));
  PetscCall(DMDANaturalToGlobalEnd(dm, natural, INSERT_VALUES, v));
  PetscCall(VecDestroy(&natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddOutputs(CrispModel model, CrispResult result)
{
  PetscFunctionBegin;
  for (const CrispItem *item = model->arrays; item; item = item->next)
    PetscCall(CrispResultAddVec(result, item->name, (Vec)item->object, item->ndims, item->dims));
  PetscCall(model->tao ? CrispResultAddSummary(result, model->tao) : CrispResultAddOptions(result, model->hdr.options));
  for (const CrispItem *item = model->numbers; item; item = item->next)
    PetscCall(item->whole ? CrispResultAddInt(result, item->name, (PetscInt)item->value)
                          : CrispResultAddReal(result, item->name, item->value));
  if (model->path) PetscCall(CrispResultAddPath(result, model->path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelOpenResult(CrispModel model, CrispResult *result)
{
  PetscFunctionBegin;
  PetscCall(CrispResultOpen(CrispComm(model), model->output, result));
  const PetscErrorCode error = AddOutputs(model, *result);

  if (error) PetscCall(CrispResultDiscard(result));
  PetscFunctionReturn(error);
}

PetscErrorCode CrispModelWriteResult(CrispModel model)
{
  CrispResult result;

  PetscFunctionBegin;
  PetscCall(CrispModelOpenResult(model, &result));
  PetscCall(CrispResultCommit(&result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteResultWithSpacing(CrispModel model, const CrispImage *image)
{
  static const char *const names[] = {"spacing_z", "spacing_y", "spacing_x"};
  CrispResult              result;

  PetscFunctionBegin;
  PetscCall(CrispModelOpenResult(model, &result));
  for (PetscInt a = image->slices <= 1; a < CrispCount(names); a++)
    if (image->spacing[a] > 0) PetscCall(CrispResultAddReal(result, names[a], image->spacing[a]));
  if (image->unit[0]) PetscCall(CrispResultAddString(result, "unit", image->unit));
  PetscCall(CrispResultCommit(&result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSaveImage(CrispModel model, const CrispImage *like)
{
  CrispImage image = *like;

  PetscFunctionBegin;
  if (!model->output) PetscFunctionReturn(PETSC_SUCCESS);
  image.pixels = (Vec)CrispItemFind(model->arrays, "x")->object;
  PetscCall(CrispHasExtension(model->output, CRISP_PICTURE_EXTENSIONS) ? CrispImageSave(&image, model->output)
                                                                       : WriteResultWithSpacing(model, &image));
  CrispSay(model, "written    %s\n", model->output);
  PetscFunctionReturn(PETSC_SUCCESS);
}
