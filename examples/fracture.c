/* A bar with a cohesive crack at its middle, pulled to a displacement t (Ghilli and Kunisch, section 3.3).

   The energy has two local minimisers, with the crack shut and open. Three sweeps over t tell them apart:
     global   the default solver, which finds the lower one
     paper    monotone, from its own start at each t
     local    monotone, as t falls, from the last displacement: it stays on the open branch while that exists */
#include <crisp.h>
#include <crisp/draw.h>

static const char help[] =
    "Cohesive fracture. Takes -beta, -penalty_*, the solvers' options after -global_, -paper_ and -local_, and:\n"
    "  -steps, -end     t runs to the end in so many steps (300, 3)\n"
    "  -o, -picture     the files to write (fracture.h5, fracture.png)\n";

enum { ELEMENTS = 200 }; /* there are as many unknowns: the ends are fixed, and the crack has two lips */
enum { GLOBAL, PAPER, LOCAL, SWEEPS };
enum { ELASTIC, PREFRACTURE, FRACTURE, PHASES };

static const char *const sweep_names[] = {"global", "paper", "local"};
static const char *const phase_names[] = {"elastic", "prefracture", "fracture"};

typedef struct {
  CrispProblem problem;
  Vec          b, times, openings[SWEEPS], phases, shapes[PHASES];
  PetscInt     steps;
  PetscReal    end;
  PetscBool    failed;
} Bar;

