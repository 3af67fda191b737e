/* Rank 0 deals, and works too while the ranks are few. Each other rank holds some tasks in advance, and nobody waits
   for a message to arrive, so a rank that is busy with a task holds up no other. */
#include "models/microscopy/dispatch.h"
#include <time.h>

enum { IN_ADVANCE = 4, WINDOW_PER_RANK = 32, MOST_RANKS_WITH_WORKING_DEALER = 16 };
enum { TASK_TAG, RESULT_TAG };

typedef struct {
  void       *result;
  MPI_Request request; /* of its transfer */
} Parcel;

typedef struct {
  int64_t tasks[IN_ADVANCE], dealt, answered; /* a ring, which the rank answers in order */
} Worker;

typedef struct {
  MPI_Comm             comm;
  PetscMPIInt          ranks;
  const CrispDispatch *dispatch;
  int64_t              delivered, next, end, window;
  PetscBool            stop;
  Parcel              *parcels; /* a ring for the tasks from `delivered` to `next` */
  Worker              *workers;
} Dealer;

static PetscErrorCode Work(MPI_Comm comm, const CrispDispatch *dispatch)
{
  Parcel  parcels[IN_ADVANCE];
  int64_t task;
  size_t  bytes;

  PetscFunctionBegin;
  for (int k = 0; k < IN_ADVANCE; k++) parcels[k] = (Parcel){NULL, MPI_REQUEST_NULL};
  for (int k = 0;; k = (k + 1) % IN_ADVANCE) {
    PetscCallMPI(MPI_Recv(&task, 1, MPI_INT64_T, 0, TASK_TAG, comm, MPI_STATUS_IGNORE));
    if (task < 0) break;
    PetscCallMPI(MPI_Wait(&parcels[k].request, MPI_STATUS_IGNORE));
    PetscCall(PetscFree(parcels[k].result));
    PetscCall(dispatch->perform(dispatch->context, task, &parcels[k].result, &bytes));
    PetscCallMPI(MPI_Isend(parcels[k].result, (int)bytes, MPI_BYTE, 0, RESULT_TAG, comm, &parcels[k].request));
  }
  for (int k = 0; k < IN_ADVANCE; k++) {
    PetscCallMPI(MPI_Wait(&parcels[k].request, MPI_STATUS_IGNORE));
    PetscCall(PetscFree(parcels[k].result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasTask(const Dealer *d)
{
  return !d->stop && d->next < d->end && d->next < d->delivered + d->window;
}

/* Towards the end a rank holds fewer in advance, so that all finish together. */
static PetscErrorCode Deal(Dealer *d)
{
  PetscFunctionBegin;
  for (int64_t held = 0; held < IN_ADVANCE; held++)
    for (PetscMPIInt rank = 1; rank < d->ranks && HasTask(d) && held * d->ranks < d->end - d->next; rank++) {
      Worker *worker = &d->workers[rank];

      if (worker->dealt - worker->answered > held) continue;
      worker->tasks[worker->dealt++ % IN_ADVANCE] = d->next;
      PetscCallMPI(MPI_Send(&d->next, 1, MPI_INT64_T, rank, TASK_TAG, d->comm));
      d->next++;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Receive(Dealer *d)
{
  MPI_Status status;
  int        bytes, waiting;

  PetscFunctionBegin;
  /* A probe that finds nothing may have fetched what the next one finds. */
  for (int misses = 0; misses < 2; misses += !waiting) {
    PetscCallMPI(MPI_Iprobe(MPI_ANY_SOURCE, RESULT_TAG, d->comm, &waiting, &status));
    if (!waiting) continue;
    Worker *worker = &d->workers[status.MPI_SOURCE];
    Parcel *parcel = &d->parcels[worker->tasks[worker->answered++ % IN_ADVANCE] % d->window];

    PetscCallMPI(MPI_Get_count(&status, MPI_BYTE, &bytes));
    PetscCall(PetscMalloc(bytes, &parcel->result));
    PetscCallMPI(MPI_Irecv(parcel->result, bytes, MPI_BYTE, status.MPI_SOURCE, RESULT_TAG, d->comm, &parcel->request));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deliver(Dealer *d)
{
  PetscFunctionBegin;
  for (; d->delivered < d->next; d->delivered++) {
    Parcel *parcel = &d->parcels[d->delivered % d->window];
    int     arrived = 0;

    if (parcel->result) PetscCallMPI(MPI_Test(&parcel->request, &arrived, MPI_STATUS_IGNORE));
    if (!arrived) break;
    if (!d->stop) PetscCall(d->dispatch->deliver(d->dispatch->context, d->delivered, parcel->result, &d->stop));
    PetscCall(PetscFree(parcel->result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Direct(Dealer *d)
{
  const int64_t none = -1;
  size_t        bytes;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(d->window, &d->parcels, d->ranks, &d->workers));
  for (int64_t k = 0; k < d->window; k++) d->parcels[k].request = MPI_REQUEST_NULL;
  while (HasTask(d) || d->delivered < d->next) {
    PetscCall(Deal(d));
    if (HasTask(d) && d->ranks <= MOST_RANKS_WITH_WORKING_DEALER) {
      PetscCall(d->dispatch->perform(d->dispatch->context, d->next, &d->parcels[d->next % d->window].result, &bytes));
      d->next++;
    } else nanosleep(&(struct timespec){0, 200000}, NULL);
    PetscCall(Receive(d));
    PetscCall(Deliver(d));
  }
  for (PetscMPIInt rank = 1; rank < d->ranks; rank++)
    PetscCallMPI(MPI_Send(&none, 1, MPI_INT64_T, rank, TASK_TAG, d->comm));
  PetscCall(PetscFree2(d->parcels, d->workers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDispatchRun(MPI_Comm comm, const CrispDispatch *dispatch, int64_t begin, int64_t end)
{
  Dealer      dealer = {.dispatch = dispatch, .delivered = begin, .next = begin, .end = end};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_dup(comm, &dealer.comm));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &dealer.ranks));
  dealer.window = (int64_t)WINDOW_PER_RANK * dealer.ranks;
  PetscCall(rank == 0 ? Direct(&dealer) : Work(dealer.comm, dispatch));
  PetscCallMPI(MPI_Comm_free(&dealer.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
