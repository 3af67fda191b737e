/* The default solver. It picks the stages that suit the problem, and returns the lowest point that any of them, the
   start or x = 0 gives. docs/method.md describes it. */
#include "solvers/tao/checkpoint.h"
#include "solvers/crisp/borders/border_search.h"

enum { SHORT_ROW = 10, LARGE_SUPPORT = 500 };

typedef struct {
  PetscReal     effort;
  CrispSchedule schedule;
} Settings;

/* Searches in the variables Λx, from the best point so far. */
static PetscErrorCode SolveSubstituted(CrispRun *run, const CrispSubstitution *substitution, PetscReal effort, Vec x)
{
  Vec u, y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &u));
  PetscCall(VecDuplicate(run->y, &y));
  PetscCall(CrispSubstitutionForward(substitution, run->x, run->y, u));
  PetscCall(CrispContinueAndSearch(run, substitution->problem, effort, u));
  PetscCall(CrispSubstitutionBack(substitution, u, x, y));
  PetscCall(CrispPolish(run, x, y));
  PetscCall(CrispVecsDestroy(&u, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The border search makes up for a quick schedule only where borders are few. Where they are more than a tenth of the
   links, a slow schedule ends some percent lower, and a fast inverse makes it affordable. */
static PetscErrorCode SplitSlowlyIfCrowded(CrispRun *run, const Settings *settings, Vec x)
{
  CrispSchedule slow = settings->schedule;
  PetscBool     searches = PETSC_FALSE;
  PetscInt      nonzeros;

  PetscFunctionBegin;
  PetscCall(CrispBordersCanMove(run->problem, &searches));
  if (!searches || !run->problem->fast.apply || slow.growth > 0 || settings->effort < 1 || run->stopped)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispVecCountNonzeros(run->y, &nonzeros));
  slow.growth = 1.01;
  if (nonzeros > run->problem->r / 10) PetscCall(CrispSplitAndPolish(run, &slow, 0, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Borders are moved from a start that the user gave, and from the best that splitting finds. */
static PetscErrorCode SplitAndSearch(CrispRun *run, const Settings *settings, PetscBool warm, Vec x)
{
  PetscFunctionBegin;
  if (warm) PetscCall(CrispMoveBorders(run, settings->effort, x));
  const PetscReal before = run->objective;

  PetscCall(CrispSplitAndPolish(run, &settings->schedule, settings->effort, x));
  PetscCall(SplitSlowlyIfCrowded(run, settings, x));
  if (run->objective < before) PetscCall(VecCopy(run->x, x));
  PetscCall(CrispMoveBorders(run, settings->effort, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveGeneral(CrispRun *run, const Settings *settings, PetscBool warm, Vec x)
{
  CrispSubstitution substitution;
  PetscBool         splitting;

  PetscFunctionBegin;
  /* A restart in mid-splitting has a dense start, which is not worth a polish. */
  PetscCall(CrispRunAwaits(run, "split/rho", &splitting));
  warm = warm && !splitting;
  if (warm) PetscCall(CrispPolishPoint(run, x));
  PetscCall(CrispSubstitutionCreate(run->problem, &substitution));
  if (!substitution.problem) PetscCall(SplitAndSearch(run, settings, warm, x));
  else {
    if (!CrispProblemIsConvex(run->problem)) PetscCall(CrispSplitAndPolish(run, &settings->schedule, 0, x));
    if (!run->stopped) PetscCall(SolveSubstituted(run, &substitution, settings->effort, x));
  }
  PetscCall(CrispSubstitutionDestroy(&substitution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tall A with short rows, such as a differential operator, has a sparse Gram matrix. Its solutions have large
   supports that move as a whole, where single entries make no headway but the splitting does. */
static PetscErrorCode SolvePlain(CrispRun *run, const Settings *settings, Vec x)
{
  CrispProblem    problem = run->problem;
  const PetscBool factorises = problem->a.kind == CRISP_MAT_SPARSE && problem->m >= problem->n &&
                               problem->a_entries <= SHORT_ROW * (PetscReal)problem->m;
  PetscInt nonzeros;

  PetscFunctionBegin;
  PetscCall(CrispContinueAndSearch(run, problem, settings->effort, x));
  if (!factorises || run->stopped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispVecCountNonzeros(run->x, &nonzeros));
  const PetscBool searches = settings->effort > 0 && !CrispProblemIsConvex(problem) && nonzeros > LARGE_SUPPORT;

  if (!searches && run->residual <= run->tao->gatol) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSplitAndPolish(run, &settings->schedule, 0, x));
  PetscCall(CrispCoordinateDescent(run, problem, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispRun *run, void *context, Vec x)
{
  const Settings *settings = context;
  CrispProblem    problem = run->problem;
  PetscReal       start_norm;

  PetscFunctionBegin;
  if (problem->nonnegative) PetscCall(CrispVecClipNegative(x));
  PetscCall(VecNorm(x, NORM_INFINITY, &start_norm));
  PetscCall(CrispRunOffer(run, run->x, NULL, 1, NULL));
  if (start_norm > 0) PetscCall(CrispRunOffer(run, x, NULL, 1, NULL));
  if (problem->L || problem->C) PetscCall(SolveGeneral(run, settings, start_norm > 0, x));
  else PetscCall(SolvePlain(run, settings, x));
  PetscCall(CrispMeasureBest(run, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *context, CrispOptionItems PetscOptionsObject)
{
  Settings *settings = context;

  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-tao_crisp_effort", "Scales the work spent searching for a lower minimum", NULL,
                             settings->effort, &settings->effort, NULL));
  CrispRequire(settings->effort >= 0 && settings->effort <= 1e6, PetscOptionsObject->comm,
               "-tao_crisp_effort must lie in [0, 1e6], but is %g", settings->effort);
  PetscCall(CrispScheduleSetFromOptions(&settings->schedule, PetscOptionsObject));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *context, PetscViewer viewer)
{
  const Settings *settings = context;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "effort %g\n", settings->effort));
  PetscCall(CrispScheduleView(&settings->schedule, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_crisp(Tao tao)
{
  static const Settings    defaults = {.effort = 1};
  static const CrispMethod method = {.accepts = CRISP_EVERYTHING,
                                     .max_it = 100000,
                                     .gatol = 1e-8,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = Solve,
                                     .set_from_options = SetFromOptions,
                                     .view = View};

  return CrispTaoCreate(tao, &method);
}
