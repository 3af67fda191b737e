/* Chooses the form of Newton's system, estimates what it costs, and builds its matrices. */
#include "base/dense.h"
#include "linear/fill.h"
#include "solvers/interior/cones.h"
#include "solvers/interior/newton.h"

enum { SAMPLES = 3, SMALL_DENSE = 1 << 22 };

/* In the time that a sparse product takes for one entry: a multiplication in a dense kernel and in a sparse factor,
   and an iteration's share for one row and for one entry of the factor. */
static const PetscReal dense_price = 0.1, sparse_price = 1.5, row_price = 250, entry_price = 30;
static const PetscReal thick_column = 35;                        /* multiplications for each entry of the factor */
static const PetscReal most_fill = 1e8;                          /* entries that the symbolic factorisation counts */
static const PetscReal least_shift = 1e-14, border_shift = 1e-9; /* of the diagonal of AᵀA */

/* A small dense matrix that is mostly zeros becomes a sparse one. */
static PetscErrorCode StoreData(CrispProblem problem, Mat *stored)
{
  const CrispMatKind kind = problem->a.kind;

  if (CrispNewtonCouples(problem)) return CrispReplace(stored, problem->A);
  if (kind == CRISP_MAT_OPERATOR || (kind == CRISP_MAT_DENSE && problem->a_entries <= SMALL_DENSE))
    return CrispMatToStored(problem->A, stored);
  return CrispReplace(stored, problem->A);
}

