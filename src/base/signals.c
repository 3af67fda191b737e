/* Notes requests to stop. */
#include "base/signals.h"
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <time.h>
#include <unistd.h>

static const int requests[] = {SIGTERM, SIGINT, SIGUSR1, SIGUSR2, SIGXCPU};

static volatile sig_atomic_t own_flag, *received = &own_flag;
static PetscBool             caught, launched;

/* While mpirun ends its ranks it no longer reads their output. One that waits to print would never write its result. */
static void DropBlockedOutput(void)
{
  struct pollfd output = {.fd = STDOUT_FILENO, .events = POLLOUT};
  const int     nowhere = poll(&output, 1, 0) == 0 ? open("/dev/null", O_WRONLY) : -1;

  if (nowhere < 0) return;
  dup2(nowhere, STDOUT_FILENO);
  close(nowhere);
}

static void Note(int number)
{
  static double   first;
  struct timespec clock;
  const int       error = errno;

  clock_gettime(CLOCK_MONOTONIC, &clock);
  const double now = (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;

  if (first == 0) first = now;
  if (!*received) *received = number;
  if (number == SIGTERM && launched) DropBlockedOutput();
  errno = error;
  /* One request may arrive twice at once, by way of the process and of its group. */
  if (number != SIGINT || now - first < 1) return;
  signal(SIGINT, SIG_DFL);
  raise(SIGINT);
}

static void Handle(void (*handler)(int))
{
  struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};

  sigfillset(&action.sa_mask);
  for (PetscInt i = 0; i < CrispCount(requests); i++) sigaction(requests[i], &action, NULL);
  /* A write beyond `ulimit -f` then fails as one to a full disk does. */
  signal(SIGXFSZ, SIG_IGN);
}

void CrispCatchSignals(void)
{
  launched = getenv("OMPI_COMM_WORLD_SIZE") != NULL;
  if (!caught) Handle(Note);
  caught = PETSC_TRUE;
}

void CrispResetSignals(void)
{
  Handle(SIG_DFL);
  caught = PETSC_FALSE;
  *received = 0;
}

void CrispSignalsUseFlag(volatile sig_atomic_t *flag)
{
  received = flag ? flag : &own_flag;
}

PetscBool CrispSignalsAreCaught(void)
{
  return caught || received != &own_flag;
}

int CrispSignal(void)
{
  return *received;
}

PetscErrorCode CrispSignalShare(MPI_Comm comm, PetscBool *signalled)
{
  int number = *received;

  PetscFunctionBegin;
  if (CrispSignalsAreCaught()) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &number, 1, MPI_INT, MPI_MAX, comm));
  if (number) *received = number;
  *signalled = number != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
