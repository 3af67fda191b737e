/* The default KSP and PC for a system of a given size. Options override all of it. */
#include "linear/system.h"

/* In nonzeros of the matrix: PETSc's own Cholesky up to the first, a copy on every rank up to the second, and a
   factorisation at all up to the third. */
enum { NATIVE_LIMIT = 60000, REDUNDANT_LIMIT = 200000, DIRECT_LIMIT = 1500000 };
/* A matrix of this order is factorised however full it is. */
enum { DENSE_ORDER = 4096, MAX_ITERATIONS = 500 };

static PetscErrorCode UseCholesky(PC pc, PetscReal nonzeros, PetscInt n)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCCHOLESKY));
  if (PetscDefined(HAVE_SUITESPARSE) && (nonzeros > NATIVE_LIMIT || (nonzeros > 16.0 * n && n > 200))) {
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERCHOLMOD));
  } else {
    PetscCall(PCFactorSetMatOrderingType(pc, PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGND));
    PetscCall(PCFactorSetZeroPivot(pc, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseFactorisation(PC pc, PetscReal nonzeros, PetscInt n)
{
  PetscMPIInt size;
  KSP         copy;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(CrispComm(pc), &size));
  if (size > 1 && PetscDefined(HAVE_MUMPS) && nonzeros > REDUNDANT_LIMIT && n > DENSE_ORDER) {
    PetscCall(PCSetType(pc, PCCHOLESKY));
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (size > 1) {
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &copy));
    PetscCall(KSPGetPC(copy, &pc));
  }
  PetscCall(UseCholesky(pc, nonzeros, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseMatrix(CrispSystem *system, PC pc, PetscBool user_pc)
{
  PetscInt n;
  MatInfo  info;

  PetscFunctionBegin;
  PetscCall(CrispAssemblyUpdate(system));
  PetscCall(KSPSetOperators(system->ksp, system->shell, system->assembly.product));
  if (user_pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(system->assembly.product, &n, NULL));
  PetscCall(MatGetInfo(system->assembly.product, MAT_GLOBAL_SUM, &info));
  const PetscBool diagonal = info.nz_used <= n, factorise = info.nz_used <= DIRECT_LIMIT || n <= DENSE_ORDER;

  if (diagonal) PetscCall(PCSetType(pc, PCJACOBI));
  else if (factorise) PetscCall(UseFactorisation(pc, info.nz_used, n));
  else PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCBJACOBI));
  system->direct = system->assembly.complete && (diagonal || factorise);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscCall(PCShellSetName(pc, "the problem's fast inverse"));
  PetscCall(PCShellSetContext(pc, system));
  PetscCall(PCShellSetApply(pc, ApplyInverse));
  system->direct = system->inverse_is_exact;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemChooseSolver(CrispSystem *system)
{
  PetscObject ksp = (PetscObject)system->ksp;
  PetscBool   user_pc, factors;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(system->ksp, &pc));
  PetscCall(PetscOptionsHasName(ksp->options, ksp->prefix, "-pc_type", &user_pc));
  PetscCall(system->inverse && !user_pc ? UseInverse(system, pc) : UseMatrix(system, pc, user_pc));
  PetscCall(KSPSetType(system->ksp, system->direct && system->trust_direct ? KSPPREONLY : KSPCG));
  PetscCall(KSPSetTolerances(system->ksp, PETSC_DEFAULT, 0, PETSC_MAX_REAL, MAX_ITERATIONS));
  PetscCall(KSPSetFromOptions(system->ksp));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCCHOLESKY, PCLU, PCREDUNDANT, ""));
  if (user_pc) system->direct = factors && system->assembly.complete;
  PetscFunctionReturn(PETSC_SUCCESS);
}
