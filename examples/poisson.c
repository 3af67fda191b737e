/* Poisson's equation with a penalty that flattens its solution, on a DMDA (Ghilli and Kunisch, section 3.4). */
#include <crisp.h>
#include <petscdmda.h>

static const char help[] =
    "The Poisson problem. Takes -beta, -penalty_*, -tao_*, and:\n"
    "  -grid N          unknowns along a side (63)\n"
    "  -transform NAME  what is penalised: gradient (the default), x1 (one derivative) or identity\n"
    "  -o, -picture     the files to write (poisson.h5, poisson.png)\n"
    "  -A_view, -b_view, -L_view   save the problem, as in -A_view binary:A.dat\n";

static const char *const transforms[] = {"identity", "x1", "gradient"}; /* by their number of directions */

/* Backward differences along x1, then x2, of a field that is 0 beyond the grid. A line of n points has n + 1 of them;
   `per_line` = n leaves the last out. The columns follow the DMDA's own numbering. */
static PetscErrorCode CreateDifferences(DM grid, PetscInt n, PetscInt directions, PetscInt per_line, Mat *D)
{
  PetscInt first, last, width, height;
  AO       numbering;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetAO(grid, &numbering));
  PetscCall(DMDAGetCorners(grid, NULL, NULL, NULL, &width, &height, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, width * height, directions * n * per_line, n * n, 2, NULL, 2,
                         NULL, D));
  PetscCall(MatGetOwnershipRange(*D, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt  k = row % (n * per_line);
    const PetscBool along_x1 = row == k;
    const PetscInt  place = along_x1 ? k % per_line : k / n, point = along_x1 ? k / per_line * n + place : k;
    PetscInt        ends[] = {place < n ? point : -1, place > 0 ? point - (along_x1 ? 1 : n) : -1};

    PetscCall(AOApplicationToPetsc(numbering, 2, ends));
    PetscCall(MatSetValues(*D, 1, &row, 2, ends, (PetscReal[]){n + 1, -(n + 1)}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*D, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b = Au for the solution u of AᵀAu = f, so that Aᵀb = f. */
static PetscErrorCode CreateData(DM grid, PetscInt n, Mat A, Vec u, Vec *b)
{
  DMDALocalInfo info;
  PetscReal   **values;
  Vec           f;
  Mat           laplacian;
  KSP           ksp;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(u, &f));
  PetscCall(DMDAGetLocalInfo(grid, &info));
  PetscCall(DMDAVecGetArray(grid, f, &values));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      const PetscReal x1 = (i + 1.0) / (n + 1), x2 = (j + 1.0) / (n + 1);

      values[j][i] = 10 * x1 * sin(5 * x2) * cos(7 * x1);
    }
  PetscCall(DMDAVecRestoreArray(grid, f, &values));
  PetscCall(MatTransposeMatMult(A, A, MAT_INITIAL_MATRIX, 2.0, &laplacian));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, laplacian, laplacian));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-13, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSolve(ksp, f, u));
  PetscCall(MatCreateVecs(A, NULL, b));
  PetscCall(MatMult(A, u, *b));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&laplacian));
  PetscCall(VecDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The picture shows the solution without the penalty and with it. */
static PetscErrorCode Write(Tao tao, DM grid, PetscInt n, const Vec fields[2], PetscBool transformed)
{
  char        output[PETSC_MAX_PATH_LEN] = "poisson.h5", picture[PETSC_MAX_PATH_LEN] = "poisson.png";
  CrispResult result;
  Vec         natural[2], y;
  PetscReal   objective, peak;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-o", output, sizeof output, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-picture", picture, sizeof picture, NULL));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(DMDACreateNaturalVector(grid, &natural[k]));
    PetscCall(DMDAGlobalToNaturalBegin(grid, fields[k], INSERT_VALUES, natural[k]));
    PetscCall(DMDAGlobalToNaturalEnd(grid, fields[k], INSERT_VALUES, natural[k]));
  }
  PetscCall(TaoCrispGetResult(tao, &y, &objective));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, output, &result));
  PetscCall(CrispResultAddVec(result, "x", natural[1], 2, (PetscInt[]){n, n}));
  PetscCall(CrispResultAddVec(result, "y", transformed ? y : natural[1], 0, NULL));
  PetscCall(CrispResultAddSummary(result, tao));
  PetscCall(CrispResultCommit(&result));
  PetscCall(VecNorm(natural[0], NORM_INFINITY, &peak));
  PetscCall(CrispDrawFields(2, natural, n, n, -peak, peak, picture));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "J = %.10g; wrote %s and %s\n", objective, output, picture));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecDestroy(&natural[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt           n = 63, directions = 2;
  DM                 grid;
  Mat                A, L = NULL;
  Vec                b, u, x;
  CrispProblem       problem;
  CrispPenalty       penalty;
  Tao                tao;
  TaoConvergedReason reason;

  PetscCall(CrispInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-grid", &n, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-transform", transforms, 3, &directions, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, n, n, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &u));
  PetscCall(DMCreateGlobalVector(grid, &x));
  PetscCall(CreateDifferences(grid, n, 2, n + 1, &A));
  if (directions > 0) PetscCall(CreateDifferences(grid, n, directions, n, &L));
  PetscCall(CreateData(grid, n, A, u, &b));
  PetscCall(MatViewFromOptions(A, NULL, "-A_view"));
  PetscCall(VecViewFromOptions(b, NULL, "-b_view"));
  if (L) PetscCall(MatViewFromOptions(L, NULL, "-L_view"));

  PetscCall(CrispProblemCreate(A, b, &problem));
  PetscCall(CrispProblemSetTransform(problem, L));
  PetscCall(CrispProblemSetBeta(problem, 1e-2));
  PetscCall(CrispProblemGetPenalty(problem, &penalty));
  PetscCall(CrispPenaltySetExponent(penalty, 0.1));
  PetscCall(CrispProblemSetFromOptions(problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetSolution(tao, x));
  PetscCall(TaoSetCrispProblem(tao, problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetConvergedReason(tao, &reason));
  PetscCall(Write(tao, grid, n, (Vec[]){u, x}, directions > 0));

  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&x));
  PetscCall(DMDestroy(&grid));
  PetscCall(CrispFinalize());
  return reason > 0 ? 0 : 2;
}
