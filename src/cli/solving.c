/* Runs a solver for a command, and tells the user how it went. */
#include "cli/solving.h"
#include "base/signals.h"
#include "path/path.h"
#include "registry.h"

static PetscErrorCode ShowProgress(Tao tao, PETSC_UNUSED void *context)
{
  CrispProgress("iteration %" PetscInt_FMT "   objective %.8g   residual %.1e", tao->niter, tao->fc, tao->residual);
  return PETSC_SUCCESS;
}

PetscErrorCode CrispCreateSolver(CrispProblem problem, Tao *tao)
{
#define QUOTE(name) #name,
  static const char *const types[] = {CRISP_SOLVERS(QUOTE)};
  PetscBool                shown = CrispProgressIsShown(), known = PETSC_TRUE, viewed;
  const char              *type;
  PetscInt                 index;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-tao_type", PETSC_FALSE, &type));
  if (type) PetscCall(PetscEListFind(CrispCount(types), types, type, &index, &known));
#define LIST(name) " " #name
  CrispRequire(known, CrispComm(problem), "There is no solver '%s'. -tao_type takes:" CRISP_SOLVERS(LIST), type);
  PetscCall(CrispReadCheckpointOptions());
  CrispCatchSignals();
  PetscCall(TaoCreate(CrispComm(problem), tao));
  PetscCall(TaoSetType(*tao, type ? types[index] : TAOCRISP));
  PetscCall(TaoSetCrispProblem(*tao, problem));
  PetscCall(TaoSetFromOptions(*tao));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-tao_view", &viewed));
  PetscCall(CrispAny(CrispComm(problem), &shown));
  if (shown && !viewed && (*tao)->numbermonitors == 0) PetscCall(TaoMonitorSet(*tao, ShowProgress, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Outcome(TaoConvergedReason reason)
{
  if (reason > 0) return "converged";
  if (reason == TAO_DIVERGED_MAXITS) return "NOT converged: it reached -tao_max_it";
  if (reason == TAO_DIVERGED_MAXFCN) return "NOT converged: it reached -tao_max_funcs";
  if (reason == TAO_DIVERGED_NAN) return "NOT converged: the numbers overflowed";
  return reason == TAO_DIVERGED_USER ? "NOT converged: it was stopped" : "NOT converged: it stalled above -tao_gatol";
}

static PetscErrorCode PrintSummary(Tao tao, PetscBool out_of_reach)
{
  MPI_Comm     comm = CrispComm(tao);
  CrispSolver *solver;
  PetscInt     nonzeros;
  PetscMPIInt  ranks;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(tao, PETSC_TRUE, &solver));
  const CrispRun *run = &solver->run;

  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(CrispVecCountNonzeros(run->y, &nonzeros));
  PetscCall(PetscPrintf(comm, "problem    A %" PetscInt_FMT " x %" PetscInt_FMT ", penalty %s, beta %g\n",
                        run->problem->m, run->problem->n, run->problem->penalty->hdr.type_name, run->problem->beta));
  PetscCall(PetscPrintf(comm, "solver     %s, %s (%" PetscInt_FMT " iterations, %.3g s, %d rank%s)\n",
                        tao->hdr.type_name,
                        out_of_reach ? "NOT converged: the bound is out of reach" : Outcome(tao->reason), tao->niter,
                        run->seconds, ranks, ranks > 1 ? "s" : ""));
  PetscCall(PetscPrintf(comm, "objective  %.10g\n", run->objective));
  PetscCall(PetscPrintf(comm, "nonzeros   %" PetscInt_FMT " of %" PetscInt_FMT " in %s\n", nonzeros, run->problem->r,
                        run->problem->L ? "Lx" : "x"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The path may be NULL. */
static PetscErrorCode Solve(Tao tao, CrispPath path, int *status, PetscBool *write)
{
  PetscBool finished;

  PetscFunctionBegin;
  *write = PETSC_FALSE;
  PetscCall(CrispRefuseUnknownOptions());
  PetscCall(CrispBeginCheckpoints(tao, &finished));
  if (finished) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(path ? CrispPathSolve(path) : TaoSolve(tao));
  CrispProgressClear();
  PetscCall(PrintSummary(tao, path && !path->stopped && !CrispPathAllows(path, &path->marks[CRISP_BEST])));
  if (path) PetscCall(CrispPrintChoice(path));
  PetscCall(CrispEndCheckpoints(tao, path != NULL, write));
  if (tao->reason <= 0) *status = CRISP_EXIT_NOT_CONVERGED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSolveAndReport(Tao tao, int *status, PetscBool *write)
{
  return Solve(tao, NULL, status, write);
}

PetscErrorCode CrispPathSolveAndReport(CrispPath path, int *status, PetscBool *write)
{
  return Solve(path->tao, path, status, write);
}