static PetscErrorCode StoreSparse(Mat M, Mat *stored)
{
  CrispMatKind kind;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(M, &kind));
  *stored = NULL;
  PetscCall(kind == CRISP_MAT_SPARSE ? CrispReplace(stored, M) : CrispMatToSparse(M, stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of the identity that `index` names, as many as it has entries. */
static PetscErrorCode Selection(PetscInt count, const PetscReal *index, PetscInt first, CrispRows *rows)
{
  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(count, count, rows));
  for (PetscInt i = 0; i < count; i++) {
    rows->start[i + 1] = i + 1;
    rows->column[i] = index ? (PetscInt)index[i] : first + i;
    rows->value[i] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each term's rows of Λ, on the rank that evaluates the term. */
static PetscErrorCode PenaltyRows(CrispProblem problem, CrispRows *rows)
{
  const CrispTerms *terms = &problem->penalty->terms;
  PetscInt          first, last;
  PetscReal        *numbers, *index;
  Mat               L, order, ordered;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(problem->y, &first, &last));
  PetscCall(VecGetArrayWrite(problem->y, &numbers));
  for (PetscInt i = first; i < last; i++) numbers[i - first] = i;
  PetscCall(VecRestoreArrayWrite(problem->y, &numbers));
  PetscCall(PetscMalloc1(terms->size, &index));
  PetscCall(CrispPenaltyGather(problem->penalty, problem->y, index));
  PetscCall(Selection(terms->size, index, 0, rows));
  PetscCall(PetscFree(index));
  if (!problem->L) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoreSparse(problem->L, &L));
  if (terms->sf) {
    PetscCall(CrispRowsToMat(CrispComm(L), rows, last - first, &order));
    PetscCall(MatMatMult(order, L, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &ordered));
    PetscCall(MatDestroy(&order));
    PetscCall(MatDestroy(&L));
    L = ordered;
  }
  PetscCall(CrispRowsDestroy(rows));
  PetscCall(CrispRowsFromMat(L, rows));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the rows of `part` to those of `stack`, and destroys it. */
static PetscErrorCode AppendRows(CrispRows *stack, CrispRows *part)
{
  const PetscInt offset = stack->start[stack->count], entries = part->start[part->count];

  PetscFunctionBegin;
  PetscCall(CrispReallocate(&stack->start, stack->count + part->count + 1));
  PetscCall(CrispReallocate(&stack->column, offset + entries + 1));
  PetscCall(CrispReallocate(&stack->value, offset + entries + 1));
  PetscCall(PetscArraycpy(stack->column + offset, part->column, entries));
  PetscCall(PetscArraycpy(stack->value + offset, part->value, entries));
  for (PetscInt i = 1; i <= part->count; i++) stack->start[++stack->count] = offset + part->start[i];
  PetscCall(CrispRowsDestroy(part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StackRows(CrispNewton *newton, CrispRows *stack)
{
  CrispProblem problem = newton->problem;
  CrispRows    part;
  PetscInt     first;
  PetscReal   *squares;
  Mat          C;

  PetscFunctionBegin;
  PetscCall(PenaltyRows(problem, stack));
  if (CrispProblemHasLoss(problem)) {
    PetscCall(CrispRowsFromMat(newton->A, &part));
    newton->data_rows = part.count;
    PetscCall(AppendRows(stack, &part));
  }
  if (problem->C) {
    PetscCall(StoreSparse(problem->C, &C));
    PetscCall(CrispRowsFromMat(C, &part));
    PetscCall(MatDestroy(&C));
    newton->constraints = part.count;
    PetscCall(AppendRows(stack, &part));
  }
  PetscCall(VecGetOwnershipRange(problem->work, &first, NULL));
  PetscCall(Selection(problem->links.owned, NULL, first, &part));
  PetscCall(AppendRows(stack, &part));
  PetscCall(CrispRowsToMat(CrispComm(problem), stack, problem->links.owned, &newton->M));
  PetscCall(MatCreateVecs(newton->M, NULL, &newton->row_squares));
  PetscCall(VecGetArrayWrite(newton->row_squares, &squares));
  for (PetscInt i = 0; i < stack->count; i++) {
    squares[i] = 0;
    for (PetscInt k = stack->start[i]; k < stack->start[i + 1]; k++) squares[i] += PetscSqr(stack->value[k]);
  }
  PetscCall(VecRestoreArrayWrite(newton->row_squares, &squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of W that the penalty takes on this rank. */
static PetscReal CountTiedEntries(CrispPenalty penalty)
{
  const CrispTerms *terms = &penalty->terms;
  PetscReal         entries = 0;

  if (!CrispPenaltyTiesEntries(penalty)) return terms->size;
  for (PetscInt k = 0; k < terms->count; k++) entries += pow(terms->start[k + 1] - terms->start[k], 2);
  return entries;
}

static PetscErrorCode CreateWeights(CrispNewton *newton)
{
  CrispPenalty      penalty = newton->problem->penalty;
  const CrispTerms *terms = &penalty->terms;
  const PetscInt    tied = CrispPenaltyTiesEntries(penalty) ? terms->count : 0;
  PetscInt          first, last, entries, at = 0;
  CrispRows         rows;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(newton->M, &first, &last));
  PetscCall(PetscIntCast((PetscInt64)CountTiedEntries(penalty) + last - first - terms->size, &entries));
  newton->weight_count = entries;
  PetscCall(CrispRowsAllocate(last - first, entries, &rows));
  for (PetscInt k = 0, row = 0; row < rows.count; k++) {
    const PetscInt top = row, size = k < tied ? terms->start[k + 1] - terms->start[k] : 1;

    for (; row < top + size; rows.start[++row] = at)
      for (PetscInt j = 0; j < size; j++, at++) {
        rows.column[at] = first + top + j;
        rows.value[at] = 1;
      }
  }
  PetscCall(CrispRowsToMat(CrispComm(penalty), &rows, rows.count, &newton->W));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DenseGram(CrispNewton *newton)
{
  const PetscInt n = newton->problem->n;
  PetscInt       first, last, entries;
  PetscReal     *gram;
  CrispRows      rows;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(newton->problem->work, &first, &last));
  PetscCall(PetscIntCast((PetscInt64)(last - first) * n, &entries));
  PetscCall(PetscMalloc1((size_t)n * n, &gram));
  PetscCall(CrispMatGram(newton->A, gram));
  PetscCall(CrispRowsAllocate(last - first, entries, &rows));
  PetscCall(PetscArraycpy(rows.value, gram + (size_t)first * n, entries));
  PetscCall(PetscFree(gram));
  for (PetscInt i = 0; i < rows.count; i++) {
    rows.start[i + 1] = (i + 1) * n;
    for (PetscInt j = 0; j < n; j++) rows.column[i * n + j] = j;
  }
  PetscCall(CrispRowsToMat(CrispComm(newton->A), &rows, rows.count, &newton->gram));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SparseGram(CrispNewton *newton, const CrispRows *data)
{
  Mat A, transposed;

  PetscFunctionBegin;
  PetscCall(CrispRowsToMat(CrispComm(newton->A), data, newton->problem->links.owned, &A));
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(MatMatMult(transposed, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &newton->gram));
  PetscCall(MatProductClear(newton->gram));
  PetscCall(MatDestroy(&transposed));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShift(CrispNewton *newton)
{
  CrispProblem    problem = newton->problem;
  const PetscReal mean = problem->a.trace > 0 ? problem->a.trace / problem->n : 1;
  PetscReal      *shift;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(problem->squares, &newton->shift));
  PetscCall(VecCopy(problem->squares, newton->shift));
  PetscCall(VecGetArray(newton->shift, &shift));
  for (PetscInt j = 0; j < problem->links.owned; j++)
    shift[j] = (newton->border.count ? border_shift : least_shift) * CrispProblemStiffness(problem) *
               (shift[j] > 0 ? shift[j] : mean);
  PetscCall(VecRestoreArray(newton->shift, &shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNewtonRaiseShift(CrispNewton *newton, PetscReal curvature)
{
  return newton->border.count && curvature > 0 ? MatShift(newton->gram, border_shift * curvature) : PETSC_SUCCESS;
}

/* Gives the Gram matrix the pattern of the whole sparse part, so that later sums find their entries in place. */
static PetscErrorCode JoinPatterns(CrispNewton *newton, PetscBool full)
{
  CrispProblem problem = newton->problem;
  MatInfo      whole, part;

  PetscFunctionBegin;
  PetscCall(MatTranspose(newton->sparse_rows, MAT_INITIAL_MATRIX, &newton->transposed));
  PetscCall(MatMatMult(newton->W, newton->sparse_rows, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &newton->weighted));
  PetscCall(MatMatMult(newton->transposed, newton->weighted, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &newton->product));
  PetscCall(MatDuplicate(newton->product, MAT_DO_NOT_COPY_VALUES, &newton->matrix));
  PetscCall(MatAXPY(newton->gram, 1, newton->matrix, full ? SUBSET_NONZERO_PATTERN : DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&newton->matrix));
  if (newton->P) PetscCall(MatAXPY(newton->gram, problem->eta, newton->P, DIFFERENT_NONZERO_PATTERN));
  else if (problem->eta > 0) PetscCall(MatShift(newton->gram, problem->eta));
  PetscCall(CreateShift(newton));
  PetscCall(MatDiagonalSet(newton->gram, newton->shift, ADD_VALUES));
  PetscCall(MatDuplicate(newton->gram, MAT_COPY_VALUES, &newton->matrix));
  PetscCall(MatGetInfo(newton->matrix, MAT_GLOBAL_SUM, &whole));
  PetscCall(MatGetInfo(newton->product, MAT_GLOBAL_SUM, &part));
  newton->same_pattern = whole.nz_used == part.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetCost(CrispNewton *newton, PetscReal fill, PetscReal multiplications, PetscReal border)
{
  CrispProblem    problem = newton->problem;
  const PetscReal n = problem->n;

  newton->thick = multiplications > thick_column * fill;
  newton->entries = 3 * fill + 2 * border * n + border * border;
  newton->cost = row_price * (n + problem->r) + entry_price * fill + 4 * problem->a.cost +
                 multiplications * (newton->thick ? dense_price : sparse_price) +
                 border * (4 * (fill + n) + dense_price * border * (n + border / 6));
  if (CrispProblemHasLoss(problem) && problem->a.kind != CRISP_MAT_OPERATOR)
    newton->cost += row_price * problem->m + sparse_price * PetscSqr(problem->a_entries) / problem->m;
}

static PetscErrorCode MeasureCost(CrispNewton *newton)
{
  CrispFill fill;

  PetscFunctionBegin;
  if (CrispNewtonCouples(newton->problem))
    PetscCall(CrispCoupledUpdate(&newton->coupled, newton->A, 1, newton->matrix, PETSC_TRUE));
  PetscCall(CrispCountFill(newton->coupled.matrix ? newton->coupled.matrix : newton->matrix, most_fill, &fill));
  newton->banded = fill.banded;
  SetCost(newton, fill.entries, fill.multiplications, newton->border.count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNewtonBuild(CrispNewton *newton)
{
  CrispProblem problem = newton->problem;
  CrispRows    stack, data = {0};
  CrispMatKind kind;
  PetscReal    entries;

  PetscFunctionBegin;
  if (newton->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoreData(problem, &newton->A));
  if (problem->eta > 0 && problem->P) PetscCall(StoreSparse(problem->P, &newton->P));
  PetscCall(StackRows(newton, &stack));
  PetscCall(CreateWeights(newton));
  PetscCall(CrispMatGetKind(newton->A, &kind));
  if (problem->a.kind != kind && kind == CRISP_MAT_SPARSE) newton->data_border = PETSC_FALSE;
  const PetscBool stacked = CrispProblemHasLoss(problem),
                  full = kind == CRISP_MAT_DENSE && !newton->data_border && !stacked;

  PetscCall(full || stacked || kind == CRISP_MAT_OPERATOR ? CrispRowsAllocate(0, 0, &data)
                                                          : CrispRowsFromMat(newton->A, &data));
  entries = (PetscReal)data.start[data.count] + stack.start[stack.count];
  PetscCall(CrispSum(CrispComm(problem), 1, &entries));
  /* A row this long would by itself have a Gram matrix larger than all the rows together. */
  const PetscInt long_row = full ? problem->n : (PetscInt)fmax(sqrt(2 * entries), 50);

  PetscCall(CrispBorderCreate(newton, &data, newton->data_border ? 0 : long_row, &stack,
                              problem->penalty->terms.size + newton->data_rows, long_row));
  if (newton->border.count > newton->border.of_data)
    PetscCall(CrispRowsToMat(CrispComm(problem), &stack, problem->links.owned, &newton->sparse_rows));
  else PetscCall(CrispReplace(&newton->sparse_rows, newton->M));
  PetscCall(full ? DenseGram(newton) : SparseGram(newton, &data));
  PetscCall(CrispRowsDestroy(&data));
  PetscCall(CrispRowsDestroy(&stack));
  PetscCall(JoinPatterns(newton, full));
  PetscCall(MeasureCost(newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean length of a row of MᵀM, from a few of them. */
static PetscErrorCode SampleGram(Mat M, PetscInt n, PetscReal *length)
{
  Vec          x, image;
  CrispMatKind kind;

  PetscFunctionBegin;
  *length = M ? n : 1;
  if (M) PetscCall(CrispMatGetKind(M, &kind));
  if (!M || kind == CRISP_MAT_OPERATOR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(M, &x, &image));
  *length = 0;
  for (PetscInt k = 0, count; k < SAMPLES; k++) {
    PetscCall(VecZeroEntries(x));
    PetscCall(VecSetValue(x, (PetscInt)(n * CrispRandom(1, k)), 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(x));
    PetscCall(VecAssemblyEnd(x));
    PetscCall(CrispMatApply(M, x, image));
    PetscCall(CrispMatApplyTranspose(M, image, x));
    PetscCall(CrispVecCountNonzeros(x, &count));
    *length += (PetscReal)count / SAMPLES;
  }
  PetscCall(CrispVecsDestroy(&x, &image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cost if the sparse part were a band matrix with rows of this length, which is the least that it can be. */
static void GuessCost(CrispNewton *newton, PetscReal length, PetscReal border)
{
  const PetscReal n = newton->problem->n, width = fmin(length, n) / 2;

  SetCost(newton, n * width, n * width * width / 2, border);
}

PetscErrorCode CrispNewtonCreate(CrispProblem problem, PetscObject parent, PetscReal patience, CrispNewton **made)
{
  const CrispOperand *operands[] = {&problem->a, &problem->l, &problem->c};
  const PetscReal     n = problem->n, rows = problem->m;
  CrispNewton        *newton;
  PetscReal           data, penalty, tied = CountTiedEntries(problem->penalty);

  PetscFunctionBegin;
  PetscCall(PetscNew(made));
  newton = *made;
  *newton = (CrispNewton){.problem = problem, .parent = parent};
  if (CrispNewtonCouples(problem)) PetscFunctionReturn(CrispNewtonBuild(newton));
  PetscCall(SampleGram(problem->A, problem->n, &data));
  PetscCall(SampleGram(problem->L, problem->n, &penalty));
  PetscCall(CrispSum(CrispComm(problem), 1, &tied));
  penalty *= tied / PetscMax(problem->r, 1);
  /* Few rows that meet in many columns scatter AᵀA too widely for a band. */
  GuessCost(newton, data + penalty > sqrt(n) && data * rows > 8 * problem->a_entries ? n : data + penalty, 0);
  const PetscReal reduced = newton->cost, entries = newton->entries;

  GuessCost(newton, penalty, rows);
  newton->data_border = newton->cost < reduced && !CrispProblemHasLoss(problem);
  if (!newton->data_border) {
    newton->cost = reduced;
    newton->entries = entries;
  }
  for (PetscInt i = 0; i < CrispCount(operands); i++)
    if (operands[i]->given && operands[i]->kind == CRISP_MAT_OPERATOR)
      newton->setup_cost += n * (operands[i]->cost / 2 + 4 * rows);
  if (problem->a.kind == CRISP_MAT_OPERATOR) newton->entries += rows * n;
  if (newton->cost + newton->setup_cost / 10 <= patience) PetscCall(CrispNewtonBuild(newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNewtonDestroy(CrispNewton **made)
{
  CrispNewton *newton = *made;
  PetscBool    viewed;

  PetscFunctionBegin;
  if (!newton) PetscFunctionReturn(PETSC_SUCCESS);
  Mat *matrices[] = {&newton->A,          &newton->P,        &newton->M,       &newton->W,    &newton->sparse_rows,
                     &newton->transposed, &newton->weighted, &newton->product, &newton->gram, &newton->matrix};

  /* The parent keeps the KSPs for its view. The factors go, unless that view is known to come. */
  PetscCall(PetscOptionsHasName(newton->parent->options, NULL, "-tao_view", &viewed));
  if (!viewed && newton->ksp) PetscCall(KSPReset(newton->ksp));
  if (!viewed && newton->augmented.ksp) PetscCall(KSPReset(newton->augmented.ksp));
  PetscCall(KSPDestroy(&newton->ksp));
  PetscCall(CrispAugmentedDestroy(&newton->augmented));
  PetscCall(CrispCoupledDestroy(&newton->coupled));
  PetscCall(CrispBorderDestroy(&newton->border));
  for (PetscInt i = 0; i < CrispCount(matrices); i++) PetscCall(MatDestroy(matrices[i]));
  PetscCall(CrispVecsDestroy(&newton->row_squares, &newton->shift, &newton->misfit, &newton->residual, &newton->z,
                             &newton->p, &newton->curved, &newton->total_curved, &newton->work, &newton->z_image,
                             &newton->p_image, &newton->weighted_image));
  PetscCall(PetscFree(*made));
  PetscFunctionReturn(PETSC_SUCCESS);
}
