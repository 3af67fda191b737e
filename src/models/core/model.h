/* What a type of model provides, and what it may call. A type is a CrispModelMethod that models/create.c lists. */
#ifndef CRISP_MODELS_CORE_MODEL_H
#define CRISP_MODELS_CORE_MODEL_H

#include "base/options.h"
#include "base/report.h"
#include "io/image/image.h"
#include <crisp/model.h>
#include <crisp/path.h>

/* Each function gets the type's own data, which starts as zeros. */
typedef struct {
  const char *name;
  size_t      data_size;
  /* Reads every option and input. It leaves the problem, the Tao and perhaps a path in the model, if the job has any.
   */
  PetscErrorCode (*set_up)(CrispModel model, void *data);
  PetscErrorCode (*solve)(CrispModel model, void *data); /* and adds the outputs */
  PetscErrorCode (*save)(CrispModel model, void *data);  /* may be NULL */
  PetscErrorCode (*destroy)(void *data);                 /* may be NULL; is also called after a set-up that failed */
} CrispModelMethod;

/* An input, an output or an option. */
typedef struct CrispItem {
  struct CrispItem *next;
  char             *name, *text; /* the second is a file's name or an option's value */
  PetscObject       object;
  PetscInt          ndims, dims[CRISP_MAX_DIMENSIONS];
  PetscReal         value;
  PetscBool         whole; /* the value is an integer */
  PetscBool         used;  /* of an option: it stands in the database for now */
  PetscBool         read;  /* of an option: something has asked for it */
} CrispItem;

struct _p_CrispModel {
  PETSCHEADER(int);
  const CrispModelMethod *method;
  void                   *data;
  CrispItem              *inputs, *arrays, *numbers;
  CrispItem              *settings, *defaults; /* options from the user, and from the type */
  PetscOptions            own_options;
  CrispReporter           reporter;
  PetscBool               begun, ready, solved, converged;
  PetscBool               own_loss_weights; /* the type reads "loss_weights" itself */

  const char  *output; /* the file of "o", or NULL */
  CrispProblem problem;
  Tao          tao;
  CrispPath    path;
};

#define CrispSay(model, ...) CrispReport(&(model)->reporter, __VA_ARGS__)

PetscErrorCode CrispModelCreateWith(MPI_Comm comm, const CrispModelMethod *method, CrispModel *model);
/* For a set-up that has made nothing yet: hands the model over to another method, and sets that up. */
PetscErrorCode CrispModelBecome(CrispModel model, const CrispModelMethod *method);

/* Not collective. The item of this name, or NULL. */
CrispItem *CrispItemFind(CrispItem *list, const char *name);
/* Not collective. The same, but one is added if there is none. */
PetscErrorCode CrispItemProvide(CrispItem **list, const char *name, CrispItem **item);
PetscErrorCode CrispItemsDestroy(CrispItem **list);

/* Whether the option is given. */
#define CrispModelHasOption(model, name, given) PetscOptionsHasName(CrispOptionsOf(model), name, given)
/* An option for the model's solver, unless the user gives it. */
PetscErrorCode CrispModelSetDefault(CrispModel model, const char *name, const char *value);
/* The file of an input or output, or NULL. It lasts as long as the model. */
PetscErrorCode CrispModelGetFile(CrispModel model, const char *name, const char **file);
/* Makes an object that the model creates read the model's options. */
PetscErrorCode CrispModelShareOptions(CrispModel model, void *object);

/* With ndims = 0 the array is one-dimensional. Its vector is referenced. */
PetscErrorCode CrispModelAddArray(CrispModel model, const char *name, Vec v, PetscInt ndims, const PetscInt *dims);
PetscErrorCode CrispModelAddReal(CrispModel model, const char *name, PetscReal value);
PetscErrorCode CrispModelAddInt(CrispModel model, const char *name, PetscInt value);
/* Opens "o" as a result file, and puts all outputs into it. */
PetscErrorCode CrispModelOpenResult(CrispModel model, CrispResult *result);
/* Writes them and no more. */
PetscErrorCode CrispModelWriteResult(CrispModel model);
/* If "o" has a file: that, or by its extension the output "x" as a picture like this one. */
PetscErrorCode CrispModelSaveImage(CrispModel model, const CrispImage *like);

#endif
