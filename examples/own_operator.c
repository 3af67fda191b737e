/* The problem of `crisp control`, with A = K⁻¹ as a MatShell of this program's own.

   With -abilities 0 the shell offers nothing but its products, and Crisp sketches it. By default it also offers what
   the command's operator does: its cost, K, the entries of AᵀA, and the inverse of AᵀA + ρΛᵀΛ. -tao_view shows how the
   plan changes. To keep this short, the sine transforms are dense products.

     mpirun -n 2 own_operator -grid 127 -beta 0.01 */
#include <crisp.h>
#include <petscblaslapack.h>

/* A rank owns whole lines of the grid, and the same lines of its sine modes. */
typedef struct {
  PetscBLASInt n, first, lines;
  PetscReal    h;
  PetscReal   *sines, *eigenvalues; /* n × n; K is diagonal in the sine modes */
  PetscReal   *green;               /* (n + 2) × (n + 2): K⁻² on a periodic grid, by the offset between two nodes */
  PetscReal   *half, *gain, *edge_system, *line_forces; /* scratch */
  VecScatter   gather;
  Vec          whole, modes;
} Poisson;

static const PetscReal one = 1, zero = 0, minus_one = -1;

/* `count` lines of TᵀXT from the line `first` on, for an n × n X and an n × m T. */
static void Transform(const Poisson *p, PetscBLASInt m, const PetscReal *T, const PetscReal *X, PetscInt first,
                      PetscBLASInt count, PetscReal *out)
{
  BLASgemm_("N", "N", &p->n, &count, &p->n, &one, X, &p->n, T + first * p->n, &p->n, &zero, p->half, &p->n);
  BLASgemm_("T", "N", &m, &count, &p->n, &one, T, &p->n, p->half, &p->n, &zero, out, &m);
}

