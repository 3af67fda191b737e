/* The memory that a reader may take. */
#ifndef CRISP_IO_MEMORY_H
#define CRISP_IO_MEMORY_H

#include "base/base.h"

/* Not collective. The bytes that one of so many ranks on this machine may use, within the limits set for the job. */
PetscReal CrispMemoryLimit(int ranks);
/* realloc() of the array that `array` points to, which stays as it is on failure. */
PetscBool CrispResize(void *array, size_t bytes, CrispFault *fault);

#endif
