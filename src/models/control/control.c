/* A piecewise constant control of the Poisson equation on a rectangle. */
#include "io/atomic_file.h"
#include "models/control/control_problem.h"
#include "models/control/panels.h"
#include "models/control/state_operator.h"
#include "models/core/bounds.h"
#include "models/core/process_grid.h"

typedef struct {
  CrispDomain domain;
  Vec         target, state, start;
  const char *picture;
} Control;

static PetscErrorCode ReadGridSize(CrispModel model, const char *text, CrispGrid *grid)
{
  char      *end;
  const long rows = strtol(text, &end, 10), columns = *end == ',' || *end == 'x' ? strtol(end + 1, &end, 10) : rows;

  PetscFunctionBegin;
  CrispRequire(!*end && rows > 0 && columns > 0, CrispComm(model),
               "-grid takes a positive whole number, or two as ROWS,COLUMNS, but is '%s'", text);
  CrispRequire((PetscReal)rows * columns <= CRISP_CONTROL_MAX_NODES, CrispComm(model),
               "-grid %s is too large: this build of PETSc can index %.0f nodes", text, CRISP_CONTROL_MAX_NODES);
  *grid = CrispGridMake(CrispComm(model), (PetscInt)rows, (PetscInt)columns, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTarget(CrispModel model, CrispDomain *domain, Vec *target)
{
  const char *size, *source;
  PetscReal   width = 1, height = 1;
  CrispGrid   grid = {0};
  PetscInt    ranks[CRISP_AXES];

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-grid", PETSC_FALSE, &size));
  PetscCall(CrispInputSource(model, "target", PETSC_FALSE, &source));
  CrispRequire(!size || !source, CrispComm(model), "Give -grid or -target, not both: a target has its own grid");
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-width", &width, NULL));
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-height", &height, NULL));
  CrispRequire(width >= 1e-12 && width <= 1e12 && height >= 1e-12 && height <= 1e12, CrispComm(model),
               "-width and -height must lie between 1e-12 and 1e12, but are %g and %g", width, height);
  if (source) PetscCall(CrispInputField(model, "target", &grid, target));
  else PetscCall(ReadGridSize(model, size ? size : "63", &grid));
  CrispRequire(grid.channels == 1, grid.comm, "%s: the image has %" PetscInt_FMT " channels, but must be grey", source,
               grid.channels);
  CrispRequire((PetscReal)grid.rows * grid.columns <= CRISP_CONTROL_MAX_NODES, grid.comm,
               "%s: a grid of %" PetscInt_FMT " x %" PetscInt_FMT " is too large", source, grid.rows, grid.columns);
  PetscCall(CrispModelReadProcessGrid(model, (PetscInt[]){1, grid.rows, grid.columns}, PETSC_FALSE, ranks));
  CrispRequire(ranks[CRISP_Z] <= 1, grid.comm, "-da_processors_z must be 1: the grid has two axes");
  *domain = CrispDomainMake(grid.comm, grid.rows, grid.columns, width, height, ranks);
  PetscCall(source ? CrispBoxAdopt(&domain->box, target) : CrispControlCreateTarget(domain, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user lists values for the differences in the order of /y. */
static PetscErrorCode Reorder(const CrispDomain *domain, CrispPenalty penalty, Vec given,
                              PetscErrorCode (*set)(CrispPenalty, Vec))
{
  PetscInt size = 0;
  Vec      own;

  PetscFunctionBegin;
  if (given) PetscCall(VecGetSize(given, &size));
  if (size != 2 * domain->grid.rows * domain->grid.columns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispControlReorder(domain, SCATTER_REVERSE, given, &own));
  PetscCall(set(penalty, own));
  PetscCall(VecDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConfigurePenalty(CrispModel model, const CrispDomain *domain, CrispPenalty penalty)
{
  const char *prior;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-prior", PETSC_FALSE, &prior));
  const PetscBool isotropic = prior && strcmp(prior, "isotropic") == 0;

  CrispRequire(!prior || isotropic || strcmp(prior, "anisotropic") == 0, CrispComm(model),
               "There is no prior '%s'. -prior takes: anisotropic isotropic", prior);
  CrispRequire(penalty->group_size <= 1 && !(isotropic && penalty->labels), CrispComm(model),
               "Group the differences either with -prior isotropic or with -penalty_groups");
  if (isotropic) PetscCall(CrispPenaltySetGroupSize(penalty, 2));
  PetscCall(Reorder(domain, penalty, penalty->labels, CrispPenaltySetGroups));
  if (CrispPenaltyHasGroups(penalty)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Reorder(domain, penalty, penalty->weights, CrispPenaltySetWeights));
  PetscCall(Reorder(domain, penalty, penalty->exponents, CrispPenaltySetExponents));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(CrispModel model, void *data)
{
  Control    *job = data;
  const char *equation;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "K", PETSC_FALSE, &equation));
  if (equation) PetscFunctionReturn(CrispModelBecome(model, &CrispModel_equation));
  CrispRequire(!model->output || !CrispHasExtension(model->output, CRISP_VECTOR_EXTENSIONS), CrispComm(model),
               "%s: the control on a grid is written to .h5, .tif or .png", model->output);
  PetscCall(CrispModelGetFile(model, "picture", &job->picture));
  PetscCall(ReadTarget(model, &job->domain, &job->target));
  PetscCall(VecDuplicate(job->target, &job->state));
  PetscCall(CrispControlCreateProblem(&job->domain, job->target, &model->problem));
  PetscCall(CrispModelConfigureProblem(model));
  PetscCall(ConfigurePenalty(model, &job->domain, model->problem->penalty));
  PetscCall(CrispModelSetFieldBounds(model, &job->domain.grid));
  PetscCall(CrispInputFieldOn(model, "x0", &job->domain.grid, &job->start));
  PetscCall(CrispModelCreateSolverOrPath(model, PETSC_FALSE, job->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispModel model, void *data)
{
  const Control *job = data;
  const PetscInt shape[] = {job->domain.grid.rows, job->domain.grid.columns};
  Vec            y, ordered;

  PetscFunctionBegin;
  CrispSay(model, "grid       %" PetscInt_FMT " x %" PetscInt_FMT "\n", shape[0], shape[1]);
  PetscCall(CrispModelRunSolver(model));
  PetscCall(CrispModelAddMisfit(model));
  PetscCall(MatMult(model->problem->A, model->tao->solution, job->state));
  PetscCall(TaoCrispGetResult(model->tao, &y, NULL));
  PetscCall(CrispControlReorder(&job->domain, SCATTER_FORWARD, y, &ordered));
  PetscCall(CrispModelAddArray(model, "x", model->tao->solution, 2, shape));
  PetscCall(CrispModelAddArray(model, "y", ordered, 0, NULL));
  PetscCall(CrispModelAddArray(model, "state", job->state, 2, shape));
  PetscCall(CrispModelAddArray(model, "target", job->target, 2, shape));
  PetscCall(VecDestroy(&ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(CrispModel model, const Control *job, const char *file)
{
  PetscFunctionBegin;
  PetscCall(CrispControlDraw(&job->domain.grid, job->target, job->state, model->tao->solution, file));
  CrispSay(model, "written    %s\n", file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(CrispModel model, void *data)
{
  const Control *job = data;

  PetscFunctionBegin;
  if (model->output && CrispHasExtension(model->output, ".png")) PetscCall(Draw(model, job, model->output));
  else PetscCall(CrispModelSaveImage(model, &(CrispImage){.grid = job->domain.grid, .bits = 64, .kind = CRISP_FLOAT}));
  if (job->picture) PetscCall(Draw(model, job, job->picture));
  if (model->path) PetscCall(CrispModelSavePath(model, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Control *job = data;

  return CrispVecsDestroy(&job->target, &job->state, &job->start);
}

const CrispModelMethod CrispModel_control = {CRISP_MODEL_CONTROL, sizeof(Control), SetUp, Solve, Save, Destroy};
