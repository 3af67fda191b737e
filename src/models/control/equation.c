/* Control of the user's own equation Ky = Bu + f, with the data term ½(Oy − t)ᵀM(Oy − t). */
#include "base/fingerprint.h"
#include "io/atomic_file.h"
#include "models/control/state_operator.h"
#include "models/core/bounds.h"

typedef struct {
  CrispStateParts parts;
  Mat             A, L, P;
  Vec             source, target, b, start, state;
} Equation;

/* The rows or the columns of an input. */
typedef struct {
  const char *name;
  Mat         matrix;
  enum { COLUMNS, ROWS } rows;
} Side;

static Side Controls(const Equation *job)
{
  return job->parts.B ? (Side){"B", job->parts.B, COLUMNS} : (Side){"K", job->parts.K, COLUMNS};
}

static PetscErrorCode RequireSides(CrispModel model, Side a, Side b)
{
  const char *const words[] = {"columns", "rows"};
  PetscLayout       first[2], second[2];

  PetscFunctionBegin;
  if (!a.matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(a.matrix, &first[1], &first[0]));
  PetscCall(MatGetLayouts(b.matrix, &second[1], &second[0]));
  PetscCall(
      CrispInputRequireSize(model, a.name, first[a.rows]->N, words[a.rows], b.name, second[b.rows]->N, words[b.rows]));
  PetscBool differ = first[a.rows]->n != second[b.rows]->n;

  PetscCall(CrispAny(CrispComm(model), &differ));
  CrispRequire(!differ, CrispComm(model), "The %s of %s and the %s of %s are divided differently among the ranks",
               words[a.rows], a.name, words[b.rows], b.name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any matrix with entries becomes an AIJ matrix. */
static PetscErrorCode Prepare(CrispModel model, const char *name, Mat *M)
{
  const char  *source;
  CrispMatKind kind;
  PetscBool    blocked;
  PetscInt     m, n;
  PetscReal    norm = 0;
  Mat          given = *M;

  PetscFunctionBegin;
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispInputSource(model, name, PETSC_TRUE, &source));
  PetscCall(MatGetSize(given, &m, &n));
  CrispRequire(m > 0 && n > 0, CrispComm(model), "-%s %s is empty", name, source);
  PetscCall(CrispMatGetKind(given, &kind));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)given, &blocked, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ,
                                      MATNEST, MATIS, ""));
  if (kind == CRISP_MAT_OPERATOR && !blocked) PetscFunctionReturn(PETSC_SUCCESS);
  if (kind != CRISP_MAT_SPARSE) {
    PetscCall(blocked ? MatConvert(given, MATAIJ, MAT_INITIAL_MATRIX, M) : CrispMatToSparse(given, M));
    PetscCall(CrispInheritMark(given, *M));
    PetscCall(MatDestroy(&given));
  }
  PetscCall(MatNorm(*M, NORM_FROBENIUS, &norm));
  CrispRequire(isfinite(norm), CrispComm(model), "-%s %s holds a value that is not finite, or too large to square",
               name, source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchMatrix(CrispModel model, const char *name, Mat *M)
{
  PetscFunctionBegin;
  PetscCall(CrispInputMat(model, name, M));
  PetscCall(Prepare(model, name, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It comes back laid out as the side is. */
static PetscErrorCode FetchVector(CrispModel model, const char *name, Side side, Vec *v)
{
  PetscInt size, wanted;
  Vec      given;

  PetscFunctionBegin;
  PetscCall(CrispInputVec(model, name, v));
  if (!*v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(given = *v, &size));
  PetscCall(MatGetSize(side.matrix, side.rows ? &wanted : NULL, side.rows ? NULL : &wanted));
  PetscCall(CrispInputRequireSize(model, name, size, "entries", side.name, wanted, side.rows ? "rows" : "columns"));
  PetscCall(MatCreateVecs(side.matrix, side.rows ? NULL : v, side.rows ? v : NULL));
  PetscCall(CrispVecRedistribute(given, *v));
  PetscCall(VecDestroy(&given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchBound(CrispModel model, const char *name, const void *job, Vec *v)
{
  return FetchVector(model, name, Controls(job), v);
}

static PetscErrorCode FetchInputs(CrispModel model, Equation *job, KSP *ksp)
{
  const CrispItem *given = CrispInputInMemory(model, "K");
  CrispStateParts *p = &job->parts;
  const char      *text;
  Mat              K;

  PetscFunctionBegin;
  *ksp = given && given->object->classid == KSP_CLASSID ? (KSP)given->object : NULL;
  if (*ksp) PetscCall(KSPGetOperators(*ksp, &K, NULL));
  PetscCall(*ksp ? CrispReplace(&p->K, K) : CrispInputMat(model, "K", &p->K));
  PetscCall(Prepare(model, "K", &p->K));
  PetscCall(FetchMatrix(model, "B", &p->B));
  PetscCall(FetchMatrix(model, "observe", &p->O));
  PetscCall(FetchMatrix(model, "mass", &p->M));
  PetscCall(CrispInputMat(model, "L", &job->L));
  PetscCall(CrispInputMat(model, "P", &job->P));
  PetscCall(CrispOptionText(model, "-eta", job->P != NULL, &text));
  const Side states = {"K", p->K, ROWS}, observations = p->O ? (Side){"observe", p->O, ROWS} : states;
  const Side pairs[][2] = {{{"K", p->K, COLUMNS}, states},          {{"B", p->B, ROWS}, states},
                           {{"observe", p->O, COLUMNS}, states},    {{"mass", p->M, ROWS}, observations},
                           {{"mass", p->M, COLUMNS}, observations}, {{"L", job->L, COLUMNS}, Controls(job)},
                           {{"P", job->P, COLUMNS}, Controls(job)}};

  for (PetscInt k = 0; k < CrispCount(pairs); k++) PetscCall(RequireSides(model, pairs[k][0], pairs[k][1]));
  PetscCall(CrispInputSource(model, "target", PETSC_TRUE, &text));
  PetscCall(FetchVector(model, "target", observations, &job->target));
  PetscCall(FetchVector(model, "source", states, &job->source));
  PetscCall(FetchVector(model, "x0", Controls(job), &job->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(CrispModel model, Equation *job, KSP ksp)
{
  CrispStateParts *p = &job->parts;
  CrispMatKind     kind;
  const char      *source;

  PetscFunctionBegin;
  if (p->M) {
    PetscCall(CrispInputSource(model, "mass", PETSC_TRUE, &source));
    PetscCall(CrispMatGetKind(p->M, &kind));
    CrispRequire(kind == CRISP_MAT_SPARSE, CrispComm(model), "%s: the mass matrix must be assembled", source);
    PetscCall(CrispMatCreateRoot(source, p->M, &p->S));
  }
  PetscCall(CrispInputSource(model, "K", PETSC_TRUE, &source));
  PetscCall(CrispMatCreateStateSolver(model, source, p->K, ksp, &p->inverse));
  PetscCall(CrispMatCreateStateOperator(p, &job->A));
  PetscCall(MatCreateVecs(p->K, &job->state, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* state = K⁻¹(Bu + f), where u may be NULL. */
static PetscErrorCode FindState(const Equation *job, Vec u)
{
  Vec load;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(job->state, &load));
  if (u) PetscCall(CrispMatApply(job->parts.B, u, load));
  if (job->source) PetscCall(VecAXPY(load, 1, job->source));
  PetscCall(MatMult(job->parts.inverse, load, job->state));
  PetscCall(VecDestroy(&load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b = S(t − OK⁻¹f). */
static PetscErrorCode CreateData(CrispModel model, Equation *job)
{
  const char *const names[] = {"target", "source"};
  const Vec         vectors[] = {job->target, job->source};
  Vec               wanted;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(names) && vectors[k]; k++) {
    const char *source;
    PetscBool   finite;

    PetscCall(CrispInputSource(model, names[k], PETSC_TRUE, &source));
    PetscCall(CrispVecIsFinite(vectors[k], &finite));
    CrispRequire(finite, CrispComm(model), "-%s %s holds a value that is not finite", names[k], source);
  }
  PetscCall(FindState(job, NULL));
  PetscCall(CrispVecsDuplicate(job->target, &wanted, &job->b));
  PetscCall(CrispMatApply(job->parts.O, job->state, wanted));
  PetscCall(VecAYPX(wanted, -1, job->target));
  PetscCall(CrispMatApply(job->parts.S, wanted, job->b));
  PetscCall(VecDestroy(&wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The published tolerance of `monotone` is absolute. Loads that are integrals over small cells would meet it at once.
 */
static PetscErrorCode ScaleTolerance(CrispModel model, const Equation *job)
{
  const char *type;
  char        text[32];
  PetscBool   monotone;
  PetscReal   largest;
  Vec         pull;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-tao_type", PETSC_FALSE, &type));
  PetscCall(PetscStrcasecmp(type, TAOMONOTONE, &monotone));
  if (!monotone) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(job->A, &pull, NULL));
  PetscCall(MatMultTranspose(job->A, job->b, pull));
  PetscCall(VecNorm(pull, NORM_INFINITY, &largest));
  PetscCall(VecDestroy(&pull));
  snprintf(text, sizeof text, "%.1e", 1e-3 * largest);
  if (largest > 0 && largest < 1) PetscCall(CrispModelSetDefault(model, "-tao_gatol", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(CrispModel model, void *data)
{
  static const char *const of_the_grid[] = {"grid", "width", "height", "prior", "picture"};
  Equation                *job = data;
  const char              *text;
  KSP                      ksp;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(of_the_grid); k++) {
    PetscCall(CrispInputSource(model, of_the_grid[k], PETSC_FALSE, &text));
    CrispRequire(!text, CrispComm(model), "-%s is for the built-in grid, and does not go with -K", of_the_grid[k]);
  }
  CrispRequire(!model->output || CrispHasExtension(model->output, ".h5 .hdf5 " CRISP_VECTOR_EXTENSIONS),
               CrispComm(model), "%s: with -K the control is no picture. Write .h5, or one of " CRISP_VECTOR_EXTENSIONS,
               model->output);
  PetscCall(FetchInputs(model, job, &ksp));
  PetscCall(CreateOperator(model, job, ksp));
  PetscCall(CreateData(model, job));
  PetscCall(CrispProblemCreate(job->A, job->b, &model->problem));
  PetscCall(CrispProblemSetTransform(model->problem, job->L));
  PetscCall(CrispProblemSetQuadratic(model->problem, 0, job->P));
  PetscCall(CrispPenaltySetExponent(model->problem->penalty, 0.1));
  model->problem->explicit_limit = 0;
  PetscCall(CrispModelConfigureProblem(model));
  PetscCall(CrispModelSetBounds(model, FetchBound, job));
  PetscCall(ScaleTolerance(model, job));
  PetscCall(CrispModelCreateSolverOrPath(model, PETSC_FALSE, job->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispModel model, void *data)
{
  const Equation *job = data;
  PetscBool       viewed;

  PetscFunctionBegin;
  PetscCall(CrispModelRunSolver(model));
  PetscCall(CrispModelAddMisfit(model));
  PetscCall(FindState(job, model->tao->solution));
  PetscCall(CrispModelAddSolution(model, 0, NULL));
  PetscCall(CrispModelAddArray(model, "state", job->state, 0, NULL));
  PetscCall(CrispModelAddArray(model, "target", job->target, 0, NULL));
  PetscCall(CrispModelAddInt(model, "state_solves", CrispStateSolverCount(job->parts.inverse)));
  CrispSay(model, "solves     %" PetscInt_FMT " with K or its transpose\n", CrispStateSolverCount(job->parts.inverse));
  PetscCall(CrispModelHasOption(model, "-tao_view", &viewed));
  if (viewed) PetscCall(CrispStateSolverView(job->parts.inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Equation        *job = data;
  CrispStateParts *p = &job->parts;
  Mat             *matrices[] = {&p->K, &p->inverse, &p->B, &p->O, &p->M, &p->S, &job->A, &job->L, &job->P};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(matrices); k++) PetscCall(MatDestroy(matrices[k]));
  PetscCall(CrispVecsDestroy(&job->source, &job->target, &job->b, &job->start, &job->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_equation = {CRISP_MODEL_CONTROL,  sizeof(Equation), SetUp, Solve,
                                              CrispModelSaveVector, Destroy};
