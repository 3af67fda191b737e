/* A system's terms, and its operator. */
#include "linear/sum.h"
#include "linear/region_gram.h"

static const char key[] = "CrispSystem";

static PetscErrorCode ShellMult(Mat shell, Vec v, Vec product)
{
  CrispSystem *system;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &system));
  if (system->apply) PetscCall(system->apply(system->apply_context, v, product));
  else PetscCall(CrispSystemMult(system, v, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellDiagonal(Mat shell, Vec diagonal)
{
  CrispSystem *system;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &system));
  if (system->get_diagonal) PetscCall(system->get_diagonal(system->apply_context, NULL, diagonal));
  else PetscCall(CrispSystemGetDiagonal(system, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSumCreate(Vec x, CrispSystem **system)
{
  PetscInt n, N;

  PetscFunctionBegin;
  PetscCall(PetscNew(system));
  PetscCall(VecDuplicate(x, &(*system)->work));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetSize(x, &N));
  PetscCall(MatCreateShell(CrispComm(x), n, n, N, N, *system, &(*system)->shell));
  PetscCall(MatShellSetOperation((*system)->shell, MATOP_MULT, (void (*)(void))ShellMult));
  PetscCall(MatShellSetOperation((*system)->shell, MATOP_GET_DIAGONAL, (void (*)(void))ShellDiagonal));
  PetscCall(MatSetOption((*system)->shell, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(CrispAttach((*system)->shell, key, *system, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSumDestroy(CrispSystem **system)
{
  PetscFunctionBegin;
  if (!*system) PetscFunctionReturn(PETSC_SUCCESS);
  CrispAssembly *assembly = &(*system)->assembly;
  Mat *matrices[] = {&assembly->product, &assembly->left, &assembly->right, &assembly->scaled, &(*system)->shell};

  for (CrispSystemTerm *term = (*system)->terms; term < (*system)->terms + (*system)->count; term++) {
    PetscCall(MatDestroy(&term->M));
    PetscCall(CrispVecsDestroy(&term->weights, &term->image, &term->diagonal));
  }
  for (PetscInt i = 0; i < CrispCount(matrices); i++) PetscCall(MatDestroy(matrices[i]));
  PetscCall(CrispVecsDestroy(&assembly->scales, &(*system)->work));
  PetscCall(PetscFree(*system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

CrispSystem *CrispSystemOf(Mat shell)
{
  return CrispAttached(shell, key);
}

PetscErrorCode CrispSumCreateRest(const CrispSystem *system, CrispSystem **rest)
{
  PetscFunctionBegin;
  PetscCall(CrispSumCreate(system->work, rest));
  for (PetscInt i = 1; i < system->count; i++) {
    PetscCall(CrispSystemAddTerm(*rest, system->terms[i].M, NULL));
    (*rest)->terms[i - 1].symmetric = system->terms[i].symmetric;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSumFollow(const CrispSystem *system, CrispSystem *rest)
{
  PetscFunctionBegin;
  for (PetscInt i = 1; i < system->count; i++)
    PetscCall(CrispSystemSetWeights(rest, i - 1, system->terms[i].scale, system->terms[i].weights));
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
  system->problem = system->count == 0 ? problem : NULL;
  system->R = R;
  PetscCall(CrispRegionGram(problem, R, &gram));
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
  /* Only a system that knows its problem can do without the first term's image. */
  const PetscBool paired = system->problem && CrispMatAbilities(system->terms[0].M)->gram_product;

  if (paired) PetscCall(CrispMatApplyGram(system->terms[0].M, v, NULL, product));
  if (paired) PetscCall(VecScale(product, system->terms[0].scale));
  for (PetscInt i = paired; i < system->count; i++)
    PetscCall(AddTermProduct(&system->terms[i], v, system->work, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemMeasureTerm(CrispSystem *system, CrispSystemTerm *term)
{
  PetscFunctionBegin;
  if (term->diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(system->work, &term->diagonal));
  if (!term->M) PetscCall(VecSet(term->diagonal, 1));
  else if (system->problem && term->M == system->problem->A)
    PetscCall(VecCopy(system->problem->squares, term->diagonal));
  else PetscCall(CrispMatColumnSquares(term->M, term->diagonal));
  if (term->symmetric) PetscCall(VecSqrtAbs(term->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemGetDiagonal(CrispSystem *system, Vec diagonal)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(diagonal));
  for (CrispSystemTerm *term = system->terms; term < system->terms + system->count; term++) {
    PetscReal weight = 1;

    PetscCall(CrispSystemMeasureTerm(system, term));
    if (term->weights) PetscCall(VecMean(term->weights, &weight));
    PetscCall(VecAXPY(diagonal, term->scale * weight, term->diagonal));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
