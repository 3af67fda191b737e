/* The fingerprint of a problem. Files keep it, so the names of its parts must stay as they are. */
#include "solvers/tao/fingerprint.h"
#include "base/hash.h"
#include "problem/problem.h"

static PetscErrorCode AddSizes(CrispFingerprint *print, CrispProblem problem)
{
  PetscInt m, n, r = -1;

  PetscFunctionBegin;
  PetscCall(MatGetSize(problem->a.given, &m, &n));
  if (problem->l.given) PetscCall(MatGetSize(problem->l.given, &r, NULL));
  CrispFingerprintAddNumbers(print, "size", CrispHashEntry(0, m) + CrispHashEntry(1, n) + CrispHashEntry(2, r), 0,
                             NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPenalty(CrispFingerprint *print, CrispPenalty penalty)
{
  const CrispPhi *phi = &penalty->phi;
  const char     *type = penalty->hdr.type_name ? penalty->hdr.type_name : "";
  const PetscReal parameters[] = {phi->p, phi->r, phi->shape, phi->scale, phi->linear};
  const uint64_t  grouping = CrispHashEntry(0, PetscMax(penalty->group_size, 1)) + CrispHashEntry(1, penalty->norm);

  PetscFunctionBegin;
  CrispFingerprintAddNumbers(print, "penalty", CrispHash(grouping, type, strlen(type)), CrispCount(parameters),
                             parameters);
  PetscCall(CrispFingerprintAddVec(print, "set of weights", penalty->weights));
  PetscCall(CrispFingerprintAddVec(print, "set of exponents", penalty->exponents));
  PetscCall(CrispFingerprintAddVec(print, "set of groups", penalty->labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLoss(CrispFingerprint *print, CrispLoss loss)
{
  const char *type = loss->hdr.type_name;

  PetscFunctionBegin;
  if (!loss->ell.ops->quadratic)
    CrispFingerprintAddNumbers(print, "loss", CrispHash(0, type, strlen(type)), 2,
                               (PetscReal[]){loss->ell.delta, loss->ell.background});
  PetscCall(CrispFingerprintAddVec(print, "weighting of the loss", loss->given_weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemGetFingerprint(CrispProblem problem, size_t size, char *text)
{
  CrispFingerprint print = {0};

  PetscFunctionBegin;
  PetscCall(AddSizes(&print, problem));
  PetscCall(CrispFingerprintAddVec(&print, "b", problem->b));
  PetscCall(CrispFingerprintAddMat(&print, "A", problem->a.given));
  PetscCall(CrispFingerprintAddMat(&print, "L", problem->l.given));
  PetscCall(CrispFingerprintAddMat(&print, "C", problem->c.given));
  PetscCall(CrispFingerprintAddVec(&print, "d", problem->d));
  PetscCall(CrispFingerprintAddMat(&print, "P", problem->P));
  CrispFingerprintAddNumbers(&print, "eta", 0, 1, &problem->eta);
  if (problem->given_bounds.nonnegative) CrispFingerprintAddNumbers(&print, "set of constraints", 0, 0, NULL);
  PetscCall(CrispFingerprintAddVec(&print, "lower bound", problem->given_bounds.lower));
  PetscCall(CrispFingerprintAddVec(&print, "upper bound", problem->given_bounds.upper));
  PetscCall(AddPenalty(&print, problem->penalty));
  PetscCall(AddLoss(&print, problem->loss));
  CrispRequire(strlen(print.text) < size, CrispComm(problem), "The fingerprint needs more than %zu bytes", size);
  PetscCall(PetscStrncpy(text, print.text, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first checkpoints know their problem by the norms in /restart/problem. Leaves *part alone if these agree. */
static PetscErrorCode CompareNorms(CrispProblem problem, CrispSaved saved, const char **part)
{
  static const char *const parts[] = {"size", "size",   "size", "eta",         "set of constraints",
                                      "b",    "A or b", "A",    "penalty or L"};
  PetscReal                norms[CrispCount(parts)];
  PetscReal                own[CrispCount(parts)] = {problem->m, problem->n, problem->r, problem->eta,
                                                     (problem->nonnegative ? 1
                                                      : problem->lower     ? 4
                                                                           : 0) +
                                                         (problem->C ? 2 : 0)};
  Vec                      x, y;

  PetscFunctionBegin;
  PetscCall(CrispSavedGetArray(saved, "restart/problem", CrispCount(parts), norms));
  PetscCall(CrispProblemCreateVecs(problem, &x, &y));
  PetscCall(CrispVecSetRandomNormal(x, 0));
  PetscCall(MatMult(problem->A, x, problem->misfit));
  PetscCall(CrispMatApply(problem->L, x, y));
  PetscCall(VecNorm(problem->b, NORM_2, &own[5]));
  PetscCall(VecNorm(problem->Atb, NORM_2, &own[6]));
  PetscCall(VecNorm(problem->misfit, NORM_2, &own[7]));
  PetscCall(CrispPenaltyValue(problem->penalty, y, &own[8]));
  PetscCall(CrispVecsDestroy(&x, &y));
  for (PetscInt i = 0; i < CrispCount(parts) && !*part; i++)
    if (!(fabs(norms[i] - own[i]) <= (i < 3 ? 0 : 1e-7 * fabs(own[i])))) *part = parts[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Norms miss a change of sign or order in b, after which the saved point's misfit exceeds its whole objective. */
static PetscErrorCode CompareMisfit(CrispProblem problem, CrispSaved saved, const char **part)
{
  PetscReal misfit, size;
  Vec       x;

  PetscFunctionBegin;
  /* The /x of a path may be in other units. */
  if (*part || CrispSavedCount(saved, "restart/path/settings") >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProblemCreateVecs(problem, &x, NULL));
  PetscCall(CrispSavedGetVec(saved, CrispSavedCount(saved, "x") == problem->n ? "x" : "restart/x", x));
  PetscCall(CrispProblemSmoothPart(problem, x, &misfit, NULL));
  PetscCall(VecDestroy(&x));
  PetscCall(VecNorm(problem->b, NORM_2, &size));
  if (misfit > CrispSavedReal(saved, "objective") + 1e-9 * size * size) *part = "A or b";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRequireSameProblem(CrispProblem problem, const CrispFingerprint *own, CrispSaved saved)
{
  CrispFingerprint recorded;
  char             name[CRISP_PART_NAME_BYTES];
  const char      *part = NULL;

  PetscFunctionBegin;
  if (CrispSavedCount(saved, "restart/solve") < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!CrispSavedString(saved, "fingerprint", sizeof recorded.text, recorded.text)) {
    if (CrispProblemHasLoss(problem)) part = "loss";
    PetscCall(CompareNorms(problem, saved, &part));
    PetscCall(CompareMisfit(problem, saved, &part));
  } else if (CrispFingerprintsDiffer(&recorded, own, name)) part = name;
  CrispRequire(!part, CrispComm(problem),
               "%s: it was written for a problem with another %s. Repeat the inputs and options of that run",
               CrispSavedPath(saved), part);
  PetscFunctionReturn(PETSC_SUCCESS);
}
