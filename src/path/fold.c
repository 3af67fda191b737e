/* A fold has a share of the rows and so of the misfit; β and η shrink by the same share. */
#include "path/fold.h"

/* A prediction outside the loss's domain counts as one that lies this far within, in the loss's units. */
static const PetscReal wall_margin = 1e-3;

/* Shuffles the folds first, first + 1, ... among the listed rows. */
static void Deal(const CrispValidation *cv, PetscInt first, PetscInt count, const PetscInt *rows, PetscInt *fold_of)
{
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt j = (PetscInt)(CrispRandom(cv->seed, first + i) * (i + 1));

    fold_of[rows[i]] = j < i ? fold_of[rows[j]] : 0;
    fold_of[rows[j]] = (first + i) % cv->folds;
  }
}

/* Two classes are dealt one after the other, so that every fold gets its share of a rare one. */
PetscErrorCode CrispFoldsDeal(CrispPath path, PetscInt **fold_of)
{
  const CrispEll *ell = &path->problem->loss->ell;
  const PetscInt  m = path->problem->m;
  PetscInt       *rows, dealt = 0;
  PetscReal      *b;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(m, fold_of));
  PetscCall(PetscMalloc2(m, &rows, ell->ops->classifies ? m : 0, &b));
  if (ell->ops->classifies) PetscCall(CrispVecToAll(path->problem->b, b));
  for (int upper = 0; upper < 2; upper++) {
    PetscInt count = 0;

    for (PetscInt i = 0; i < m; i++)
      if ((ell->ops->classifies && b[i] == ell->classes[1]) == upper) rows[count++] = i;
    Deal(&path->cv, dealt, count, rows, *fold_of);
    dealt += count;
  }
  PetscCall(PetscFree2(rows, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectEntries(Vec whole, IS chosen, Vec *part)
{
  Vec view;

  PetscFunctionBegin;
  *part = NULL;
  if (!whole) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSubVector(whole, chosen, &view));
  PetscCall(VecDuplicate(view, part));
  PetscCall(VecCopy(view, *part));
  PetscCall(VecRestoreSubVector(whole, chosen, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectRows(const CrispTeam *team, const PetscInt *fold_of, PetscInt fold, PetscBool held_out,
                                 CrispFoldRows *rows)
{
  PetscInt first, last, count = 0, *list;
  IS       chosen;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(team->problem->b, &first, &last));
  PetscCall(PetscMalloc1(last - first + 1, &list));
  for (PetscInt i = first; i < last; i++)
    if ((fold_of[i] == fold) == held_out) list[count++] = i;
  PetscCall(ISCreateGeneral(team->comm, count, list, PETSC_OWN_POINTER, &chosen));
  PetscCall(MatCreateSubMatrix(team->problem->a.given, chosen, NULL, MAT_INITIAL_MATRIX, &rows->A));
  PetscCall(SelectEntries(team->problem->b, chosen, &rows->b));
  PetscCall(SelectEntries(team->weights, chosen, &rows->weights));
  PetscCall(ISDestroy(&chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyRows(CrispFoldRows *rows)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&rows->A));
  PetscCall(CrispVecsDestroy(&rows->b, &rows->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFoldCreate(CrispPath path, const CrispTeam *team, const PetscInt *fold_of, PetscInt index,
                               CrispFold *fold)
{
  CrispStandard *standard = &fold->standard;
  CrispFoldRows  fit;
  PetscInt       m;

  PetscFunctionBegin;
  *fold = (CrispFold){.path = path};
  PetscCall(SelectRows(team, fold_of, index, PETSC_FALSE, &fit));
  PetscCall(SelectRows(team, fold_of, index, PETSC_TRUE, &fold->held_out));
  PetscCall(VecGetSize(fit.b, &m));
  fold->share = (PetscReal)m / path->problem->m;
  if (path->cv.X) PetscCall(CrispStandardCreate(fit.A, fit.b, sqrt(fold->share), standard));
  PetscCall(CrispTeamCreateProblem(path, team, standard->A ? standard->A : fit.A, standard->A ? standard->b : fit.b,
                                   fit.weights, &fold->problem));
  PetscCall(standard->A ? CrispStandardAdopt(standard, fit.b, team->lower, team->upper, fold->problem)
                        : CrispProblemSetBounds(fold->problem, team->lower, team->upper));
  PetscCall(DestroyRows(&fit));
  PetscCall(CrispPathCopySolver(path, fold->problem, &fold->tao));
  PetscCall(MatCreateVecs(fold->held_out.A, &fold->coefficients, &fold->predictions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFoldDestroy(CrispFold *fold)
{
  PetscFunctionBegin;
  PetscCall(TaoDestroy(&fold->tao));
  PetscCall(CrispProblemDestroy(&fold->problem));
  PetscCall(CrispStandardDestroy(&fold->standard));
  PetscCall(DestroyRows(&fold->held_out));
  PetscCall(CrispVecsDestroy(&fold->coefficients, &fold->predictions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean loss, or the mean square. Weights count against their mean over all folds, whose errors then add up. */
static PetscErrorCode MeanError(const CrispFold *fold, PetscReal intercept, PetscReal *error)
{
  const CrispFoldRows *rows = &fold->held_out;
  CrispLoss            loss = fold->path->problem->loss;
  const PetscReal      least = CrispEllWall(&loss->ell) + wall_margin * loss->ell.unit;
  const PetscReal     *a, *b, *weights = NULL;
  PetscInt             count;

  PetscFunctionBegin;
  *error = 0;
  PetscCall(VecGetLocalSize(rows->b, &count));
  PetscCall(VecGetArrayRead(fold->predictions, &a));
  PetscCall(VecGetArrayRead(rows->b, &b));
  if (rows->weights) PetscCall(VecGetArrayRead(rows->weights, &weights));
  for (PetscInt i = 0; i < count; i++)
    if (!weights || weights[i] > 0)
      *error += (weights ? weights[i] : 1) * CrispEllValue(&loss->ell, PetscMax(least, a[i] + intercept), b[i]);
  if (rows->weights) PetscCall(VecRestoreArrayRead(rows->weights, &weights));
  PetscCall(VecRestoreArrayRead(rows->b, &b));
  PetscCall(VecRestoreArrayRead(fold->predictions, &a));
  PetscCall(CrispSum(CrispComm(rows->b), 1, error));
  PetscCall(VecGetSize(rows->b, &count));
  *error *=
      (loss->ell.ops->quadratic ? 2. : 1.) / count * (rows->weights ? fold->path->problem->m / loss->total_weight : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFoldSolve(CrispFold *fold, PetscReal beta, PetscReal *error)
{
  PetscReal intercept = 0;

  PetscFunctionBegin;
  PetscCall(CrispProblemSetBeta(fold->problem, fold->share * beta));
  PetscCall(TaoSolve(fold->tao));
  PetscCall(fold->standard.A ? CrispStandardRestore(&fold->standard, fold->problem, fold->tao->solution,
                                                    fold->coefficients, &intercept)
                             : VecCopy(fold->tao->solution, fold->coefficients));
  PetscCall(MatMult(fold->held_out.A, fold->coefficients, fold->predictions));
  PetscCall(MeanError(fold, intercept, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
