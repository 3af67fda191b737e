/* What ctypes cannot do by itself: macros, MPI's handles, and handlers of errors and signals. crisp/_library.py
   declares these functions. A communicator travels as its Fortran number. */
#include <crisp.h>

const char *const BridgeVersion = CRISP_VERSION;
const int         BridgeIndexBytes = sizeof(PetscInt);

/* Errors */

/* The first complaint since Python last took one. */
char BridgeMessage[1024];

static PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, const char *function,
                                  PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                                  const char *message, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL && !BridgeMessage[0])
    snprintf(BridgeMessage, sizeof BridgeMessage, "%s", message ? message : function);
  return code;
}

PetscErrorCode BridgeCatchErrors(void)
{
  BridgeMessage[0] = 0;
  return PetscPushErrorHandler(KeepMessage, NULL);
}

/* The name of the built-in exception that stands for an error. */
const char *BridgeExceptionName(PetscErrorCode code)
{
  switch (code) {
  case PETSC_ERR_MEM:
    return "MemoryError";
  case PETSC_ERR_USER_INPUT:
  case PETSC_ERR_SUP:
  case PETSC_ERR_FILE_OPEN:
  case PETSC_ERR_FILE_READ:
  case PETSC_ERR_FILE_WRITE:
  case PETSC_ERR_FILE_UNEXPECTED:
  case PETSC_ERR_ARG_SIZ:
  case PETSC_ERR_ARG_WRONG:
  case PETSC_ERR_ARG_WRONGSTATE:
  case PETSC_ERR_ARG_OUTOFRANGE:
  case PETSC_ERR_ARG_INCOMP:
  case PETSC_ERR_ARG_UNKNOWN_TYPE:
    return "ValueError";
  default:
    return "RuntimeError";
  }
}

/* Starting and stopping */

PetscErrorCode BridgeStart(void)
{
  static char *words[] = {"python", "-no_signal_handler", NULL}, **argv = words;
  static int   argc = 2;

  PETSC_MPI_THREAD_REQUIRED = MPI_THREAD_SERIALIZED;
  return CrispInitialize(&argc, &argv, NULL, NULL);
}

/* Whether the program has shut down MPI or PETSc. */
int BridgeIsTooLate(void)
{
  int finalized;

  MPI_Finalized(&finalized);
  return finalized || PetscFinalizeCalled;
}

/* Ctrl-C */

volatile sig_atomic_t   BridgeInterrupted;
static struct sigaction python_action;

static void NoteInterrupt(int number)
{
  BridgeInterrupted = number;
  python_action.sa_handler(number);
}

/* Goes in front of Python's handler, which acts only once the interpreter runs again. Setting a handler in Python
   undoes this. */
void BridgeWatchInterrupts(void)
{
  sigaction(SIGINT, NULL, &python_action);
  struct sigaction action = python_action;

  action.sa_handler = NoteInterrupt;
  sigaction(SIGINT, &action, NULL);
}

/* Ranks */

/* The communicator of a PETSc object, or for NULL that of this process alone. */
int BridgeCommOf(PetscObject object)
{
  return MPI_Comm_c2f(object ? PetscObjectComm(object) : PETSC_COMM_SELF);
}

int BridgeCommsMatch(int comm, int other)
{
  int relation;

  MPI_Comm_compare(MPI_Comm_f2c(comm), MPI_Comm_f2c(other), &relation);
  return relation == MPI_IDENT || relation == MPI_CONGRUENT;
}

void BridgeRanks(int comm, int *rank, int *size)
{
  MPI_Comm_rank(MPI_Comm_f2c(comm), rank);
  MPI_Comm_size(MPI_Comm_f2c(comm), size);
}

int BridgeLargest(int comm, int value)
{
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT, MPI_MAX, MPI_Comm_f2c(comm));
  return value;
}

void BridgeBroadcast(int comm, int root, int bytes, char *text)
{
  MPI_Bcast(text, bytes, MPI_CHAR, root, MPI_Comm_f2c(comm));
}

