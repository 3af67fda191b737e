/* The types of model. */
#include "models/core/model.h"

#define MODELS(X) X(solve) X(restore) X(segment) X(control) X(regress) X(localize) X(colorize)
#define DECLARE(name) extern const CrispModelMethod CrispModel_##name;
#define ADDRESS(name) &CrispModel_##name,
#define LIST(name) " " #name
MODELS(DECLARE)

PetscErrorCode CrispModelCreate(MPI_Comm comm, CrispModelType type, CrispModel *model)
{
  static const CrispModelMethod *const methods[] = {MODELS(ADDRESS) NULL};
  const CrispModelMethod *const       *method = methods;

  PetscFunctionBegin;
  *model = NULL;
  while (*method && strcmp((*method)->name, type) != 0) method++;
  CrispRequire(*method, comm, "There is no model '%s'. The models are:" MODELS(LIST), type);
  PetscCall(CrispModelCreateWith(comm, *method, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
