/* Deblurs a train of spikes with a penalty of the program's own, φ(t) = t/(t + r). */
#include <crisp.h>
#include <crisp/draw.h>

static const char help[] = "A custom penalty. Takes -beta, -penalty_*, -tao_*, and:\n"
                           "  -o, -picture     the files to write (custom_penalty.h5, custom_penalty.png)\n";

enum { N = 120 };

static PetscReal Value(PetscReal t, PETSC_UNUSED PetscReal p, PetscReal r, PETSC_UNUSED void *context)
{
  return t / (t + r);
}

static PetscReal Slope(PetscReal t, PETSC_UNUSED PetscReal p, PetscReal r, PETSC_UNUSED void *context)
{
  return r / PetscSqr(t + r);
}

/* Crisp supplies the curvature and the proximal map. */
static PetscErrorCode CreateRational(CrispPenalty penalty)
{
  return CrispPenaltySetFunctions(penalty,
                                  &(CrispPenaltyFunctions){.value = Value, .slope = Slope, .concave = PETSC_TRUE});
}

static PetscErrorCode CreateBlurredSpikes(Mat *A, Vec *spikes, Vec *b)
{
  PetscInt   first, last;
  PetscReal *values;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, NULL, A));
  PetscCall(MatCreateVecs(*A, spikes, b));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  PetscCall(VecGetArray(*spikes, &values));
  for (PetscInt i = first; i < last; i++) {
    values[i - first] = i % 17 == 8 ? 1.5 + sin(i) : 0;
    for (PetscInt j = 0; j < N; j++) PetscCall(MatSetValue(*A, i, j, exp(-PetscSqr((i - j) / 4.0)), INSERT_VALUES));
  }
  PetscCall(VecRestoreArray(*spikes, &values));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatMult(*A, *spikes, *b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char         output[PETSC_MAX_PATH_LEN] = "custom_penalty.h5", picture[PETSC_MAX_PATH_LEN] = "custom_penalty.png";
  Mat          A;
  Vec          spikes, b, x;
  CrispProblem problem;
  CrispPenalty penalty;
  CrispResult  result;
  Tao          tao;
  TaoConvergedReason reason;

  PetscCall(CrispInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-o", output, sizeof output, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-picture", picture, sizeof picture, NULL));
  PetscCall(CrispPenaltyRegister("rational", CreateRational));
  PetscCall(CreateBlurredSpikes(&A, &spikes, &b));

  PetscCall(CrispProblemCreate(A, b, &problem));
  PetscCall(CrispProblemSetBeta(problem, 0.05));
  PetscCall(CrispProblemGetPenalty(problem, &penalty));
  PetscCall(CrispPenaltySetType(penalty, "rational"));
  PetscCall(CrispPenaltySetRadius(penalty, 0.2));
  PetscCall(CrispProblemSetFromOptions(problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetCrispProblem(tao, problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetConvergedReason(tao, &reason));
  PetscCall(TaoCrispViewCertificate(tao, NULL));

  PetscCall(TaoGetSolution(tao, &x));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, output, &result));
  PetscCall(CrispResultAddSolution(result, tao, 0, NULL));
  PetscCall(CrispResultAddVec(result, "spikes", spikes, 0, NULL));
  PetscCall(CrispResultCommit(&result));
  PetscCall(CrispDrawCurves(1, 2, (Vec[]){x, b}, picture));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "wrote %s and %s\n", output, picture));

  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&spikes));
  PetscCall(VecDestroy(&b));
  PetscCall(CrispFinalize());
  return reason > 0 ? 0 : 2;
}
