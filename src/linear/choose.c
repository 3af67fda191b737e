/* Chooses by the size of the assembled matrix, unless the system or the user names a PC type. */
#include "linear/choose.h"
#include "linear/assembly.h"
#include "linear/by_size.h"
#include "linear/pc_operator.h"

enum { MAX_ITERATIONS = 500 };

static PetscErrorCode ApplyInverse(PC pc, Vec r, Vec x)
{
  CrispSystem *system;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &system));
  PetscCall(system->inverse(system->inverse_context, r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseInverse(CrispSystem *system, PC pc)
{
  PetscFunctionBegin;
  PetscCall(KSPSetOperators(system->ksp, system->shell, system->shell));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "the method's own inverse"));
  PetscCall(PCShellSetContext(pc, system));
  PetscCall(PCShellSetApply(pc, ApplyInverse));

  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal of a system that asks for it comes from the operator. Otherwise it is the assembled matrix's. */
static PetscErrorCode UseType(CrispSystem *system, PC pc, PCType type)
{
  const PetscBool by_diagonal = system->get_diagonal || (system->pc_type && strcmp(system->pc_type, PCJACOBI) == 0);
  PetscBool       own, diagonal, factors;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, type));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &own, PCOPERATOR, PCSKETCH, PCNONE, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCJACOBI, &diagonal));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCCHOLESKY, PCLU, PCREDUNDANT, ""));
  const PetscBool assembles = !own && !(diagonal && by_diagonal);

  if (assembles) PetscCall(CrispAssemblyUpdate(system));
  PetscCall(KSPSetOperators(system->ksp, system->shell, assembles ? system->assembly.product : system->shell));
  system->direct =
      strcmp(type, PCOPERATOR) == 0 ? CrispOwnInverseIsExact(system) : factors && system->assembly.complete;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseMatrix(CrispSystem *system, PC pc)
{
  PetscFunctionBegin;
  PetscCall(CrispAssemblyUpdate(system));
  PetscCall(KSPSetOperators(system->ksp, system->shell, system->assembly.product));
  PetscCall(CrispChooseForMatrix(pc, system->assembly.product, &system->direct));
  system->direct = system->direct && system->assembly.complete;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemChooseSolver(CrispSystem *system)
{
  PetscObject ksp = (PetscObject)system->ksp;
  PetscBool   user_pc;
  char        named[256] = "";
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(system->ksp, &pc));
  PetscCall(PetscOptionsGetString(ksp->options, ksp->prefix, "-pc_type", named, sizeof named, &user_pc));
  if (user_pc || system->pc_type) PetscCall(UseType(system, pc, user_pc ? named : system->pc_type));
  else PetscCall(system->inverse ? UseInverse(system, pc) : UseMatrix(system, pc));
  system->lazy = system->lazy && !user_pc && system->assembly.product;
  if (system->lazy) system->direct = PETSC_FALSE;
  PetscCall(KSPSetType(system->ksp, system->direct && system->trust_direct ? KSPPREONLY : KSPCG));
  PetscCall(KSPSetTolerances(system->ksp, PETSC_DEFAULT, 0, PETSC_MAX_REAL,
                             system->most_iterations > 0 ? system->most_iterations : MAX_ITERATIONS));
  /* That norm spares a solve of one iteration a second use of the preconditioner. */
  if (system->lazy) PetscCall(KSPSetNormType(system->ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetFromOptions(system->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
