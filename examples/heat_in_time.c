/* Two heaters keep two probes in a square plate at set temperatures, with few changes of power.

   The plate obeys ∂y/∂t = Δy + Bu(t), with y = 0 at the start and on its edges. A is a MatShell: its product is a time
   loop of implicit Euler steps, and its transpose is the same loop backwards. Λ takes each heater's differences in
   time.

     mpirun -n 2 heat_in_time -nodes 48 -steps 200 -beta 1e-3 -o schedule.h5 */
#include <crisp.h>
#include <petscksp.h>

enum { PLACES = 2 }; /* heaters, and probes */

typedef struct {
  PetscInt steps;
  KSP      step;            /* solves with I − dt·Δ */
  Mat      heaters, probes; /* nodes × PLACES: dt·B, and the means over the probes */
  Vec      y, load, now;    /* the last is one time's powers or readings. Rank 0 holds those of all times */
} Plate;

/* Feeds `from` in through one matrix, and reads `to` through the other. The step's matrix is symmetric. */
static PetscErrorCode March(Mat A, PetscBool backwards, Vec from, Vec to)
{
  const PetscReal *input;
  PetscReal       *output;
  PetscInt         mine;
  Plate           *p;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &p));
  PetscCall(VecGetLocalSize(p->now, &mine));
  PetscCall(VecZeroEntries(p->y));
  PetscCall(VecGetArrayRead(from, &input));
  PetscCall(VecGetArrayWrite(to, &output));
  for (PetscInt k = 0; k < p->steps; k++) {
    const PetscInt offset = mine * (backwards ? p->steps - 1 - k : k);

    if (mine) PetscCall(VecSetValues(p->now, PLACES, (PetscInt[]){0, 1}, input + offset, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(p->now));
    PetscCall(VecAssemblyEnd(p->now));
    PetscCall(MatMultAdd(backwards ? p->probes : p->heaters, p->now, p->y, p->load));
    PetscCall(KSPSolve(p->step, p->load, p->y));
    PetscCall(MatMultTranspose(backwards ? p->heaters : p->probes, p->y, p->now));
    if (mine) PetscCall(VecGetValues(p->now, PLACES, (PetscInt[]){0, 1}, output + offset));
  }
  PetscCall(VecRestoreArrayWrite(to, &output));
  PetscCall(VecRestoreArrayRead(from, &input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forward(Mat A, Vec powers, Vec readings)
{
  return March(A, PETSC_FALSE, powers, readings);
}

static PetscErrorCode Adjoint(Mat A, Vec readings, Vec powers)
{
  return March(A, PETSC_TRUE, readings, powers);
}

static PetscErrorCode Finish(Mat M)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Gaussian of unit integral. */
static PetscReal Spot(PetscReal dx, PetscReal dy)
{
  return 100 / PETSC_PI * PetscExpReal(-100 * (dx * dx + dy * dy));
}

static PetscErrorCode CreatePlate(PetscInt n, PetscInt mine, Plate *p)
{
  const PetscReal h = 1.0 / (n + 1), dt = 1.0 / p->steps, c = dt / (h * h), stencil[] = {1 + 4 * c, -c, -c, -c, -c};
  PetscInt        first, last;
  Mat             K;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 4, NULL, &K));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, mine, n * n, PLACES, PLACES, NULL, PLACES, NULL, &p->heaters));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, mine, n * n, PLACES, PLACES, NULL, PLACES, NULL, &p->probes));
  PetscCall(MatGetOwnershipRange(K, &first, &last));
  for (PetscInt k = first; k < last; k++) {
    const PetscInt i = k / n, j = k % n;
    const PetscInt around[] = {k, j > 0 ? k - 1 : -1, j < n - 1 ? k + 1 : -1, k - n, i < n - 1 ? k + n : -1};

    PetscCall(MatSetValues(K, 1, &k, 5, around, stencil, INSERT_VALUES));
    for (PetscInt place = 0; place < PLACES; place++) {
      const PetscReal dx = (j + 1) * h - 0.25 - 0.5 * place, y = (i + 1) * h;

      PetscCall(MatSetValue(p->heaters, k, place, dt * Spot(dx, y - 0.4), INSERT_VALUES));
      PetscCall(MatSetValue(p->probes, k, place, h * h * Spot(dx, y - 0.6), INSERT_VALUES));
    }
  }
  PetscCall(Finish(K));
  PetscCall(Finish(p->heaters));
  PetscCall(Finish(p->probes));
  PetscCall(MatCreateVecs(p->heaters, &p->now, &p->y));
  PetscCall(VecDuplicate(p->y, &p->load));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &p->step));
  PetscCall(KSPSetOptionsPrefix(p->step, "step_"));
  PetscCall(KSPSetOperators(p->step, K, K));
  PetscCall(KSPSetType(p->step, KSPPREONLY));
  PetscCall(KSPGetPC(p->step, &pc));
  PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscCall(KSPSetFromOptions(p->step));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both probes should be at 1 from t = 0.1, and the second at 1.6 from t = 0.5. The heaters are off before the start. */
