/* Steers the heat equation to a target with two controls that switch seldom (Ghilli and Kunisch, section 3.2). */
#include <crisp.h>
#include <crisp/draw.h>
#include <slepcfn.h>

static const char help[] = "Heat control. Takes -beta, -penalty_*, -tao_*, and:\n"
                           "  -identity        penalise the controls, not their changes\n"
                           "  -o, -picture     the files to write (heat.h5, heat.png)\n"
                           "  -A_view, -b_view, -L_view   save the problem, as in -A_view binary:A.dat\n";

enum { NODES = 49, STEPS = 50, CONTROLS = 2 };

static const PetscReal dx = 1.0 / (NODES + 1), dt = 1.0 / STEPS;

/* exp(Δ·dt/2), for the second difference Δ. It is small, so every rank has its own. */
static PetscErrorCode CreateHalfStep(Mat *half_step)
{
  FN exponential;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, NODES, NODES, NULL, half_step));
  for (PetscInt i = 0; i < NODES; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, NODES); j++)
      PetscCall(MatSetValue(*half_step, i, j, (i == j ? -2 : 1) * dt / (2 * dx * dx), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*half_step, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*half_step, MAT_FINAL_ASSEMBLY));
  PetscCall(FNCreate(PETSC_COMM_SELF, &exponential));
  PetscCall(FNSetType(exponential, FNEXP));
  PetscCall(FNEvaluateFunctionMat(exponential, *half_step, NULL));
  PetscCall(FNDestroy(&exponential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A column is the final state that one control leaves by acting during one step, by the midpoint rule. */
static PetscErrorCode CreateResponse(Mat *A)
{
  const PetscInt first_nodes[CONTROLS] = {9, 29}; /* of [0.2, 0.3] and [0.6, 0.7] */
  PetscInt       first, last;
  Mat            half_step;
  Vec            state, next;
  PetscReal     *values;

  PetscFunctionBeginUser;
  PetscCall(CreateHalfStep(&half_step));
  PetscCall(MatCreateVecs(half_step, &state, &next));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NODES, CONTROLS * STEPS, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt c = 0; c < CONTROLS; c++) {
    PetscCall(VecGetArray(state, &values));
    for (PetscInt i = 0; i < NODES; i++) values[i] = i >= first_nodes[c] && i <= first_nodes[c] + 5 ? dt : 0;
    PetscCall(VecRestoreArray(state, &values));
    for (PetscInt k = STEPS - 1; k >= 0; k--) {
      PetscCall(MatMult(half_step, state, next));
      PetscCall(MatMult(half_step, next, state));
      PetscCall(VecGetArray(next, &values));
      for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(*A, i, c * STEPS + k, values[i], INSERT_VALUES));
      PetscCall(VecRestoreArray(next, &values));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDestroy(&half_step));
  PetscCall(VecDestroy(&state));
  PetscCall(VecDestroy(&next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTarget(Mat A, Vec *b)
{
  PetscInt   first, last;
  PetscReal *values;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, NULL, b));
  PetscCall(VecGetOwnershipRange(*b, &first, &last));
  PetscCall(VecGetArray(*b, &values));
  for (PetscInt i = first; i < last; i++) values[i - first] = 0.4 * exp(-70 * PetscSqr((i + 1) * dx - 0.7));
  PetscCall(VecRestoreArray(*b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Backward differences in time, of controls that start from 0. */
static PetscErrorCode CreateDifferences(Mat *L)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, CONTROLS * STEPS, CONTROLS * STEPS, 2, NULL, 1,
                         NULL, L));
  PetscCall(MatGetOwnershipRange(*L, &first, &last));
  for (PetscInt i = first; i < last; i++)
    PetscCall(MatSetValues(*L, 1, &i, i % STEPS ? 2 : 1, (PetscInt[]){i, i - 1}, (PetscReal[]){STEPS, -STEPS},
                           INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*L, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The picture shows the two controls one after the other, and the final state over its target. */
static PetscErrorCode Write(Tao tao, Mat A, Vec b)
{
  char        output[PETSC_MAX_PATH_LEN] = "heat.h5", picture[PETSC_MAX_PATH_LEN] = "heat.png";
  CrispResult result;
  Vec         x, state;
  PetscReal   objective;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-o", output, sizeof output, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-picture", picture, sizeof picture, NULL));
  PetscCall(TaoGetSolution(tao, &x));
  PetscCall(VecDuplicate(b, &state));
  PetscCall(MatMult(A, x, state));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, output, &result));
  PetscCall(CrispResultAddSolution(result, tao, 2, (PetscInt[]){CONTROLS, STEPS}));
  PetscCall(CrispResultAddVec(result, "state", state, 0, NULL));
  PetscCall(CrispResultCommit(&result));
  PetscCall(CrispDrawCurves(2, 2, (Vec[]){x, NULL, state, b}, picture));
  PetscCall(TaoCrispGetResult(tao, NULL, &objective));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "J = %.10g; wrote %s and %s\n", objective, output, picture));
  PetscCall(VecDestroy(&state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat                A, L;
  Vec                b;
  CrispProblem       problem;
  Tao                tao;
  TaoConvergedReason reason;
  PetscBool          identity = PETSC_FALSE;

  PetscCall(CrispInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-identity", &identity, NULL));
  PetscCall(CreateResponse(&A));
  PetscCall(CreateTarget(A, &b));
  PetscCall(CreateDifferences(&L));
  PetscCall(MatViewFromOptions(A, NULL, "-A_view"));
  PetscCall(VecViewFromOptions(b, NULL, "-b_view"));
  PetscCall(MatViewFromOptions(L, NULL, "-L_view"));

  PetscCall(CrispProblemCreate(A, b, &problem));
  PetscCall(CrispProblemSetTransform(problem, identity ? NULL : L));
  PetscCall(CrispProblemSetBeta(problem, 1e-3));
  PetscCall(CrispProblemSetFromOptions(problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetCrispProblem(tao, problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetConvergedReason(tao, &reason));
  PetscCall(Write(tao, A, b));

  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscCall(VecDestroy(&b));
  PetscCall(CrispFinalize());
  return reason > 0 ? 0 : 2;
}
