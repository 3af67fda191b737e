/* crisp solve: the general problem, from the user's matrices. */
#include "cli/cli.h"

static const char help[] =
    "Usage: crisp solve -A FILE -b FILE [-L FILE] -beta B -o OUT\n\n"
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
    "  -certificate BOOL       print what can be proved about the result (true)\n" CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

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

static PetscErrorCode LoadRightHandSide(const char *option, Mat M, const char *matrix_option, Vec *v)
{
  PetscInt rows, entries;

  PetscFunctionBegin;
  PetscCall(CrispOptionVec(option, M != NULL, v));
  CrispRequire(M || !*v, PETSC_COMM_WORLD, "The option %s needs %s", option, matrix_option);
  if (!M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(M, &rows, NULL));
  PetscCall(VecGetSize(*v, &entries));
  PetscCall(RequireSize(option, entries, "entries", matrix_option, rows, "rows"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadProblem(CrispProblem *problem, PetscInt *n)
{
  Mat         A, L, C, P;
  Vec         b, d;
  const char *eta;

  PetscFunctionBegin;
  PetscCall(CrispOptionMat("-A", PETSC_TRUE, &A));
  PetscCall(MatGetSize(A, NULL, n));
  PetscCall(LoadRightHandSide("-b", A, "-A", &b));
  PetscCall(LoadBesideA("-L", *n, &L));
  PetscCall(LoadBesideA("-C", *n, &C));
  PetscCall(LoadRightHandSide("-d", C, "-C", &d));
  PetscCall(LoadBesideA("-P", *n, &P));
  PetscCall(CrispOptionText("-eta", P != NULL, &eta));
  PetscCall(CrispProblemCreate(A, b, problem));
  PetscCall(CrispProblemSetTransform(*problem, L));
  PetscCall(CrispProblemSetConstraints(*problem, C, d));
  PetscCall(CrispProblemSetQuadratic(*problem, 0, P));
  PetscCall(CrispConfigureProblem(*problem));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscCall(MatDestroy(&C));
  PetscCall(MatDestroy(&P));
  PetscCall(CrispVecsDestroy(&b, &d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadStart(Tao tao, PetscInt n)
{
  Vec      start;
  PetscInt entries;

  PetscFunctionBegin;
  PetscCall(CrispOptionVec("-x0", PETSC_FALSE, &start));
  if (!start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(start, &entries));
  PetscCall(RequireSize("-x0", entries, "entries", "-A", n, "columns"));
  PetscCall(TaoSetSolution(tao, start));
  PetscCall(VecDestroy(&start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(Tao tao, const char *path)
{
  CrispResult result;

  PetscFunctionBegin;
  if (CrispHasExtension(path, CRISP_VECTOR_EXTENSIONS)) PetscCall(CrispVecSave(tao->solution, path));
  else {
    PetscCall(CrispResultOpen(PETSC_COMM_WORLD, path, &result));
    PetscCall(CrispResultAddSolution(result, tao, 0, NULL));
    PetscCall(CrispResultCommit(&result));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "written    %s\n", path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  CrispProblem problem = NULL;
  Tao          tao;
  PetscInt     n = 0;
  PetscBool    certify = PETSC_TRUE;
  const char  *output, *beta;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", ".h5 .hdf5 " CRISP_VECTOR_EXTENSIONS, NULL, &output));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-certificate", &certify, NULL));
  PetscCall(LoadProblem(&problem, &n));
  PetscCall(CrispCreateSolver(problem, &tao));
  PetscCall(LoadStart(tao, n));
  PetscCall(CrispRefuseUnknownOptions());
  PetscCall(CrispOptionText("-beta", PETSC_TRUE, &beta));
  PetscCall(CrispSolveAndReport(tao, status));
  PetscCall(Write(tao, output));
  if (certify) PetscCall(TaoCrispViewCertificate(tao, NULL));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_solve = {"solve", "solve the general problem for your own A, b and L", NULL, help, Run};
