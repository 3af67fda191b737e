/* The system object: its terms, its operator and its solve. */
#include "linear/state.h"

static PetscErrorCode ShellMult(Mat shell, Vec v, Vec product)
{
  CrispSystem *system;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &system));
  if (system->apply) PetscCall(system->apply(system->apply_context, v, product));
  else PetscCall(CrispSystemMult(system, v, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(PetscObject parent, const char *prefix, KSP *ksp)
{
  char name[128];

  PetscFunctionBegin;
  PetscCall(KSPCreate(CrispComm(parent), ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, parent, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, parent->options));
  PetscCall(KSPSetOptionsPrefix(*ksp, parent->prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, prefix));
  PetscCall(PetscSNPrintf(name, sizeof name, "CrispKSP_%s", prefix));
  PetscCall(PetscObjectCompose(parent, name, (PetscObject)*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemCreate(PetscObject parent, const char *prefix, Vec x, CrispSystem **system)
{
  PetscInt n, N;

  PetscFunctionBegin;
  PetscCall(PetscNew(system));
  (*system)->parent = parent;
  PetscCall(VecDuplicate(x, &(*system)->work));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetSize(x, &N));
  PetscCall(MatCreateShell(CrispComm(x), n, n, N, N, *system, &(*system)->shell));
  PetscCall(MatShellSetOperation((*system)->shell, MATOP_MULT, (void (*)(void))ShellMult));
  PetscCall(MatSetOption((*system)->shell, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(CreateSolver(parent, prefix, &(*system)->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemDestroy(CrispSystem **system)
{
  PetscBool viewed;

  PetscFunctionBegin;
  if (!*system) PetscFunctionReturn(PETSC_SUCCESS);
  for (CrispSystemTerm *term = (*system)->terms; term < (*system)->terms + (*system)->count; term++) {
    PetscCall(MatDestroy(&term->M));
    PetscCall(CrispVecsDestroy(&term->weights, &term->image, &term->diagonal));
  }
  PetscCall(CrispAssemblyDestroy(&(*system)->assembly));
  /* The parent keeps the KSP for its view. The factors go, unless that view is known to come. */
  PetscCall(PetscOptionsHasName(((PetscObject)(*system)->ksp)->options, NULL, "-tao_view", &viewed));
  if (!viewed) PetscCall(KSPReset((*system)->ksp));
  PetscCall(CrispSaddleDestroy(&(*system)->saddle));
  PetscCall(KSPDestroy(&(*system)->ksp));
  PetscCall(MatDestroy(&(*system)->shell));
  PetscCall(VecDestroy(&(*system)->work));
  PetscCall(PetscFree(*system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemAddTerm(CrispSystem *system, Mat M, PetscInt *index)
{
  PetscFunctionBegin;
  PetscCheck(system->count < CRISP_MAX_TERMS && !system->ready, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Cannot add a term");
  if (index) *index = system->count;
  PetscCall(CrispReplace(&system->terms[system->count].M, M));
  system->terms[system->count++].scale = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemAddProduct(CrispSystem *system, Mat M, Mat R, PetscInt *index)
{
  Mat product = NULL;

  PetscFunctionBegin;
  if (M && R) PetscCall(CrispMatTimesSparse(M, R, &product));
  PetscCall(CrispSystemAddTerm(system, product ? product : M ? M : R, index));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictSymmetric(Mat P, Mat R, Mat *restricted)
{
  CrispMatKind kind;
  Mat          factors[3] = {R, P};

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(P, &kind));
  if (kind == CRISP_MAT_SPARSE) {
    PetscCall(MatPtAP(P, R, MAT_INITIAL_MATRIX, 1.0, restricted));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatTranspose(R, MAT_INITIAL_MATRIX, &factors[2]));
  PetscCall(MatCreateComposite(CrispComm(P), 3, factors, restricted));
  PetscCall(MatCompositeSetType(*restricted, MAT_COMPOSITE_MULTIPLICATIVE));
  PetscCall(MatDestroy(&factors[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemAddSmoothPart(CrispSystem *system, CrispProblem problem, Mat R)
{
  PetscInt index;
  Mat      restricted = NULL, gram;

  PetscFunctionBegin;
  PetscCall(CrispStateGram(problem, R, &gram));
  PetscCall(gram ? CrispSystemAddTerm(system, gram, &index) : CrispSystemAddProduct(system, problem->A, R, &index));
  system->terms[index].symmetric = gram != NULL;
  PetscCall(MatDestroy(&gram));
  if (problem->eta == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (problem->P && R) PetscCall(RestrictSymmetric(problem->P, R, &restricted));
  PetscCall(CrispSystemAddTerm(system, restricted ? restricted : problem->P, &index));
  PetscCall(MatDestroy(&restricted));
  system->terms[index].symmetric = PETSC_TRUE;
  system->terms[index].scale = problem->eta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemSetWeights(CrispSystem *system, PetscInt index, PetscReal scale, Vec weights)
{
  system->terms[index].scale = scale;
  system->stale = PETSC_TRUE;
  return CrispReplace(&system->terms[index].weights, weights);
}

static PetscErrorCode AddTermProduct(CrispSystemTerm *term, Vec v, Vec work, Vec product)
{
  PetscFunctionBegin;
  if (!term->image) PetscCall(term->M ? MatCreateVecs(term->M, NULL, &term->image) : VecDuplicate(v, &term->image));
  PetscCall(CrispMatApply(term->M, v, term->image));
  if (term->weights) PetscCall(VecPointwiseMult(term->image, term->image, term->weights));
  PetscCall(CrispMatAddTranspose(term->symmetric ? NULL : term->M, term->scale, term->image, work, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemMult(CrispSystem *system, Vec v, Vec product)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(product));
  for (PetscInt i = 0; i < system->count; i++) PetscCall(AddTermProduct(&system->terms[i], v, system->work, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemSetUp(CrispSystem *system)
{
  PetscFunctionBegin;
  PetscCall(CrispSaddleSetUp(system));
  if (!system->ready) PetscCall(CrispSystemChooseSolver(system));
  else if (system->stale && system->assembly.product) PetscCall(CrispAssemblyUpdate(system));
  system->ready = PETSC_TRUE;
  system->stale = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispCountLinearIterations(PetscObject parent, PetscInt iterations)
{
  if (parent->classid == TAO_CLASSID) ((Tao)parent)->ksp_tot_its += iterations;
}

PetscErrorCode CrispSystemSolve(CrispSystem *system, Vec rhs, PetscReal rtol, Vec x, KSPConvergedReason *reason)
{
  PetscObject        ksp = (PetscObject)system->ksp;
  PetscBool          user_rtol;
  PetscInt           iterations;
  KSPConvergedReason outcome;

  PetscFunctionBegin;
  PetscCall(CrispSystemSetUp(system));
  PetscCall(PetscOptionsHasName(ksp->options, ksp->prefix, "-ksp_rtol", &user_rtol));
  if (!user_rtol) PetscCall(KSPSetTolerances(system->ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(system->saddle ? CrispSaddleSolve(system, rhs, x) : KSPSolve(system->ksp, rhs, x));
  PetscCall(KSPGetIterationNumber(system->ksp, &iterations));
  CrispCountLinearIterations(system->parent, iterations);
  PetscCall(KSPGetConvergedReason(system->ksp, &outcome));
  if (outcome == KSP_DIVERGED_PC_FAILED || outcome == KSP_DIVERGED_NANORINF) PetscCall(VecZeroEntries(x));
  if (reason) *reason = outcome;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemViewAll(PetscObject parent, PetscViewer viewer)
{
  static const char *const prefixes[] = {"split_",     "newton_", "project_", "monotone_",
                                         "activeset_", "auglag_", "irl1_",    "proxal_"};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(prefixes); i++) {
    char        name[128];
    PetscObject ksp;

    PetscCall(PetscSNPrintf(name, sizeof name, "CrispKSP_%s", prefixes[i]));
    PetscCall(PetscObjectQuery(parent, name, &ksp));
    if (ksp) PetscCall(KSPView((KSP)ksp, viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
