/* Checks a problem and studies its matrices. */
#include "problem/problem.h"
#include "base/dense.h"
#include "problem/discover.h"

/* Half of the 1e-10·|Λ||x| to which a zero of a general row is promised. */
static const PetscReal row_noise = 5e-11;

static PetscErrorCode RequireLayout(PetscLayout a, PetscLayout b, const char *a_name, const char *b_name)
{
  PetscBool differ = a->n != b->n;

  PetscFunctionBegin;
  CrispRequire(a->N == b->N, a->comm, "The sizes disagree: %" PetscInt_FMT " %s, but %" PetscInt_FMT " %s", a->N,
               a_name, b->N, b_name);
  PetscCall(CrispAny(a->comm, &differ));
  CrispRequire(!differ, a->comm, "The %s and the %s are divided differently among the ranks", a_name, b_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M and its right-hand side may each be NULL. */
static PetscErrorCode CheckShape(Mat A, Mat M, Vec rhs, const char *name, const char *rhs_name)
{
  PetscLayout rows, columns, unknowns, entries;
  char        text[32];

  PetscFunctionBegin;
  if (!M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(A, NULL, &unknowns));
  PetscCall(MatGetLayouts(M, &rows, &columns));
  CrispRequire(rows->N > 0 && columns->N > 0, CrispComm(M), "%s is empty", name);
  PetscCall(PetscSNPrintf(text, sizeof text, "columns in %s", name));
  PetscCall(RequireLayout(unknowns, columns, "columns in A", text));
  if (!rhs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLayout(rhs, &entries));
  PetscCall(PetscSNPrintf(text, sizeof text, "rows in %s", name));
  PetscCall(RequireLayout(rows, entries, text, rhs_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBlasSizes(Mat M, PetscBool dense)
{
  PetscInt rows, columns;

  PetscFunctionBegin;
  if (sizeof(PetscInt) <= sizeof(PetscBLASInt)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(M, &rows, NULL));
  PetscCall(MatGetSize(M, NULL, &columns));
  PetscCall(CrispRequireBlasSize(CrispComm(M), rows, "rows of a matrix on one rank"));
  if (dense) PetscCall(CrispRequireBlasSize(CrispComm(M), columns, "columns in a dense matrix"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireFinite(Vec v, const char *name)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(v, NORM_2, &norm));
  CrispRequire(isfinite(norm), CrispComm(v), "%s holds a value that is not finite, or too large to square", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Changed(const CrispOperand *operand)
{
  return operand->state != CrispState(operand->given) + 1;
}

/* PETSc's object state does not see a change in the context of a shell, or in the parts of a composite. */
static PetscErrorCode NoticeHiddenChange(CrispProblem problem, CrispOperand *operand)
{
  CrispMatKind kind;
  PetscBool    differ = PETSC_FALSE;

  PetscFunctionBegin;
  if (!operand->given || Changed(operand)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispMatGetKind(operand->given, &kind));
  if (kind == CRISP_MAT_OPERATOR) PetscCall(CrispProbesDiffer(operand->given, &operand->probes, &differ));
  if (differ) operand->state = problem->consistent_state = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks pay if there are several, and each has a few entries in a row. */
static PetscErrorCode StudyColumns(CrispProblem problem, Vec squares)
{
  const PetscReal blocks = (PetscReal)problem->n / CRISP_BLOCK_COLUMNS;
  const PetscBool sparse = problem->a.kind == CRISP_MAT_SPARSE;
  MatInfo         info = {.nz_used = (PetscReal)problem->m * problem->n};

  PetscFunctionBegin;
  PetscCall(CrispColumnBlocksDestroy(&problem->column_blocks));
  if (CrispProblemSparsePart(problem)) PetscCall(MatGetInfo(CrispProblemSparsePart(problem), MAT_GLOBAL_SUM, &info));
  problem->a_entries = info.nz_used;
  if (sparse && blocks > 4 && problem->n > 2.0 * problem->m && problem->a_entries > 2 * blocks * problem->m) {
    PetscCall(CrispColumnBlocksCreate(problem->A, &problem->column_blocks));
    PetscCall(CrispColumnBlocksSum(&problem->column_blocks, NULL, squares));
  } else
    PetscCall(problem->a.kind == CRISP_MAT_DENSE ? CrispProblemStudyDense(problem)
                                                 : CrispMatColumnSquares(problem->A, squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small operator is stored, and so is one whose entries a few products reveal, unless it has abilities that serve. */
static PetscErrorCode Store(CrispProblem problem, CrispOperand *operand, const char *name, Mat *stored)
{
  const CrispAbilities *abilities = CrispMatAbilities(operand->given);
  PetscInt              rows;

  PetscFunctionBegin;
  *stored = NULL;
  PetscCall(MatGetSize(operand->given, &rows, NULL));
  const PetscBool small = (PetscReal)rows * problem->n <= problem->explicit_limit && !problem->inverse;

  PetscCall(CheckBlasSizes(operand->given, small));
  if (!problem->trusted) PetscCall(CrispProbesTake(operand->given, name, !small, &operand->probes));
  const PetscBool structured = !small && operand != &problem->a && !abilities->links && problem->explicit_limit > 0;
  const PetscBool unknown = !problem->trusted && !problem->inverse && !abilities->links && !abilities->state.K;

  if (structured || unknown)
    PetscCall(CrispMatDiscoverEntries(operand->given, structured, unknown ? problem->explicit_limit : 0, stored));
  if (small && !*stored)
    PetscCall((operand == &problem->a ? CrispMatToStored : CrispMatToSparse)(operand->given, stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets *used, the kind, the trace and the cost, and leaves the diagonal of MᵀM in `squares`. */
static PetscErrorCode Study(CrispProblem problem, CrispOperand *operand, const char *name, Mat *used, Vec squares)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(used));
  PetscCall(PetscContainerDestroy(&operand->notes));
  if (operand == &problem->a) PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &operand->notes));
  PetscCall(CrispProbesClear(&operand->probes));
  problem->kernel_checked = PETSC_FALSE;
  operand->kind = CRISP_MAT_SPARSE;
  operand->cost = operand->trace = problem->n;
  if (operand->given) {
    PetscCall(CrispMatGetKind(operand->given, &operand->kind));
    if (operand->kind == CRISP_MAT_OPERATOR) PetscCall(Store(problem, operand, name, used));
    else PetscCall(CheckBlasSizes(operand->given, operand->kind == CRISP_MAT_DENSE));
    if (!*used) PetscCall(CrispReplace(used, operand->given));
    PetscCall(CrispMatGetKind(*used, &operand->kind));
    PetscCall(operand == &problem->a ? StudyColumns(problem, squares) : CrispMatColumnSquares(*used, squares));
    PetscCall(VecSum(squares, &operand->trace));
    PetscCall(CrispMatCost(*used, &operand->cost));
  }
  CrispRequire(isfinite(operand->trace), CrispComm(problem),
               "%s holds a value that is not finite, or too large to square", name);
  operand->state = CrispState(operand->given) + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A link between equal entries is exactly zero, unless a fused multiply-add keeps one product's rounding error. */
static PetscReal RelativeNoise(const CrispRows *rows, const CrispLinks *links, PetscInt i)
{
  int exponent;

  if (!CrispRowIsLink(links, i)) return row_noise;
  if (rows->start[i + 1] - rows->start[i] < 2 || fabs(frexp(rows->value[rows->start[i]], &exponent)) == 0.5) return 0;
  return PETSC_MACHINE_EPSILON / 4;
}

static PetscErrorCode BoundNoise(CrispProblem problem)
{
  CrispRows rows;
  PetscBool noisy = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&problem->noise));
  if (!problem->L || problem->l.kind == CRISP_MAT_OPERATOR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispRowsFromMat(problem->L, &rows));
  for (PetscInt i = 0; i < rows.count; i++) {
    const PetscReal noise = RelativeNoise(&rows, &problem->links, i);

    noisy = noisy || noise > 0;
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++) rows.value[k] = noise * fabs(rows.value[k]);
  }
  PetscCall(CrispAny(CrispComm(problem), &noisy));
  if (noisy) PetscCall(CrispRowsToMat(CrispComm(problem), &rows, problem->links.owned, &problem->noise));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pull of one parabola for all rows, which sets the scale of gradients and gives a first x. */
static PetscErrorCode StudyLoss(CrispProblem problem)
{
  PetscFunctionBegin;
  PetscCall(CrispLossGetFits(problem->loss, problem->misfit));
  if (problem->loss->intercept) PetscCall(VecShift(problem->misfit, -problem->loss->mean));
  PetscCall(VecScale(problem->misfit, problem->loss->stiffness));
  PetscCall(CrispProblemApplyAt(problem, problem->misfit, problem->Atb));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StudyData(CrispProblem problem)
{
  PetscFunctionBegin;
  PetscCall(CheckShape(problem->a.given, problem->a.given, problem->b, "A", "entries in b"));
  PetscCall(RequireFinite(problem->b, "b"));
  if (CrispProblemHasLoss(problem)) PetscCall(CrispLossSetUp(problem->loss, problem->b));
  PetscCall(MatGetSize(problem->a.given, &problem->m, &problem->n));
  if (!problem->work) {
    PetscCall(MatCreateVecs(problem->a.given, &problem->work, &problem->misfit));
    PetscCall(CrispVecsDuplicate(problem->work, &problem->Atb, &problem->squares));
  }
  const PetscBool new_matrix = Changed(&problem->a);

  if (new_matrix) problem->diagonal_gram = PETSC_BOOL3_UNKNOWN;
  if (new_matrix) PetscCall(Study(problem, &problem->a, "A", &problem->A, problem->squares));
  if (CrispProblemHasLoss(problem)) PetscCall(StudyLoss(problem));
  else if (!new_matrix || problem->a.kind != CRISP_MAT_DENSE)
    PetscCall(CrispProblemApplyAt(problem, problem->b, problem->Atb));
  PetscCall(CrispProblemForget(problem));
  problem->b_state = CrispState(problem->b) + 1;
  problem->loss_state = CrispState(problem->loss) + CrispState(problem->loss->given_weights);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool DataChanged(CrispProblem problem)
{
  return Changed(&problem->a) || problem->b_state != CrispState(problem->b) + 1 ||
         problem->loss_state != CrispState(problem->loss) + CrispState(problem->loss->given_weights);
}

static PetscErrorCode StudyTransform(CrispProblem problem)
{
  PetscFunctionBegin;
  PetscCall(CheckShape(problem->A, problem->l.given, NULL, "L", NULL));
  PetscCall(Study(problem, &problem->l, "L", &problem->L, problem->work));
  PetscCall(VecDestroy(&problem->y));
  PetscCall(CrispProblemCreateVecs(problem, NULL, &problem->y));
  PetscCall(VecGetSize(problem->y, &problem->r));
  PetscCall(CrispLinksFind(problem->L, problem->work, &problem->links));
  PetscCall(BoundNoise(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemSetUp(CrispProblem problem)
{
  CrispOperand         *operands[] = {&problem->a, &problem->l, &problem->c};
  const CrispAbilities *abilities = CrispMatAbilities(problem->a.given);

  PetscFunctionBegin;
  problem->inverse =
      abilities->inverse.apply && abilities->inverse_transform == problem->l.given ? &abilities->inverse : NULL;
  for (PetscInt i = 0; i < CrispCount(operands) && !problem->trusted; i++)
    PetscCall(NoticeHiddenChange(problem, operands[i]));
  if (DataChanged(problem)) PetscCall(StudyData(problem));
  if (Changed(&problem->l)) PetscCall(StudyTransform(problem));
  PetscCall(CheckShape(problem->A, problem->c.given, problem->d, "C", "entries in d"));
  if (Changed(&problem->c)) PetscCall(Study(problem, &problem->c, "C", &problem->C, problem->work));
  if (problem->d) PetscCall(RequireFinite(problem->d, "d"));
  PetscCall(CheckShape(problem->A, problem->P, problem->work, "P", "columns in A"));
  PetscCall(CrispPenaltySetUp(problem->penalty, problem->y));
  PetscCall(CrispProblemStudyBounds(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
