/* Tells whether the output already holds the converged result of the job that the command is asked for. A result file
   says what it is in its attributes. An output of another format gets a label. */
#include "cli/finished.h"
#include "base/catch.h"
#include "base/fingerprint.h"
#include "base/hash.h"
#include "io/label.h"
#include "io/result.h"
#include <ctype.h>
#include <sys/stat.h>

enum { OPTION_BYTES = 1 << 16 };

/* Options that steer the work, but do not say what is wanted of it. */
static const char *const steering[] = {"restart",  "checkpoint*", "o",          "x0",        "tao_*",    "*ksp_*",
                                       "*pc_*",    "log_*",       "*_view",     "options_*", "malloc_*", "info*",
                                       "cv_teams", "certificate", "*_monitor*", NULL};
/* Further outputs, which are written after the main one. */
static const char *const extras[] = {"-edges", "-labels", "-picture", "-plot", "-path_table", NULL};

typedef struct {
  CrispFingerprint problem;
  uint64_t         request;
  PetscReal        objective;
} Job;

static struct {
  const char *output;
  Job         own, earlier;
  PetscBool   found;
} state;

/* Of a list from PetscOptionsGetAll(), which it overwrites. The fingerprint speaks for the files that are named. */
static uint64_t HashRequest(char *options)
{
  uint64_t    sum = 0;
  const char *name = "";
  char       *rest, *end;
  struct stat status;

  for (char *word = strtok_r(options, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
    const PetscReal number = strtod(word, &end);
    const PetscBool is_name = *end && word[0] == '-' && isalpha((unsigned char)word[1]);

    if (is_name) name = word;
    if (!*name || CrispMatches(name + 1, steering)) continue;
    const uint64_t key = CrispHash(0, name, strlen(name));

    if (!*end) sum += CrispHashEntry(key, number);
    else if (is_name || CrispMatches(name, extras) || stat(word, &status) != 0)
      sum += CrispMix(CrispHash(key, word, strlen(word)));
  }
  return sum;
}

/* The first results have no fingerprint. One is this problem's if its x has the J that it states. */
static PetscErrorCode HasOwnObjective(CrispProblem problem, CrispSaved saved, PetscBool *same)
{
  PetscReal beta, objective;
  PetscInt  n;
  Vec       x;

  PetscFunctionBegin;
  PetscCall(CrispProblemGetBeta(problem, &beta));
  PetscCall(CrispProblemCreateVecs(problem, &x, NULL));
  PetscCall(VecGetSize(x, &n));
  *same = CrispSavedCount(saved, "x") == n && CrispSavedReal(saved, "beta") >= 0;
  if (*same) {
    PetscCall(CrispSavedGetVec(saved, "x", x));
    PetscCall(CrispProblemSetBeta(problem, CrispSavedReal(saved, "beta")));
    PetscCall(CrispProblemObjective(problem, x, NULL, &objective));
    PetscCall(CrispProblemSetBeta(problem, beta));
    *same = fabs(objective - state.earlier.objective) <= 1e-9 * objective;
  }
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadResult(CrispProblem problem)
{
  static char options[OPTION_BYTES];
  Job        *job = &state.earlier;
  CrispFault  fault = {0};
  CrispSaved  saved = NULL;

  PetscFunctionBegin;
  CrispCatch(CrispSavedOpen(PETSC_COMM_WORLD, state.output, &saved), &fault);
  if (!saved) PetscFunctionReturn(PETSC_SUCCESS);
  state.found = CrispSavedReal(saved, "converged") == 1 && CrispSavedString(saved, "options", sizeof options, options);
  job->request = HashRequest(options);
  job->objective = CrispSavedReal(saved, "objective");
  PetscCallMPI(MPI_Bcast(&job->request, 1, MPI_UINT64_T, 0, PETSC_COMM_WORLD));
  if (state.found && job->request == state.own.request &&
      !CrispSavedString(saved, "fingerprint", sizeof job->problem.text, job->problem.text)) {
    job->problem = state.own.problem;
    PetscCall(HasOwnObjective(problem, saved, &state.found));
  }
  PetscCall(CrispSavedClose(&saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLabel(void)
{
  PetscFunctionBegin;
  state.found = PetscGlobalRank == 0 && CrispLabelRead(state.output, &state.earlier, sizeof state.earlier);
  PetscCall(CrispAny(PETSC_COMM_WORLD, &state.found));
  PetscCallMPI(MPI_Bcast(&state.earlier, sizeof state.earlier, MPI_BYTE, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LacksExtras(PetscBool *lacks)
{
  struct stat output, extra;
  const char *path;

  PetscFunctionBegin;
  *lacks = stat(state.output, &output) != 0;
  for (const char *const *name = extras; *name; name++) {
    PetscCall(CrispOptionText(NULL, *name, PETSC_FALSE, &path));
    if (path && !*lacks) *lacks = stat(path, &extra) != 0 || extra.st_mtime < output.st_mtime;
  }
  PetscCall(CrispAny(PETSC_COMM_WORLD, lacks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFindFinishedResult(Tao tao, const char *output, PetscBool *finished)
{
  CrispProblem problem;
  char        *options, part[CRISP_PART_NAME_BYTES];

  PetscFunctionBegin;
  *finished = PETSC_FALSE;
  state.output = output;
  if (!output) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TaoGetCrispProblem(tao, &problem));
  PetscCall(CrispProblemGetFingerprint(problem, sizeof state.own.problem.text, state.own.problem.text));
  PetscCall(PetscOptionsGetAll(NULL, &options));
  state.own.request = HashRequest(options);
  PetscCall(PetscFree(options));
  PetscCallMPI(MPI_Bcast(&state.own.request, 1, MPI_UINT64_T, 0, PETSC_COMM_WORLD));
  PetscCall(CrispHasExtension(output, ".h5 .hdf5") ? ReadResult(problem) : ReadLabel());
  PetscBool other = !state.found || state.own.request != state.earlier.request ||
                    CrispFingerprintsDiffer(&state.own.problem, &state.earlier.problem, part);

  PetscCall(CrispAny(PETSC_COMM_WORLD, &other));
  state.found = !other;
  if (state.found) PetscCall(LacksExtras(&other));
  *finished = !other;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCompareWithFinishedResult(CrispModel model, PetscBool *worse)
{
  PetscReal converged, points;
  PetscBool lacks = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispModelGetReal(model, "objective", &state.own.objective));
  PetscCall(CrispModelGetReal(model, "converged", &converged));
  PetscCall(CrispModelGetReal(model, "path_points", &points));
  /* Objectives at two values of β cannot be compared, and missing outputs can only be made from the new point. */
  if (state.found) PetscCall(LacksExtras(&lacks));
  if (!isnan(points) || lacks) *worse = state.found && converged == 0;
  else *worse = state.found && state.own.objective > state.earlier.objective * (converged != 0 ? 1 + 1e-9 : 1 - 1e-9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLabelFinishedOutput(void)
{
  PetscBool restarts;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-restart", &restarts));
  if (PetscGlobalRank == 0 && state.output && !CrispHasExtension(state.output, ".h5 .hdf5"))
    CrispLabelWrite(state.output, &state.own, sizeof state.own, restarts);
  PetscFunctionReturn(PETSC_SUCCESS);
}