/* It is its own inverse. */
static PetscErrorCode SineTransform(Poisson *p, Vec in, Vec out)
{
  const PetscReal *whole;
  PetscReal       *own;

  PetscFunctionBeginUser;
  PetscCall(VecScatterBegin(p->gather, in, p->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(p->gather, in, p->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(p->whole, &whole));
  PetscCall(VecGetArrayWrite(out, &own));
  Transform(p, p->n, p->sines, whole, p->first, p->lines, own);
  PetscCall(VecRestoreArrayWrite(out, &own));
  PetscCall(VecRestoreArrayRead(p->whole, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveState(Mat A, Vec control, Vec state)
{
  Poisson   *p;
  PetscReal *modes;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &p));
  PetscCall(SineTransform(p, control, p->modes));
  PetscCall(VecGetArray(p->modes, &modes));
  for (PetscInt k = 0; k < p->lines * p->n; k++) modes[k] /= p->eigenvalues[p->first * p->n + k];
  PetscCall(VecRestoreArray(p->modes, &modes));
  PetscCall(SineTransform(p, p->modes, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The boundary acts as three mirror images of a node, two of them negative. */
static PetscErrorCode GramEntries(Mat A, PetscInt row, PetscInt count, const PetscInt *columns, PetscReal *values)
{
  Poisson *p;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &p));
  const PetscInt n = p->n, i = row / n, j = row % n;

  for (PetscInt k = 0; k < count; k++) {
    const PetscInt   other_i = columns[k] / n, other_j = columns[k] - other_i * n;
    const PetscReal *near = p->green + (n + 2) * PetscAbs(i - other_i);
    const PetscReal *far = p->green + (n + 2) * (n + 1 - PetscAbs(n - 1 - i - other_i));
    const PetscInt   direct = PetscAbs(j - other_j), mirrored = n + 1 - PetscAbs(n - 1 - j - other_j);

    values[k] = near[direct] - near[mirrored] - far[direct] + far[mirrored];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnSquares(Mat A, Vec squares)
{
  PetscInt   first, last;
  PetscReal *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(squares, &first, &last));
  PetscCall(VecGetArrayWrite(squares, &values));
  for (PetscInt i = first; i < last; i++) PetscCall(GramEntries(A, i, 1, &i, &values[i - first]));
  PetscCall(VecRestoreArrayWrite(squares, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ΛᵀΛ is K without the links from the last row and the last column to the boundary. So the system is diagonal in the
   modes but for forces on those two edges, by Woodbury's formula. Each line's own force is eliminated here, which
   leaves a system for the n forces on the other edge, with its right-hand side behind it. */
static void EliminateLines(Poisson *p, PetscReal shift, PetscReal rho, const PetscReal *modes)
{
  const PetscInt   n = p->n;
  const PetscReal *edge = p->sines + (n - 1) * n, link = rho / (p->h * p->h);
  PetscReal       *system = p->edge_system, *rhs = system + n * n;

  for (PetscInt i = 0; i < p->lines; i++) {
    const PetscReal *eigenvalue = p->eigenvalues + (p->first + i) * n, own_edge = edge[p->first + i];
    PetscReal       *gain = p->gain + i * n, *coupling = p->half + i * n, pivot = 1, force = 0;

    for (PetscInt j = 0; j < n; j++) {
      gain[j] = PetscSqr(eigenvalue[j]) / (1 + PetscSqr(eigenvalue[j]) * (shift + rho * eigenvalue[j]));
      pivot -= link * gain[j] * edge[j] * edge[j];
      force += link * gain[j] * edge[j] * modes[i * n + j];
    }
    const PetscReal root = 1 / sqrt(pivot);

    for (PetscInt j = 0; j < n; j++) {
      coupling[j] = root * link * gain[j] * own_edge * edge[j];
      system[j * (n + 1)] -= link * gain[j] * own_edge * own_edge;
      rhs[j] += link * gain[j] * own_edge * modes[i * n + j] + coupling[j] * root * force;
    }
    p->line_forces[2 * i] = force / pivot;
    p->line_forces[2 * i + 1] = root;
  }
  BLASgemm_("N", "T", &p->n, &p->n, &p->lines, &minus_one, p->half, &p->n, p->half, &p->n, &one, system, &p->n);
}

static PetscErrorCode Invert(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x)
{
  Poisson         *p = context;
  const PetscInt   n = p->n;
  const PetscReal *edge = p->sines + (n - 1) * n;
  PetscReal       *modes, *forces = p->edge_system + n * n;
  PetscBLASInt     step = 1, info;

  PetscFunctionBeginUser;
  PetscCall(SineTransform(p, r, p->modes));
  PetscCall(VecGetArray(p->modes, &modes));
  PetscCall(PetscArrayzero(p->edge_system, n * (n + 1)));
  EliminateLines(p, shift, rho, modes);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, p->edge_system, p->n * (p->n + 1), MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  for (PetscInt j = 0; j < n; j++) p->edge_system[j * (n + 1)] += 1;
  LAPACKpotrf_("L", &p->n, p->edge_system, &p->n, &info);
  PetscCheck(info == 0, PETSC_COMM_WORLD, PETSC_ERR_LIB, "The system for the edge is not positive definite");
  LAPACKpotrs_("L", &p->n, &step, p->edge_system, &p->n, forces, &p->n, &info);
  for (PetscInt i = 0; i < p->lines; i++) {
    const PetscReal own =
        p->line_forces[2 * i] + p->line_forces[2 * i + 1] * BLASdot_(&p->n, p->half + i * n, &step, forces, &step);

    for (PetscInt j = 0, k = i * n; j < n; j++, k++)
      modes[k] = p->gain[k] * (modes[k] + own * edge[j] + forces[j] * edge[p->first + i]);
  }
  PetscCall(VecRestoreArray(p->modes, &modes));
  PetscCall(SineTransform(p, p->modes, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tabulate(Poisson *p)
{
  const PetscInt  n = p->n, size = (n + 2) * (n + 2);
  const PetscReal angle = PETSC_PI * p->h;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(size, &p->sines, size, &p->eigenvalues, size, &p->green));
  PetscCall(PetscMalloc4(size, &p->half, size, &p->gain, size, &p->edge_system, 2 * n, &p->line_forces));
  for (PetscInt i = 0, k = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++, k++) {
      p->sines[k] = sqrt(2 * p->h) * sin(angle * (i + 1) * (j + 1));
      p->eigenvalues[k] = (4 - 2 * cos(angle * (i + 1)) - 2 * cos(angle * (j + 1))) / (p->h * p->h);
      p->edge_system[k] = 1 / PetscSqr(p->eigenvalues[k]);
    }
  }
  for (PetscInt offset = 0; offset < n + 2; offset++)
    for (PetscInt j = 0; j < n; j++) p->gain[offset * n + j] = p->h * cos(angle * offset * (j + 1));
  Transform(p, p->n + 2, p->gain, p->edge_system, 0, p->n + 2, p->green);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K, the backward differences Λ, and the control whose state is the target. A negative index is left out. */
static PetscErrorCode Assemble(const Poisson *p, Vec control, Mat *K, Mat *L)
{
  const PetscInt  n = p->n;
  const PetscReal d = 1 / p->h, stencil[] = {-d * d, -d * d, 4 * d * d, -d * d, -d * d}, difference[] = {-d, d};
  PetscInt        first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(control, &first, &last));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, last - first, last - first, n * n, n * n, 5, NULL, 4, NULL, K));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 2 * (last - first), last - first, 2 * n * n, n * n, 2, NULL, 1, NULL, L));
  for (PetscInt k = first; k < last; k++) {
    const PetscInt  i = k / n, j = k % n, left = j > 0 ? k - 1 : -1, above = i > 0 ? k - n : -1;
    const PetscInt  around[] = {above, left, k, j + 1 < n ? k + 1 : -1, i + 1 < n ? k + n : -1};
    const PetscReal ramp = (0.3 - fmax(fabs((i + 1) * p->h - 0.5), fabs((j + 1) * p->h - 0.5))) / 0.1;

    PetscCall(MatSetValues(*K, 1, &k, 5, around, stencil, INSERT_VALUES));
    PetscCall(MatSetValues(*L, 1, (PetscInt[]){2 * k}, 2, (PetscInt[]){left, k}, difference, INSERT_VALUES));
    PetscCall(MatSetValues(*L, 1, (PetscInt[]){2 * k + 1}, 2, (PetscInt[]){above, k}, difference, INSERT_VALUES));
    PetscCall(VecSetValue(control, k, 1000 * PetscClipInterval(ramp, 0, 1), INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(control));
  PetscCall(VecAssemblyEnd(control));
  for (PetscInt which = 0; which < 2; which++) {
    PetscCall(MatAssemblyBegin(which ? *L : *K, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(which ? *L : *K, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OfferAbilities(Poisson *p, Mat A, Mat K, Mat L)
{
  PetscFunctionBeginUser;
  PetscCall(CrispMatSetCost(A, 0.1 * 8 * pow(p->n, 3)));
  PetscCall(CrispMatSetStateMatrix(A, K));
  PetscCall(CrispMatSetGramEntries(A, GramEntries));
  PetscCall(CrispMatSetColumnSquares(A, ColumnSquares));
  PetscCall(CrispMatSetInverse(A, L, &(CrispInverse){.apply = Invert, .context = p, .exact = PETSC_TRUE}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Mat A, Vec target, Mat L, PetscBool *converged)
{
  CrispProblem       problem;
  CrispPenalty       penalty;
  Tao                tao;
  TaoConvergedReason reason;
  PetscReal          objective, seconds;
  PetscInt64         products;

  PetscFunctionBeginUser;
  PetscCall(CrispProblemCreate(A, target, &problem));
  PetscCall(CrispProblemSetTransform(problem, L));
  PetscCall(CrispProblemSetBeta(problem, 0.01));
  PetscCall(CrispProblemGetPenalty(problem, &penalty));
  PetscCall(CrispPenaltySetExponent(penalty, 0.1));
  PetscCall(CrispProblemSetFromOptions(problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetCrispProblem(tao, problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoCrispGetResult(tao, NULL, &objective));
  PetscCall(TaoCrispGetSeconds(tao, &seconds));
  PetscCall(TaoCrispGetProducts(tao, &products));
  PetscCall(TaoGetConvergedReason(tao, &reason));
  *converged = reason > 0;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "objective  %.10g\nseconds    %.3g\nproducts   %" PetscInt64_FMT "\n",
                        objective, seconds, products));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  n = 63, lines = PETSC_DECIDE, first;
  PetscBool abilities = PETSC_TRUE, converged = PETSC_FALSE;
  Poisson   p;
  Mat       A, K, L;
  Vec       control, target;

  PetscCall(CrispInitialize(&argc, &argv, NULL,
                            "Controls the Poisson equation through a MatShell: -grid N, -abilities 0|1\n"));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-grid", &n, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-abilities", &abilities, NULL));
  PetscCheck(n >= 1 && n <= 4000, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-grid must lie between 1 and 4000");
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &lines, &n));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, lines * n, n * n, &control));
  PetscCall(VecGetOwnershipRange(control, &first, NULL));
  p = (Poisson){(PetscBLASInt)n, (PetscBLASInt)(first / n), (PetscBLASInt)lines, .h = 1.0 / (n + 1)};
  PetscCall(Tabulate(&p));
  PetscCall(VecDuplicate(control, &target));
  PetscCall(VecDuplicate(control, &p.modes));
  PetscCall(VecScatterCreateToAll(control, &p.gather, &p.whole));
  PetscCall(Assemble(&p, control, &K, &L));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, lines * n, lines * n, n * n, n * n, &p, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))SolveState));
  PetscCall(MatShellSetOperation(A, MATOP_MULT_TRANSPOSE, (void (*)(void))SolveState));
  if (abilities) PetscCall(OfferAbilities(&p, A, K, L));
  PetscCall(MatMult(A, control, target));
  PetscCall(Solve(A, target, L, &converged));

  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&L));
  PetscCall(VecDestroy(&control));
  PetscCall(VecDestroy(&target));
  PetscCall(VecDestroy(&p.whole));
  PetscCall(VecDestroy(&p.modes));
  PetscCall(VecScatterDestroy(&p.gather));
  PetscCall(PetscFree3(p.sines, p.eigenvalues, p.green));
  PetscCall(PetscFree4(p.half, p.gain, p.edge_system, p.line_forces));
  PetscCall(CrispFinalize());
  return converged ? 0 : 2;
}
