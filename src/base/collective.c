/* Agreement among ranks: shared errors and reductions. */
#include "base/base.h"
#include <stdarg.h>

PetscBool CrispFaultSet(CrispFault *fault, const char *format, ...)
{
  va_list arguments;

  if (CrispFaulted(fault)) return PETSC_FALSE;
  va_start(arguments, format);
  (void)vsnprintf(fault->text, sizeof fault->text, format, arguments);
  va_end(arguments);
  return PETSC_FALSE;
}

PetscErrorCode CrispFaultShare(MPI_Comm comm, CrispFault *fault)
{
  PetscMPIInt rank, size, first;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  first = CrispFaulted(fault) ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first < size) PetscCallMPI(MPI_Bcast(fault->text, sizeof fault->text, MPI_CHAR, first, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFaultRaise(MPI_Comm comm, CrispFault *fault)
{
  PetscFunctionBegin;
  PetscCall(CrispFaultShare(comm, fault));
  CrispRequire(!CrispFaulted(fault), comm, "%s", fault->text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscMPIInt Piece(size_t left)
{
  return left < CRISP_MESSAGE_LENGTH ? (PetscMPIInt)left : CRISP_MESSAGE_LENGTH;
}

PetscErrorCode CrispReduce(MPI_Comm comm, size_t n, void *values, MPI_Datatype type, MPI_Op operation)
{
  PetscMPIInt bytes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_size(type, &bytes));
  for (size_t done = 0; done < n; done += CRISP_MESSAGE_LENGTH)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, (char *)values + done * bytes, Piece(n - done), type, operation, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispGather(MPI_Comm comm, size_t n, size_t size, const void *mine, void *all)
{
  PetscMPIInt  ranks, own = (PetscMPIInt)PetscMin(n, PETSC_MPI_INT_MAX), *counts, *offsets;
  PetscInt64   total = 0;
  MPI_Datatype item;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(mine == MPI_IN_PLACE ? PETSC_SUCCESS : PetscMemcpy(all, mine, n * size));
  PetscCall(PetscMalloc2(ranks, &counts, ranks, &offsets));
  PetscCallMPI(MPI_Allgather(&own, 1, MPI_INT, counts, 1, MPI_INT, comm));
  for (PetscMPIInt r = 0; r < ranks; total += counts[r++]) offsets[r] = (PetscMPIInt)PetscMin(total, PETSC_MPI_INT_MAX);
  CrispRequire(total < PETSC_MPI_INT_MAX, comm, "%.0f items are too many to copy to every rank", (double)total);
  PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)size, MPI_BYTE, &item));
  PetscCallMPI(MPI_Type_commit(&item));
  PetscCallMPI(MPI_Allgatherv(mine, own, item, all, counts, offsets, item, comm));
  PetscCallMPI(MPI_Type_free(&item));
  PetscCall(PetscFree2(counts, offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBroadcast(MPI_Comm comm, size_t n, void *values, MPI_Datatype type, PetscMPIInt root)
{
  PetscMPIInt bytes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_size(type, &bytes));
  for (size_t done = 0; done < n; done += CRISP_MESSAGE_LENGTH)
    PetscCallMPI(MPI_Bcast((char *)values + done * bytes, Piece(n - done), type, root, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSum(MPI_Comm comm, size_t n, PetscReal *values)
{
  return CrispReduce(comm, n, values, MPIU_REAL, MPI_SUM);
}

PetscErrorCode CrispSumWithRiders(MPI_Comm comm, size_t n, PetscReal *values, CrispRiders *riders)
{
  PetscReal *both;

  PetscFunctionBegin;
  if (!riders || riders->count == 0) PetscFunctionReturn(CrispSum(comm, n, values));
  PetscCall(PetscMalloc1(n + riders->count, &both));
  PetscCall(PetscArraycpy(both, values, n));
  PetscCall(PetscArraycpy(both + n, riders->sums, riders->count));
  PetscCall(CrispSum(comm, n + riders->count, both));
  PetscCall(PetscArraycpy(values, both, n));
  PetscCall(PetscArraycpy(riders->sums, both + n, riders->count));
  PetscCall(PetscFree(both));
  riders->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMax(MPI_Comm comm, size_t n, PetscReal *values)
{
  return CrispReduce(comm, n, values, MPIU_REAL, MPI_MAX);
}

PetscErrorCode CrispAny(MPI_Comm comm, PetscBool *flag)
{
  int any = *flag;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_LOR, comm));
  *flag = any != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispReplace(void *slot, void *object)
{
  PetscObject *held = slot;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference(object));
  PetscCall(PetscObjectDereference(*held));
  *held = object;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscObjectState CrispState(void *object)
{
  return object ? ((PetscObject)object)->state : 0;
}
