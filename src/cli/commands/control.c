/* crisp control: a piecewise constant control of the Poisson equation. */
#include "cli/cli.h"
#include "models/control/control_files.h"

static const char help[] =
    "Usage: crisp control [-grid N | -target FILE] -beta B -o OUT\n\n"
    "Finds the control u that minimises 1/2 |state - target|^2 + beta sum phi(|grad u|), where -Laplace(state) = u\n"
    "and the state is 0 on the boundary. By default phi(t) = t^0.1. docs/control.md has the details.\n\n"
    "Problem\n"
    "  -grid N                 the built-in target on N x N inner nodes (63); ROWS,COLUMNS for a rectangle\n"
    "  -target FILE            your own target state: a rows x columns array, or a grey image\n"
    "  -width W, -height H     the sides of the domain (1)\n"
    "  -beta B                 the weight of the penalty\n"
    "  -prior NAME             anisotropic (the default), or isotropic: a node's two differences are one term\n"
    "  -nonnegative            ask for u >= 0\n"
    "  -eta ETA                add eta/2 |u|^2\n"
    "  -x0 FILE                a start, such as an earlier result\n"
    "  -o OUT                  .h5 for the control, the state and the attributes; .tif for the control alone;\n"
    "                          .png for the picture alone\n"
    "  -picture FILE           a .png of the target, the state and the control\n"
    "  -certificate BOOL       print what can be proved about the result (false)\n" CRISP_PENALTY_HELP
        CRISP_SOLVER_HELP;

static PetscErrorCode ReadGridSize(const char *text, CrispGrid *grid)
{
  char      *end;
  const long rows = strtol(text, &end, 10), columns = *end == ',' || *end == 'x' ? strtol(end + 1, &end, 10) : rows;

  PetscFunctionBegin;
  CrispRequire(!*end && rows > 0 && columns > 0, PETSC_COMM_WORLD,
               "-grid takes a positive whole number, or two as ROWS,COLUMNS, but is '%s'", text);
  CrispRequire((PetscReal)rows * columns <= CRISP_CONTROL_MAX_NODES, PETSC_COMM_WORLD,
               "-grid %s is too large: this build of PETSc can index %.0f nodes", text, CRISP_CONTROL_MAX_NODES);
  *grid = CrispGridMake(PETSC_COMM_WORLD, (PetscInt)rows, (PetscInt)columns, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTarget(CrispDomain *domain, Vec *target)
{
  const char *size, *source;
  PetscReal   width = 1, height = 1;
  CrispGrid   grid = {0};

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-grid", PETSC_FALSE, &size));
  PetscCall(CrispOptionText("-target", PETSC_FALSE, &source));
  CrispRequire(!size || !source, PETSC_COMM_WORLD, "Give -grid or -target, not both: a target has its own grid");
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-width", &width, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-height", &height, NULL));
  CrispRequire(width >= 1e-12 && width <= 1e12 && height >= 1e-12 && height <= 1e12, PETSC_COMM_WORLD,
               "-width and -height must lie between 1e-12 and 1e12, but are %g and %g", width, height);
  if (source) PetscCall(CrispControlLoadField(PETSC_COMM_WORLD, source, "target", &grid, target));
  else PetscCall(ReadGridSize(size ? size : "63", &grid));
  PetscCall(CrispVecMarkVerbatim(*target));
  *domain = CrispDomainMake(PETSC_COMM_WORLD, grid.rows, grid.columns, width, height);
  if (!source) PetscCall(CrispControlCreateTarget(domain, target));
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

static PetscErrorCode ConfigurePenalty(const CrispDomain *domain, CrispPenalty penalty)
{
  const char *prior;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-prior", PETSC_FALSE, &prior));
  const PetscBool isotropic = prior && strcmp(prior, "isotropic") == 0;

  CrispRequire(!prior || isotropic || strcmp(prior, "anisotropic") == 0, PETSC_COMM_WORLD,
               "There is no prior '%s'. -prior takes: anisotropic isotropic", prior);
  CrispRequire(penalty->group_size <= 1 && !(isotropic && penalty->labels), PETSC_COMM_WORLD,
               "Group the differences either with -prior isotropic or with -penalty_groups");
  if (isotropic) PetscCall(CrispPenaltySetGroupSize(penalty, 2));
  PetscCall(Reorder(domain, penalty, penalty->labels, CrispPenaltySetGroups));
  if (CrispPenaltyHasGroups(penalty)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Reorder(domain, penalty, penalty->weights, CrispPenaltySetWeights));
  PetscCall(Reorder(domain, penalty, penalty->exponents, CrispPenaltySetExponents));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadStart(const CrispGrid *grid, Tao tao)
{
  const char *source;
  CrispGrid   own;
  Vec         start;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-x0", PETSC_FALSE, &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispControlLoadField(grid->comm, source, "x", &own, &start));
  CrispRequire(own.rows == grid->rows && own.columns == grid->columns, grid->comm,
               "The sizes disagree: -x0 %s is %" PetscInt_FMT " x %" PetscInt_FMT ", but the grid is %" PetscInt_FMT
               " x %" PetscInt_FMT,
               source, own.rows, own.columns, grid->rows, grid->columns);
  PetscCall(TaoSetSolution(tao, start));
  PetscCall(VecDestroy(&start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(const CrispDomain *domain, Tao tao, const char *path)
{
  PetscFunctionBegin;
  PetscCall(CrispControlSave(domain, tao, path));
  PetscCall(CrispAnnounce(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  CrispDomain  domain = {0};
  CrispProblem problem;
  Tao          tao;
  Vec          target = NULL;
  PetscBool    certify = PETSC_FALSE, write;
  const char  *output, *picture, *beta;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", CRISP_CONTROL_EXTENSIONS, NULL, &output));
  PetscCall(CrispOptionText("-picture", PETSC_FALSE, &picture));
  if (picture) PetscCall(CrispOptionOutput("-picture", ".png", NULL, &picture));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-certificate", &certify, NULL));
  PetscCall(ReadTarget(&domain, &target));
  PetscCall(CrispControlCreateProblem(&domain, target, &problem));
  PetscCall(CrispConfigureProblem(problem));
  PetscCall(ConfigurePenalty(&domain, problem->penalty));
  PetscCall(CrispCreateSolver(problem, &tao));
  PetscCall(LoadStart(&domain.grid, tao));
  PetscCall(CrispRefuseUnknownOptions());
  PetscCall(CrispOptionText("-beta", PETSC_TRUE, &beta));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "grid       %" PetscInt_FMT " x %" PetscInt_FMT "\n", domain.grid.rows,
                        domain.grid.columns));
  PetscCall(CrispSolveAndReport(tao, status, &write));
  if (write) PetscCall(Write(&domain, tao, output));
  if (write && picture) PetscCall(Write(&domain, tao, picture));
  if (write && certify) PetscCall(TaoCrispViewCertificate(tao, NULL));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(VecDestroy(&target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_control = {"control", "find a piecewise constant control of the Poisson equation", NULL,
                                           help, Run};
