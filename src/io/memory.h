/* The memory that a reader may take. */
#ifndef CRISP_IO_MEMORY_H
#define CRISP_IO_MEMORY_H

#include "base/base.h"

/* Not collective. The bytes that one of so many ranks on this machine may use, within the limits set for the job. */
PetscReal CrispMemoryLimit(int ranks);
/* The same for the ranks of this communicator that share a machine: the least of them. */
PetscErrorCode CrispMemoryOfRanks(MPI_Comm comm, PetscReal *bytes);
/* realloc() of the array that `array` points to, which stays as it is on failure. */
PetscBool CrispResize(void *array, size_t bytes, CrispFault *fault);

#endif
