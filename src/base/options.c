/* Options with texts, and patterns of their names. */
#include "base/options.h"
#include <fnmatch.h>

PetscErrorCode CrispOptionText(void *object, const char *name, PetscBool required, const char **text)
{
  PetscObject owner = object;
  MPI_Comm    comm = owner ? owner->comm : PETSC_COMM_WORLD;
  PetscBool   set;

  PetscFunctionBegin;
  *text = NULL;
  PetscCall(PetscOptionsFindPair(owner ? owner->options : NULL, owner ? owner->prefix : NULL, name, text, &set));
  CrispRequire(set || !required, comm, "The option %s is required. `crisp COMMAND -help` describes it", name);
  CrispRequire(!set || (*text && **text), comm, "The option %s needs a value", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CrispMatches(const char *name, const char *const *patterns)
{
  while (*patterns && fnmatch(*patterns, name, 0) != 0) patterns++;
  return *patterns != NULL;
}

PetscBool CrispIsLateOption(const char *name)
{
  static const char *const late[] = {
      "*_ksp_*",  "*_pc_*",         "*_mat_*",   "*_eps_[mntvc]*",       "*_svd_*", "mat*_*", "vec*_*", "sf_*",
      "viewer_*", "build_twosided", "tao_view*", "tao_converged_reason", NULL};

  return CrispMatches(name, late);
}