/* Completes an array of which each rank has filled its own `count` entries, in the order of the ranks. */
PetscErrorCode BridgeGather(int comm, int count, double *whole)
{
  int rank, size, *counts, *offsets;

  PetscFunctionBegin;
  BridgeRanks(comm, &rank, &size);
  PetscCall(PetscCalloc2(size, &counts, size, &offsets));
  PetscCallMPI(MPI_Allgather(&count, 1, MPI_INT, counts, 1, MPI_INT, MPI_Comm_f2c(comm)));
  for (int r = 1; r < size; r++) offsets[r] = offsets[r - 1] + counts[r - 1];
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DOUBLE, whole, counts, offsets, MPI_DOUBLE, MPI_Comm_f2c(comm)));
  PetscCall(PetscFree2(counts, offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vectors and matrices over Python's memory. Their sizes are this rank's. */

PetscErrorCode BridgeCreateVec(int comm, PetscInt n, double *values, Vec *v)
{
  int rank, size;

  BridgeRanks(comm, &rank, &size);
  if (size == 1) return VecCreateSeqWithArray(MPI_Comm_f2c(comm), 1, n, values, v);
  return VecCreateMPIWithArray(MPI_Comm_f2c(comm), 1, n, PETSC_DETERMINE, values, v);
}

PetscErrorCode BridgeCreateDense(int comm, PetscInt m, PetscInt n, double *values, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreateDense(MPI_Comm_f2c(comm), m, n, PETSC_DETERMINE, PETSC_DETERMINE, values, A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BridgeCreateSparse(int comm, PetscInt m, PetscInt n, PetscInt *starts, PetscInt *columns, double *values,
                                  Mat *A)
{
  int rank, size;

  BridgeRanks(comm, &rank, &size);
  if (size == 1) return MatCreateSeqAIJWithArrays(MPI_Comm_f2c(comm), m, n, starts, columns, values, A);
  return MatCreateMPIAIJWithArrays(MPI_Comm_f2c(comm), m, n, PETSC_DETERMINE, PETSC_DETERMINE, starts, columns, values,
                                   A);
}

/* Sets *done unless it fails. ctypes leaves the return value of a callback undefined after an exception. */
typedef void (*Product)(int transposed, const double *x, double *y, int *done);

static PetscErrorCode Apply(Mat A, int transposed, Vec x, Vec y)
{
  const double *from;
  double       *to;
  Product       product;
  PetscInt      locks;
  int           done = 0;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &product));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArrayWrite(y, &to));
  product(transposed, from, to, &done);
  PetscCall(VecRestoreArrayWrite(y, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  /* MatMult() will not get to lift its lock, and x may be the user's. */
  PetscCall(VecLockGet(x, &locks));
  if (locks > 0) PetscCall(VecLockReadPop(x));
  SETERRQ(PetscObjectComm((PetscObject)A), PETSC_ERR_USER, "A product with the operator was cut short");
}

static PetscErrorCode Multiply(Mat A, Vec x, Vec y)
{
  return Apply(A, 0, x, y);
}

static PetscErrorCode MultiplyTransposed(Mat A, Vec x, Vec y)
{
  return Apply(A, 1, x, y);
}

PetscErrorCode BridgeCreateOperator(int comm, PetscInt m, PetscInt n, void *product, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreateShell(MPI_Comm_f2c(comm), m, n, PETSC_DETERMINE, PETSC_DETERMINE, product, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, (void (*)(void))MultiplyTransposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Models */

/* The model reads PETSc's current database, as its inner solvers do. */
PetscErrorCode BridgeCreateModel(int comm, const char *type, CrispModel *model)
{
  PetscFunctionBegin;
  PetscCall(CrispModelCreate(MPI_Comm_f2c(comm), type, model));
  PetscCall(CrispModelSetFromOptions(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes each option of the file a setting, so that the model checks it. */
PetscErrorCode BridgeReadOptions(int comm, CrispModel model, PetscOptions scratch, const char *file)
{
  PetscInt count;
  char   **names, **values, name[256];

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertFile(MPI_Comm_f2c(comm), scratch, file, PETSC_TRUE));
  PetscCall(PetscOptionsLeftGet(scratch, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(PetscSNPrintf(name, sizeof name, "-%s", names[k]));
    PetscCall(CrispModelSetOption(model, name, values[k]));
  }
  PetscCall(PetscOptionsLeftRestore(scratch, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  FILE *kept;
  int   verbose;
} Transcript;

static void Record(const char *text, void *context)
{
  const Transcript *transcript = context;

  if (text[strlen(text) - 1] != '\n') return; /* progress */
  fputs(text, transcript->kept);
  if (!transcript->verbose) return;
  fputs(text, stdout);
  fflush(stdout);
}

/* Solves, and writes the outputs that have a file. The caller frees *report, also after an error. */
PetscErrorCode BridgeSolve(CrispModel model, int verbose, char **report)
{
  size_t     length;
  Transcript transcript = {open_memstream(report, &length), verbose};

  PetscFunctionBegin;
  PetscCheck(transcript.kept, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
  PetscErrorCode error = CrispModelSetReporter(model, Record, &transcript);

  if (!error) error = CrispModelSolve(model);
  if (!error) error = CrispModelSave(model);
  fclose(transcript.kept);
  PetscFunctionReturn(error);
}