/* ½‖Ax − b‖² is the elastic energy, and Λx the opening. Element i ends at the unknown i, or i + 1 beyond the crack. */
static PetscErrorCode CreateProblem(Bar *bar)
{
  const PetscReal root = sqrt(ELEMENTS);
  PetscInt        first, last;
  Mat             A, L;
  CrispPenalty    penalty;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ELEMENTS, ELEMENTS, 2, NULL, 2, NULL, &A));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 1, ELEMENTS, 2, NULL, 2, NULL, &L));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt right = i + (i >= ELEMENTS / 2), ends[] = {right - 1, right < ELEMENTS ? right : -1};

    PetscCall(MatSetValues(A, 1, &i, 2, ends, (PetscReal[]){-root, root}, INSERT_VALUES));
    if (i == 0)
      PetscCall(
          MatSetValues(L, 1, &i, 2, (PetscInt[]){ELEMENTS / 2 - 1, ELEMENTS / 2}, (PetscReal[]){-1, 1}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, NULL, &bar->b));
  PetscCall(CrispProblemCreate(A, bar->b, &bar->problem));
  PetscCall(CrispProblemSetTransform(bar->problem, L));
  PetscCall(CrispProblemGetPenalty(bar->problem, &penalty));
  PetscCall(CrispPenaltySetExponent(penalty, 0.1));
  PetscCall(CrispProblemSetFromOptions(bar->problem));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEntry(Vec v, PetscInt i, PetscReal value)
{
  PetscFunctionBeginUser;
  PetscCall(VecSetValue(v, i, value, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(v));
  PetscCall(VecAssemblyEnd(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lips count as free once the bar carries less than 2% of the displacement. */
static PetscErrorCode NotePhase(Bar *bar, PetscInt step, PetscReal t, PetscReal opening, Vec x)
{
  const PetscInt  phase = opening == 0 ? ELASTIC : t - opening > 0.02 * t ? PREFRACTURE : FRACTURE;
  const PetscBool first = !bar->shapes[phase];

  PetscFunctionBeginUser;
  PetscCall(SetEntry(bar->phases, step, phase));
  if (first) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-12s from t = %g\n", phase_names[phase], t));
  if (first) PetscCall(VecDuplicate(x, &bar->shapes[phase]));
  if (first || phase == ELASTIC) PetscCall(VecCopy(x, bar->shapes[phase]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(Bar *bar, PetscInt sweep)
{
  char               prefix[16];
  Tao                tao;
  Vec                x, y;
  TaoConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(prefix, sizeof prefix, "%s_", sweep_names[sweep]));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetOptionsPrefix(tao, prefix));
  PetscCall(TaoSetType(tao, sweep == GLOBAL ? TAOCRISP : TAOMONOTONE));
  PetscCall(TaoSetCrispProblem(tao, bar->problem));
  PetscCall(TaoSetTolerances(tao, 1e-9, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoGetSolution(tao, &x));
  PetscCall(VecDuplicate(bar->times, &bar->openings[sweep]));
  for (PetscInt k = 0; k <= bar->steps; k++) {
    const PetscInt  step = sweep == LOCAL ? bar->steps - k : k;
    const PetscReal t = bar->end * step / bar->steps;
    PetscReal       opening;

    PetscCall(SetEntry(bar->b, ELEMENTS - 1, -sqrt(ELEMENTS) * t));
    if (sweep != LOCAL) PetscCall(VecZeroEntries(x));
    PetscCall(TaoSolve(tao));
    PetscCall(TaoGetConvergedReason(tao, &reason));
    bar->failed = bar->failed || reason <= 0;
    PetscCall(TaoCrispGetResult(tao, &y, NULL));
    PetscCall(VecSum(y, &opening));
    PetscCall(SetEntry(bar->times, step, t));
    PetscCall(SetEntry(bar->openings[sweep], step, opening));
    if (sweep == PAPER) PetscCall(NotePhase(bar, step, t, opening, x));
  }
  PetscCall(TaoDestroy(&tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The picture shows the three openings against t, and a displacement from each phase. */
static PetscErrorCode Write(const Bar *bar)
{
  char        output[PETSC_MAX_PATH_LEN] = "fracture.h5", picture[PETSC_MAX_PATH_LEN] = "fracture.png", name[32];
  CrispResult result;
  Vec         curves[SWEEPS + PHASES];

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-o", output, sizeof output, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-picture", picture, sizeof picture, NULL));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, output, &result));
  PetscCall(CrispResultAddVec(result, "t", bar->times, 0, NULL));
  PetscCall(CrispResultAddVec(result, "phase", bar->phases, 0, NULL));
  for (PetscInt k = 0; k < SWEEPS + PHASES; k++) {
    curves[k] = k < SWEEPS ? bar->openings[k] : bar->shapes[k - SWEEPS];
    PetscCall(PetscSNPrintf(name, sizeof name, k < SWEEPS ? "opening_%s" : "x_%s",
                            k < SWEEPS ? sweep_names[k] : phase_names[k - SWEEPS]));
    if (curves[k]) PetscCall(CrispResultAddVec(result, name, curves[k], 0, NULL));
  }
  PetscCall(CrispResultAddInt(result, "converged", !bar->failed));
  PetscCall(CrispResultCommit(&result));
  PetscCall(CrispDrawCurves(2, SWEEPS, curves, picture));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "wrote %s and %s\n", output, picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Bar bar = {.steps = 300, .end = 3};

  PetscCall(CrispInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &bar.steps, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-end", &bar.end, NULL));
  PetscCheck(bar.steps > 0 && bar.end > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-steps and -end must be positive");
  PetscCall(PetscOptionsInsertString(NULL, "-paper_tao_monotone_eps_end 1e-12 -local_tao_monotone_eps 1e-12"));
  PetscCall(PetscOptionsInsertArgs(NULL, argc, (void *)argv)); /* the command line has the last word */
  PetscCall(CreateProblem(&bar));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, bar.steps + 1, &bar.times));
  PetscCall(VecDuplicate(bar.times, &bar.phases));
  for (PetscInt sweep = 0; sweep < SWEEPS; sweep++) PetscCall(Sweep(&bar, sweep));
  PetscCall(Write(&bar));

  for (PetscInt k = 0; k < SWEEPS; k++) PetscCall(VecDestroy(&bar.openings[k]));
  for (PetscInt k = 0; k < PHASES; k++) PetscCall(VecDestroy(&bar.shapes[k]));
  PetscCall(VecDestroy(&bar.times));
  PetscCall(VecDestroy(&bar.phases));
  PetscCall(VecDestroy(&bar.b));
  PetscCall(CrispProblemDestroy(&bar.problem));
  PetscCall(CrispFinalize());
  return bar.failed ? 2 : 0;
}