static PetscErrorCode CreateSchedule(PetscInt steps, PetscInt rows, Mat *L, Vec *target)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 2, NULL, 0, NULL, L));
  PetscCall(MatCreateVecs(*L, NULL, target));
  for (PetscInt k = 0; k < rows; k++) {
    const PetscInt  step = k / PLACES;
    const PetscReal t = (step + 1.0) / steps;

    PetscCall(MatSetValues(*L, 1, &k, 2, (PetscInt[]){k - PLACES, k}, (PetscReal[]){-1, 1}, INSERT_VALUES));
    PetscCall(VecSetValue(*target, k, t < 0.1 ? 0 : t >= 0.5 && k % PLACES ? 1.6 : 1, INSERT_VALUES));
  }
  PetscCall(Finish(*L));
  PetscCall(VecAssemblyBegin(*target));
  PetscCall(VecAssemblyEnd(*target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Print(const char *text, PETSC_UNUSED void *context)
{
  fputs(text, stdout);
}

static PetscErrorCode PrintChanges(Vec powers, PetscInt steps)
{
  const PetscReal *u;
  PetscInt         n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(powers, &n));
  PetscCall(VecGetArrayRead(powers, &u));
  for (PetscInt k = 0; k < n; k++) {
    const int step = (int)(k / PLACES), heater = (int)(k % PLACES) + 1;

    if (u[k] != (step > 0 ? u[k - PLACES] : 0))
      printf("t = %.3f   heater %d to %.4g\n", 1.0 * step / steps, heater, u[k]);
  }
  PetscCall(VecRestoreArrayRead(powers, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Plate       plate = {.steps = 100};
  PetscInt    nodes = 24;
  PetscMPIInt rank;
  CrispModel  model;
  Mat         A, L;
  Vec         target;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-nodes", &nodes, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &plate.steps, NULL));
  PetscCheck(nodes > 0 && plate.steps > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-nodes and -steps must be positive");
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  const PetscInt mine = rank == 0 ? PLACES : 0, rows = mine * plate.steps;

  PetscCall(CreatePlate(nodes, mine, &plate));
  PetscCall(CreateSchedule(plate.steps, rows, &L, &target));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, &plate, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))Forward));
  PetscCall(MatShellSetOperation(A, MATOP_MULT_TRANSPOSE, (void (*)(void))Adjoint));

  PetscCall(CrispModelCreate(PETSC_COMM_WORLD, CRISP_MODEL_SOLVE, &model));
  PetscCall(CrispModelSetInput(model, "A", (PetscObject)A));
  PetscCall(CrispModelSetInput(model, "L", (PetscObject)L));
  PetscCall(CrispModelSetInput(model, "b", (PetscObject)target));
  PetscCall(CrispModelSetOption(model, "-beta", "0.02"));
  PetscCall(CrispModelSetOption(model, "-lower", "0"));
  PetscCall(CrispModelSetOption(model, "-upper", "30"));
  PetscCall(CrispModelSetFromOptions(model));
  PetscCall(CrispModelSetReporter(model, Print, NULL));
  PetscCall(CrispModelSolve(model));
  PetscCall(CrispModelSave(model));
  PetscCall(CrispModelGetOutput(model, "x", target));
  PetscCall(PrintChanges(target, plate.steps));
  PetscCall(CrispModelDestroy(&model));

  Mat *matrices[] = {&A, &L, &plate.heaters, &plate.probes};
  Vec *vectors[] = {&target, &plate.y, &plate.load, &plate.now};

  for (PetscInt k = 0; k < 4; k++) PetscCall(MatDestroy(matrices[k]));
  for (PetscInt k = 0; k < 4; k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(KSPDestroy(&plate.step));
  PetscCall(PetscFinalize());
  return 0;
}
