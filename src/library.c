/* Starts and stops the library, and registers its TAO and PC types. */
#include "base/events.h"
#include "linear/pc_operator.h"
#include "linear/pc_sketch.h"
#include "registry.h"
#include <dlfcn.h>
#include <slepcsys.h>

#define DECLARE(name) PetscErrorCode TaoCreate_##name(Tao);
CRISP_SOLVERS(DECLARE)

static PetscBool registered;

static PetscErrorCode Forget(void)
{
  registered = PETSC_FALSE;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispInitializePackage(void)
{
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  registered = PETSC_TRUE;
  PetscCall(CrispRegisterClasses());
#define REGISTER(name) PetscCall(TaoRegister(#name, TaoCreate_##name));
  CRISP_SOLVERS(REGISTER)
  PetscCall(PCRegister(PCOPERATOR, PCCreate_operator));
  PetscCall(PCRegister(PCSKETCH, PCCreate_sketch));
  PetscCall(PetscRegisterFinalize(Forget));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls this for -dll_append libcrisp.so. */
CRISP_EXTERN PetscErrorCode PetscDLLibraryRegister_crisp(void);
PetscErrorCode              PetscDLLibraryRegister_crisp(void)
{
  return CrispInitializePackage();
}

/* The ranks already fill the cores, and a threaded BLAS would start one thread a core in each of them. */
static void LimitBlasThreads(void)
{
  void *program = dlopen(NULL, RTLD_LAZY);
  void (*set_threads)(int) = NULL;

  if (!program) return;
  *(void **)&set_threads = dlsym(program, "openblas_set_num_threads");
  if (set_threads && !getenv("OMP_NUM_THREADS") && !getenv("OPENBLAS_NUM_THREADS")) set_threads(1);
  /* CHOLMOD asks for four OpenMP threads whatever the default is, so parallel regions are turned off altogether. */
  *(void **)&set_threads = dlsym(program, "omp_set_max_active_levels");
  if (set_threads && !getenv("OMP_NUM_THREADS")) set_threads(0);
  dlclose(program);
}

PetscErrorCode CrispInitialize(int *argc, char ***argv, const char *options_file, const char *help)
{
  const PetscErrorCode error = SlepcInitialize(argc, argv, options_file, help);

  if (error) return error;
  LimitBlasThreads();
  CrispTuneAllocation();
  return CrispInitializePackage();
}

PetscErrorCode CrispFinalize(void)
{
  return SlepcFinalize();
}
