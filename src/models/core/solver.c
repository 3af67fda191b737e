/* Configures a model's problem, and creates and runs its solver. */
#include "models/core/solver.h"
#include "io/atomic_file.h"
#include "path/path.h"
#include "registry.h"
#include <strings.h>

static PetscErrorCode GivePenalty(CrispModel model, const char *name, PetscErrorCode (*set)(CrispPenalty, Vec))
{
  Vec v;

  PetscFunctionBegin;
  PetscCall(CrispInputVec(model, name, &v));
  const PetscErrorCode error = v ? set(model->problem->penalty, v) : PETSC_SUCCESS;

  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(error);
}

static PetscErrorCode GiveLossWeights(CrispModel model)
{
  Vec weights = NULL;

  PetscFunctionBegin;
  /* A model may have read them in a way of its own. */
  if (!model->own_loss_weights && !model->problem->loss->given_weights)
    PetscCall(CrispInputVec(model, "loss_weights", &weights));
  if (weights) PetscCall(CrispLossSetWeights(model->problem->loss, weights));
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelConfigureProblem(CrispModel model)
{
  const char *groups;
  PetscBool   sized, is_number;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "penalty_groups", PETSC_FALSE, &groups));
  PetscCall(CrispModelHasOption(model, "-penalty_group_size", &sized));
  CrispRequire(!groups || !sized, CrispComm(model), "Give -penalty_groups or -penalty_group_size, not both");
  PetscCall(CrispInputIsNumber(model, "penalty_p", NULL, &is_number));
  if (!is_number) PetscCall(GivePenalty(model, "penalty_p", CrispPenaltySetExponents));
  PetscCall(GivePenalty(model, "penalty_weights", CrispPenaltySetWeights));
  PetscCall(GivePenalty(model, "penalty_groups", CrispPenaltySetGroups));
  PetscCall(CrispModelShareOptions(model, model->problem));
  PetscCall(GiveLossWeights(model));
  PetscCall(CrispModelShareOptions(model, model->problem->loss));
  PetscCall(CrispModelShareOptions(model, model->problem->penalty));
  PetscCall(CrispProblemSetFromOptions(model->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelCreateSolver(CrispModel model)
{
#define QUOTE(name) #name,
#define LIST(name) " " #name
  static const char *const types[] = {CRISP_SOLVERS(QUOTE)};
  PetscBool                known = PETSC_TRUE;
  const char              *type;
  PetscInt                 index;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-tao_type", PETSC_FALSE, &type));
  if (type) PetscCall(PetscEListFind(CrispCount(types), types, type, &index, &known));
  CrispRequire(known, CrispComm(model), "There is no solver '%s'. -tao_type takes:" CRISP_SOLVERS(LIST), type);
  PetscCall(TaoCreate(CrispComm(model), &model->tao));
  PetscCall(CrispModelShareOptions(model, model->tao));
  PetscCall(TaoSetType(model->tao, type ? types[index] : TAOCRISP));
  PetscCall(TaoSetCrispProblem(model->tao, model->problem));
  PetscCall(TaoSetFromOptions(model->tao));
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

static PetscErrorCode ReportSolve(CrispModel model)
{
  Tao             tao = model->tao;
  CrispPath       path = model->path;
  const PetscBool out_of_reach = path && !path->stopped && !CrispPathAllows(path, &path->marks[CRISP_BEST]);
  MPI_Comm        comm = CrispComm(tao);
  CrispSolver    *solver;
  PetscInt        nonzeros;
  PetscMPIInt     ranks;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(tao, PETSC_TRUE, &solver));
  const CrispRun *run = &solver->run;

  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(CrispVecCountNonzeros(run->y, &nonzeros));
  CrispSay(model, "problem    A %" PetscInt_FMT " x %" PetscInt_FMT ", penalty %s, beta %g\n", run->problem->m,
           run->problem->n, run->problem->penalty->hdr.type_name, run->problem->beta);
  if (!run->problem->loss->ell.ops->quadratic || run->problem->loss->given_weights)
    CrispSay(model, "loss       %s%s\n", run->problem->loss->hdr.type_name,
             run->problem->loss->given_weights ? ", with weights" : "");
  CrispSay(model, "solver     %s, %s (%" PetscInt_FMT " iterations, %.3g s, %d rank%s)\n", tao->hdr.type_name,
           out_of_reach ? "NOT converged: the bound is out of reach" : Outcome(tao->reason), tao->niter, run->seconds,
           ranks, ranks > 1 ? "s" : "");
  CrispSay(model, "objective  %.10g\n", run->objective);
  CrispSay(model, "nonzeros   %" PetscInt_FMT " of %" PetscInt_FMT " in %s\n", nonzeros, run->problem->r,
           run->problem->L ? "Lx" : "x");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportChoice(CrispModel model)
{
  PetscReal value;
  PetscBool view;

  PetscFunctionBegin;
  PetscCall(CrispModelHasOption(model, "-path_view", &view));
  if (view) PetscCall(CrispPathView(model->path, NULL));
  CrispPathReportChoice(model->path);
  for (PetscInt item = 0; item < CRISP_PATH_ITEMS; item++) {
    PetscCall(CrispPathGetValue(model->path, CRISP_PATH_CHOSEN, (CrispPathItem)item, &value));
    if ((item == CRISP_PATH_MISFIT || item >= CRISP_PATH_EBIC) && !isnan(value))
      PetscCall(CrispModelAddReal(model, CrispPathItemNames[item], value));
  }
  PetscCall(CrispModelAddInt(model, "path_points", model->path->done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelRunSolver(CrispModel model)
{
  PetscReal objective, seconds;

  PetscFunctionBegin;
  if (model->path) model->path->reporter = model->reporter;
  PetscCall(model->path ? CrispPathSolve(model->path) : TaoSolve(model->tao));
  if (model->tao->reason <= 0) model->converged = PETSC_FALSE;
  PetscCall(ReportSolve(model));
  if (model->path) PetscCall(ReportChoice(model));
  PetscCall(TaoCrispGetResult(model->tao, NULL, &objective));
  PetscCall(TaoCrispGetSeconds(model->tao, &seconds));
  PetscCall(CrispModelAddReal(model, "objective", objective));
  PetscCall(CrispModelAddReal(model, "beta", model->problem->beta));
  PetscCall(CrispModelAddReal(model, "solve_seconds", seconds));
  PetscCall(CrispModelAddInt(model, "iterations", model->tao->niter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelAddSolution(CrispModel model, PetscInt ndims, const PetscInt *dims)
{
  Vec y;

  PetscFunctionBegin;
  PetscCall(TaoCrispGetResult(model->tao, &y, NULL));
  PetscCall(CrispModelAddArray(model, "x", model->tao->solution, ndims, dims));
  PetscCall(CrispModelAddArray(model, "y", y, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelAddMisfit(CrispModel model)
{
  PetscReal misfit;

  PetscFunctionBegin;
  PetscCall(CrispProblemMisfit(model->problem, model->tao->solution, &misfit));
  PetscCall(CrispModelAddReal(model, "misfit", misfit));
  CrispSay(model, "misfit     %.6g\n", misfit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelFirstOption(CrispModel model, const char *const *names, const char **given)
{
  PetscBool set = PETSC_FALSE;

  PetscFunctionBegin;
  for (; *names && !set; names += !set) PetscCall(PetscOptionsHasName(CrispOptionsOf(model), *names, &set));
  *given = *names;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelHasDefaultSolver(CrispModel model, PetscBool *is_default)
{
  const char *type;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-tao_type", PETSC_FALSE, &type));
  *is_default = !type || strcasecmp(type, TAOCRISP) == 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelChoosesBeta(CrispModel model, PetscBool has_beta, PetscBool *choose)
{
  static const char *const options[] = {"-choose",     "-delta",      "-noise",      "-nonzeros", "-ebic_gamma",
                                        "-path_count", "-path_ratio", "-path_betas", NULL};
  const char              *given;

  PetscFunctionBegin;
  PetscCall(CrispModelFirstOption(model, options, &given));
  CrispRequire(!given || !has_beta, CrispComm(model), "Give -beta or %s, not both: the second lets Crisp choose beta",
               given);
  *choose = given != NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cross-validation solves about a thousand problems, too many to search each. The warm starts stand in for it. */
static PetscErrorCode SpareEffort(CrispModel model, CrispPathRule rule)
{
  static const char *const others[] = {"-delta", "-noise", "-nonzeros", "-ebic_gamma", "-tao_crisp_effort", NULL};
  const char              *named, *other;
  PetscBool                is_default;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-choose", PETSC_FALSE, &named));
  PetscCall(CrispModelHasDefaultSolver(model, &is_default));
  PetscCall(CrispModelFirstOption(model, others, &other));
  if (other || model->problem->l.given || !is_default) PetscFunctionReturn(PETSC_SUCCESS);
  if (named ? strcasecmp(named, "cv") == 0 : rule == CRISP_CHOOSE_CV)
    PetscCall(CrispModelSetDefault(model, "-tao_crisp_effort", "0"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelCreatePath(CrispModel model, CrispPathRule rule)
{
  const char *plot, *table;
  PetscInt    folds;

  PetscFunctionBegin;
  PetscCall(CrispModelGetFile(model, "plot", &plot));
  PetscCall(CrispModelGetFile(model, "path_table", &table));
  PetscCall(CrispModelHasOption(model, "-path_view", &(PetscBool){0}));
  PetscCall(SpareEffort(model, rule));
  PetscCall(CrispModelCreateSolver(model));
  PetscCall(CrispPathCreate(model->tao, &model->path));
  PetscCall(CrispPathDefaultFolds(model->path, &folds));
  PetscCall(CrispPathSetRule(model->path, rule, folds));
  PetscCall(CrispPathSetFromOptions(model->path));
  model->path->plotted = plot != NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelCreateSolverOrPath(CrispModel model, PetscBool weighted, Vec given)
{
  PetscBool   has_beta, choose, listed;
  const char *plot, *table;
  Vec         start;

  PetscFunctionBegin;
  PetscCall(CrispModelHasOption(model, "-beta", &has_beta));
  PetscCall(CrispModelChoosesBeta(model, has_beta || weighted, &choose));
  PetscCall(CrispModelGetFile(model, "plot", &plot));
  PetscCall(CrispModelGetFile(model, "path_table", &table));
  PetscCall(CrispModelHasOption(model, "-path_betas", &listed));
  CrispRequire(choose || !(plot || table), CrispComm(model),
               "%s a path: give -choose RULE or -path_count N, and no -beta",
               plot ? "-plot draws" : "-path_table lists");
  CrispRequire(!choose || !given || listed, CrispComm(model),
               "A path starts from zero; -x0 goes with -beta or -path_betas only");
  PetscCall(choose ? CrispModelCreatePath(model, CRISP_CHOOSE_LAST) : CrispModelCreateSolver(model));
  PetscCall(TaoGetSolution(model->tao, &start));
  if (given) PetscCall(CrispVecRedistribute(given, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSavePath(CrispModel model, const char *const *names)
{
  const char *plot, *table;

  PetscFunctionBegin;
  PetscCall(CrispModelGetFile(model, "plot", &plot));
  PetscCall(CrispModelGetFile(model, "path_table", &table));
  if (table) PetscCall(CrispPathWriteTable(model->path, table));
  if (table) CrispSay(model, "written    %s\n", table);
  if (plot) PetscCall(CrispPathPlot(model->path, names, plot));
  if (plot) CrispSay(model, "written    %s\n", plot);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSaveVector(CrispModel model, PETSC_UNUSED void *data)
{
  PetscFunctionBegin;
  if (model->output) {
    PetscCall(CrispHasExtension(model->output, CRISP_VECTOR_EXTENSIONS)
                  ? CrispVecSave(model->tao->solution, model->output)
                  : CrispModelWriteResult(model));
    CrispSay(model, "written    %s\n", model->output);
  }
  if (model->path) PetscCall(CrispModelSavePath(model, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
