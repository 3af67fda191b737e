/* crisp solve: the general problem, from the user's matrices. */
#include "base/signals.h"
#include "cli/channel_options.h"
#include "cli/solving.h"

static const char help[] =
    "Usage: crisp solve -A FILE -b FILE [-L FILE] -beta B -o OUT\n"
    "       crisp solve -A FILE -b FILE [-L FILE] -choose RULE | -delta D | -nonzeros K -o OUT\n\n"
    "Minimises 1/2 |Ax - b|^2 + beta sum_k w_k phi(|(Lx)_k|), by default with phi(t) = t^0.5.\n"
    "docs/files.md lists the formats. FILE:NAME picks an array inside a file.\n\n"
    "Problem\n"
    "  -A FILE, -b FILE        the matrix and the data\n"
    "  -L FILE                 the matrix under the penalty; the identity by default\n"
    "  -beta B                 the weight of the penalty\n"
    "  -nonnegative            ask for x >= 0\n"
    "  -C FILE, -d FILE        ask for Cx = d\n"
    "  -eta ETA, -P FILE       add eta/2 x'Px; P is the identity by default\n"
    "  -x0 FILE                a start, such as an earlier result\n"
    "  -o OUT                  .h5 for x, Lx and the attributes; " CRISP_VECTOR_EXTENSIONS " for x alone\n"
    "  -certificate BOOL       print what can be proved about the result (true)\n" CRISP_PATH_HELP CRISP_CHANNELS_HELP
        CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

