/* It takes two products a region, so the problem remembers the last
   one: regions that are unions of those get theirs from it. */
#include "linear/region_gram.h"
#include "base/dense.h"
#include "linear/sketch.h"

/* The second is for products that each take a solve, where a few steps with the sketch cost less. */
enum { MAX_REGIONS = 800, MAX_SOLVED_REGIONS = 100 };

static const char regions_key[] = "CrispGramRegions", gram_key[] = "CrispGram";

static PetscErrorCode GramFromProducts(CrispProblem problem, Mat R, Mat gram)
{
  PetscInt k;
  Vec      unit, x, column;

  PetscFunctionBegin;
  PetscCall(MatGetSize(R, NULL, &k));
  PetscCall(MatCreateVecs(R, &unit, &x));
  for (PetscInt j = 0; j < k; j++) {
    PetscInt   first, last;
    PetscReal *values;

    PetscCall(VecGetOwnershipRange(unit, &first, &last));
    PetscCall(VecGetArrayWrite(unit, &values));
    for (PetscInt i = first; i < last; i++) values[i - first] = i == j;
    PetscCall(VecRestoreArrayWrite(unit, &values));
    PetscCall(MatMult(R, unit, x));
    PetscCall(CrispProblemApplyGram(problem, x, x));
    PetscCall(MatDenseGetColumnVecWrite(gram, j, &column));
    PetscCall(MatMultTranspose(R, x, column));
    PetscCall(MatDenseRestoreColumnVecWrite(gram, j, &column));
  }
  PetscCall(CrispVecsDestroy(&unit, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both sets of columns are orthonormal, so R = old·T exactly if T = oldᵀR has kept their whole length. */
static PetscErrorCode GramFromOld(Mat old, Mat old_gram, Mat R, Mat gram, PetscBool *nested)
{
  PetscInt   before, k, first, last, lda;
  PetscReal *T, *G, *GT, *entries;
  Mat        overlap;

  PetscFunctionBegin;
  PetscCall(MatGetSize(old, NULL, &before));
  PetscCall(MatGetSize(R, NULL, &k));
  *nested = k <= before;
  if (!*nested) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc3(before * k, &T, before * before, &G, before * k, &GT));
  PetscCall(MatTransposeMatMult(old, R, MAT_INITIAL_MATRIX, 1.0, &overlap));
  PetscCall(CrispMatToAll(overlap, T));
  PetscCall(MatDestroy(&overlap));
  for (PetscInt j = 0; j < k; j++) *nested = *nested && CrispDot(before, T + j * before, T + j * before) > 1 - 1e-10;
  if (*nested) {
    PetscCall(CrispMatToAll(old_gram, G));
    CrispGemm("N", "N", before, k, before, 1, G, before, T, before, 0, GT, before);
    PetscCall(MatGetOwnershipRange(gram, &first, &last));
    PetscCall(MatDenseGetLDA(gram, &lda));
    PetscCall(MatDenseGetArray(gram, &entries));
    CrispGemm("T", "N", last - first, k, before, 1, T + first * before, before, GT, before, 0, entries, lda);
    PetscCall(MatDenseRestoreArray(gram, &entries));
  }
  PetscCall(PetscFree3(T, G, GT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegionGram(CrispProblem problem, Mat R, Mat *gram)
{
  PetscObject old, old_gram, holder = (PetscObject)problem->a.notes;
  PetscInt    k = 0, mine;
  PetscBool   nested = PETSC_FALSE;

  PetscFunctionBegin;
  *gram = NULL;

  PetscBool smooths = CrispMatAbilities(problem->A)->state.K != NULL;

  if (R && !smooths && problem->a.kind == CRISP_MAT_OPERATOR) PetscCall(CrispSmooths(problem, &smooths));
  if (R && smooths) PetscCall(MatGetSize(R, NULL, &k));
  if (k == 0 || k > (CrispMatAbilities(problem->A)->state.inverse ? MAX_SOLVED_REGIONS : MAX_REGIONS))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(R, NULL, &mine));
  PetscCall(MatCreateDense(CrispComm(R), mine, mine, k, k, NULL, gram));
  PetscCall(MatAssemblyBegin(*gram, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*gram, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscObjectQuery(holder, regions_key, &old));
  PetscCall(PetscObjectQuery(holder, gram_key, &old_gram));
  if (old) PetscCall(GramFromOld((Mat)old, (Mat)old_gram, R, *gram, &nested));
  if (nested) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GramFromProducts(problem, R, *gram));
  PetscCall(PetscObjectCompose(holder, regions_key, (PetscObject)R));
  PetscCall(PetscObjectCompose(holder, gram_key, (PetscObject)*gram));
  PetscFunctionReturn(PETSC_SUCCESS);
}
