/* Divides the ranks into teams that each solve their own folds. A path is a chain of small solves, which gain far less
   from more ranks than folds side by side do. */
#include "path/path.h"

static const PetscReal entries_per_rank = 1 << 25; /* of a team's copy of A, unless the user asks for more teams */

static PetscErrorCode CountTeams(CrispPath path, Mat A, PetscInt most, PetscInt *count)
{
  CrispProblem problem = path->problem;
  const Mat    matrices[] = {A, problem->L, problem->C, problem->P};
  CrispMatKind kind = CRISP_MAT_SPARSE;
  PetscMPIInt  ranks;
  MatInfo      info;

  PetscFunctionBegin;
  *count = 1;
  for (PetscInt i = 0; i < CrispCount(matrices) && kind != CRISP_MAT_OPERATOR; i++)
    if (matrices[i]) PetscCall(CrispMatGetKind(matrices[i], &kind));
  if (kind == CRISP_MAT_OPERATOR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(CrispComm(A), &ranks));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  const PetscReal wanted = path->cv.teams > 0 ? path->cv.teams : ranks * entries_per_rank / fmax(info.nz_used, 1);

  *count = (PetscInt)fmax(1, fmin(wanted, PetscMin(ranks, most)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These take NULL to NULL. */
static PetscErrorCode ShareMat(const CrispTeam *team, Mat M, Mat *copy)
{
  *copy = NULL;
  if (!M || team->count == 1) return CrispReplace(copy, M);
  return MatCreateRedundantMatrix(M, team->count, team->comm, MAT_INITIAL_MATRIX, copy);
}

/* The copy is divided as the rows of `rows` are, if that is given. */
static PetscErrorCode ShareVec(const CrispTeam *team, Vec v, Mat rows, Vec *copy)
{
  PetscReal *whole;
  PetscInt   n;

  PetscFunctionBegin;
  *copy = NULL;
  if (!v || team->count == 1) PetscFunctionReturn(CrispReplace(copy, v));
  PetscCall(VecGetSize(v, &n));
  PetscCall(PetscMalloc1(n, &whole));
  PetscCall(CrispVecToAll(v, whole));
  PetscCall(rows ? MatCreateVecs(rows, NULL, copy) : CrispVecCreate(team->comm, PETSC_DECIDE, n, copy));
  PetscCall(CrispVecFromAll(whole, *copy));
  PetscCall(PetscFree(whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* φ is borrowed, with any data of its type. */
static PetscErrorCode SharePenalty(const CrispTeam *team, CrispPenalty from, CrispPenalty to)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectChangeTypeName((PetscObject)to, from->hdr.type_name));
  to->phi = from->phi;
  to->norm = from->norm;
  to->group_size = from->group_size;
  PetscCall(ShareVec(team, from->weights, NULL, &to->weights));
  PetscCall(ShareVec(team, from->exponents, NULL, &to->exponents));
  PetscCall(ShareVec(team, from->labels, NULL, &to->labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTeamCreate(CrispPath path, PetscInt most, CrispTeam *team)
{
  CrispProblem from = path->problem;
  Mat          whole = path->cv.X ? path->cv.X : from->A, A;
  Vec          b, lower = path->cv.lower, upper = path->cv.upper;
  PetscMPIInt  rank, ranks;

  PetscFunctionBegin;
  *team = (CrispTeam){.comm = CrispComm(from)};
  PetscCallMPI(MPI_Comm_rank(team->comm, &rank));
  PetscCallMPI(MPI_Comm_size(team->comm, &ranks));
  PetscCall(CountTeams(path, whole, most, &team->count));
  team->index = (PetscInt)((int64_t)rank * team->count / ranks);
  if (team->count > 1) PetscCallMPI(MPI_Comm_split(CrispComm(from), (int)team->index, rank, &team->comm));
  PetscCall(ShareMat(team, whole, &A));
  PetscCall(ShareVec(team, path->cv.X ? path->cv.response : from->b, A, &b));
  PetscCall(ShareVec(team, from->loss->given_weights ? from->loss->weights : NULL, A, &team->weights));
  PetscCall(CrispProblemCreate(A, b, &team->problem));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(ShareMat(team, from->L, &team->problem->l.given));
  PetscCall(ShareMat(team, from->C, &team->problem->c.given));
  PetscCall(ShareMat(team, from->P, &team->problem->P));
  PetscCall(ShareVec(team, from->d, team->problem->c.given, &team->problem->d));
  if (!path->cv.X) PetscCall(CrispProblemGetBounds(from, &lower, &upper));
  PetscCall(ShareVec(team, lower, NULL, &team->lower));
  PetscCall(ShareVec(team, upper, NULL, &team->upper));
  PetscCall(SharePenalty(team, from->penalty, team->problem->penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTeamDestroy(CrispTeam *team)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemDestroy(&team->problem));
  PetscCall(CrispVecsDestroy(&team->weights, &team->lower, &team->upper));
  if (team->count > 1) PetscCallMPI(MPI_Comm_free(&team->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopySettings(Tao from, Tao to)
{
  const CrispSolver *model = from->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectSetOptions((PetscObject)to, from->hdr.options));
  PetscCall(TaoSetOptionsPrefix(to, from->hdr.prefix));
  PetscCall(TaoSetType(to, from->hdr.type_name));
  /* Settings that own memory cannot be copied, but came from the options. */
  if (model->method->destroy) PetscCall(TaoSetFromOptions(to));
  else PetscCall(PetscMemcpy(((CrispSolver *)to->data)->settings, model->settings, model->method->settings_size));
  PetscCall(TaoSetTolerances(to, from->gatol, from->grtol, from->gttol));
  PetscCall(TaoSetMaximumIterations(to, from->max_it));
  to->max_funcs = from->max_funcs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathCopySolver(CrispPath path, CrispProblem problem, Tao *tao)
{
  PetscFunctionBegin;
  PetscCall(TaoCreate(CrispComm(problem), tao));
  PetscCall(CopySettings(path->tao, *tao));
  if (problem != path->problem) (*tao)->gatol = CrispSolveTolerance(*tao, path->problem);
  PetscCall(TaoSetCrispProblem(*tao, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTeamCreateProblem(CrispPath path, const CrispTeam *team, Mat A, Vec b, Vec weights,
                                      CrispProblem *made)
{
  CrispProblem whole = team->problem, problem;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(VecGetSize(b, &rows));
  PetscCall(CrispProblemCreate(A, b, made));
  problem = *made;
  PetscCall(CrispLossDestroy(&problem->loss));
  PetscCall(CrispLossBorrow(path->problem->loss, team->comm, &problem->loss));
  PetscCall(CrispLossSetWeights(problem->loss, weights));
  PetscCall(CrispProblemSetTransform(problem, whole->l.given));
  PetscCall(CrispProblemSetConstraints(problem, whole->c.given, whole->d));
  PetscCall(CrispProblemSetQuadratic(problem, path->problem->eta * rows / path->problem->m, whole->P));
  PetscCall(CrispProblemSetPenalty(problem, whole->penalty));
  PetscCall(CrispProblemSetNonnegative(problem, path->problem->given_bounds.nonnegative));
  problem->explicit_limit = path->problem->explicit_limit;
  problem->trusted++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