/* Names the files of two things whose sizes must agree. */
static PetscErrorCode RequireSize(const char *option, PetscInt size, const char *what, const char *other_option,
                                  PetscInt other_size, const char *other_what)
{
  const char *file, *other_file;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(option, PETSC_TRUE, &file));
  PetscCall(CrispOptionText(other_option, PETSC_TRUE, &other_file));
  CrispRequire(size == other_size, PETSC_COMM_WORLD,
               "The sizes disagree: %s %s has %" PetscInt_FMT " %s, but %s %s has %" PetscInt_FMT " %s", option, file,
               size, what, other_option, other_file, other_size, other_what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix with n columns, if its option is there. */
static PetscErrorCode LoadBesideA(const char *option, PetscInt n, Mat *M)
{
  PetscInt columns = 0;

  PetscFunctionBegin;
  PetscCall(CrispOptionMat(option, PETSC_FALSE, M));
  if (*M) PetscCall(MatGetSize(*M, NULL, &columns));
  if (*M) PetscCall(RequireSize(option, columns, "columns", "-A", n, "columns"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadRightHandSide(const char *option, Mat M, const char *matrix_option, PetscInt channels, Vec *v)
{
  PetscInt rows, entries;

  PetscFunctionBegin;
  PetscCall(CrispOptionColumns(option, M != NULL, channels, v));
  CrispRequire(M || !*v, PETSC_COMM_WORLD, "The option %s needs %s", option, matrix_option);
  if (!M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(M, &rows, NULL));
  PetscCall(VecGetSize(*v, &entries));
  PetscCall(RequireSize(option, entries / channels, "entries", matrix_option, rows, "rows"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadProblem(CrispProblem *problem, PetscInt *n, PetscInt *channels)
{
  Mat         A, L, C, P;
  Vec         b, d;
  const char *eta;

  PetscFunctionBegin;
  PetscCall(CrispOptionMat("-A", PETSC_TRUE, &A));
  PetscCall(MatGetSize(A, NULL, n));
  PetscCall(CrispCountChannels(A, channels));
  PetscCall(LoadRightHandSide("-b", A, "-A", *channels, &b));
  PetscCall(LoadBesideA("-L", *n, &L));
  PetscCall(LoadBesideA("-C", *n, &C));
  PetscCall(LoadRightHandSide("-d", C, "-C", *channels, &d));
  PetscCall(LoadBesideA("-P", *n, &P));
  PetscCall(CrispOptionText("-eta", P != NULL, &eta));
  for (PetscInt k = 0; k < 4; k++) PetscCall(CrispApplyToChannels(*channels, ((Mat *[]){&A, &L, &C, &P})[k]));
  PetscCall(CrispProblemCreate(A, b, problem));
  PetscCall(CrispProblemSetTransform(*problem, L));
  PetscCall(CrispProblemSetConstraints(*problem, C, d));
  PetscCall(CrispProblemSetQuadratic(*problem, 0, P));
  PetscCall(CrispConfigureChannels(*problem, *channels));
  PetscCall(CrispConfigureProblem(*problem));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscCall(MatDestroy(&C));
  PetscCall(MatDestroy(&P));
  PetscCall(CrispVecsDestroy(&b, &d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadStart(Tao tao, PetscInt n, PetscInt channels)
{
  Vec      start;
  PetscInt entries;

  PetscFunctionBegin;
  PetscCall(CrispOptionColumns("-x0", PETSC_FALSE, channels, &start));
  if (!start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(start, &entries));
  PetscCall(RequireSize("-x0", entries / channels, "entries", "-A", n, "columns"));
  PetscCall(TaoSetSolution(tao, start));
  PetscCall(VecDestroy(&start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The path may be NULL. */
static PetscErrorCode Write(Tao tao, CrispPath path, PetscInt channels, const char *file)
{
  CrispResult result;

  PetscFunctionBegin;
  if (CrispHasExtension(file, CRISP_VECTOR_EXTENSIONS)) PetscCall(CrispVecSave(tao->solution, file));
  else {
    PetscCall(CrispResultOpen(PETSC_COMM_WORLD, file, &result));
    PetscCall(CrispResultAddChannels(result, tao, channels));
    if (path) PetscCall(CrispResultAddPath(result, path));
    PetscCall(CrispResultCommit(&result));
  }
  PetscCall(CrispAnnounce(file));
  if (path) PetscCall(CrispWritePathOutputs(path, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves no path if beta is given. */
static PetscErrorCode CreateSolver(CrispProblem problem, Tao *tao, CrispPath *path)
{
  PetscBool   choose;
  const char *plot, *start, *listed;

  PetscFunctionBegin;
  *path = NULL;
  PetscCall(CrispOptionsChooseBeta(&choose));
  PetscCall(CrispOptionText("-plot", PETSC_FALSE, &plot));
  PetscCall(CrispOptionText("-x0", PETSC_FALSE, &start));
  PetscCall(CrispOptionText("-path_betas", PETSC_FALSE, &listed));
  CrispRequire(choose || !plot, PETSC_COMM_WORLD,
               "-plot draws a path: give -choose RULE or -path_count N, and no -beta");
  CrispRequire(!choose || !start || listed, PETSC_COMM_WORLD,
               "A path starts from zero; -x0 goes with -beta or -path_betas only");
  PetscCall(choose ? CrispCreatePathSolver(problem, CRISP_CHOOSE_LAST, NULL, tao, path)
                   : CrispCreateSolver(problem, tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  CrispProblem problem = NULL;
  CrispPath    path;
  Tao          tao = NULL;
  PetscInt     n = 0, channels = 1;
  PetscBool    certify = PETSC_TRUE, signalled, write;
  const char  *output, *beta;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", ".h5 .hdf5 " CRISP_VECTOR_EXTENSIONS, NULL, &output));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-certificate", &certify, NULL));
  PetscCall(LoadProblem(&problem, &n, &channels));
  CrispRequire(channels == 1 || !CrispHasExtension(output, CRISP_VECTOR_EXTENSIONS), PETSC_COMM_WORLD,
               "%s: an x of several columns is written to .h5 only", output);
  PetscCall(CreateSolver(problem, &tao, &path));
  PetscCall(LoadStart(tao, n, channels));
  PetscCall(CrispRefuseUnknownOptions());
  PetscCall(CrispOptionText("-beta", PETSC_FALSE, &beta));
  CrispRequire(beta || path, PETSC_COMM_WORLD,
               "The option -beta is required, unless -choose cv, -choose ebic, -delta, -noise or -nonzeros picks it");
  PetscCall(path ? CrispPathSolveAndReport(path, status, &write) : CrispSolveAndReport(tao, status, &write));
  if (write) PetscCall(Write(tao, path, channels, output));
  /* Whoever sent a signal is waiting, and the certificate cannot be interrupted. */
  PetscCall(CrispSignalShare(PETSC_COMM_WORLD, &signalled));
  if (!signalled) CrispResetSignals();
  if (write && certify && !signalled) PetscCall(TaoCrispViewCertificate(tao, NULL));
  PetscCall(CrispPathDestroy(&path));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_solve = {"solve", "solve the general problem for your own A, b and L", NULL, help, Run};
