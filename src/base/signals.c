/* Notes requests to stop. */
#include "base/signals.h"
#include <signal.h>
#include <time.h>

static const int requests[] = {SIGTERM, SIGINT, SIGUSR1, SIGUSR2, SIGXCPU};

static volatile sig_atomic_t received;
static PetscBool             caught;

static void Note(int number)
{
  static double   first;
  struct timespec clock;

  clock_gettime(CLOCK_MONOTONIC, &clock);
  const double now = (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;

  if (first == 0) first = now;
  if (!received) received = number;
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
  if (!caught) Handle(Note);
  caught = PETSC_TRUE;
}

void CrispResetSignals(void)
{
  Handle(SIG_DFL);
  caught = PETSC_FALSE;
  received = 0;
}

PetscBool CrispSignalsAreCaught(void)
{
  return caught;
}

int CrispSignal(void)
{
  return received;
}

PetscErrorCode CrispSignalShare(MPI_Comm comm, PetscBool *signalled)
{
  int number = received;

  PetscFunctionBegin;
  if (caught) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &number, 1, MPI_INT, MPI_MAX, comm));
  if (number) received = number;
  *signalled = number != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
