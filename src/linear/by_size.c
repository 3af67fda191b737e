/* Which factorisation, or multigrid. */
#include "linear/by_size.h"

/* In nonzeros of the matrix: PETSc's own Cholesky up to the first, a copy on every rank up to the second, and a
   factorisation at all up to the third. */
enum { NATIVE_LIMIT = 60000, REDUNDANT_LIMIT = 200000, DIRECT_LIMIT = 1500000 };
/* A matrix of this order is factorised however full it is. */
enum { DENSE_ORDER = 4096 };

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

PetscErrorCode CrispChooseForMatrix(PC pc, Mat assembled, PetscBool *direct)
{
  PetscInt n;
  MatInfo  info;

  PetscFunctionBegin;
  PetscCall(MatGetSize(assembled, &n, NULL));
  PetscCall(MatGetInfo(assembled, MAT_GLOBAL_SUM, &info));
  const PetscBool diagonal = info.nz_used <= n, factorise = info.nz_used <= DIRECT_LIMIT || n <= DENSE_ORDER;

  if (diagonal) PetscCall(PCSetType(pc, PCJACOBI));
  else if (factorise) PetscCall(UseFactorisation(pc, info.nz_used, n));
  else PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCBJACOBI));
  *direct = diagonal || factorise;
  PetscFunctionReturn(PETSC_SUCCESS);
}
