/* Large arrays and the pages under them. A page fault costs as much as ten passes over its page. */
#define _DEFAULT_SOURCE /* madvise() */
#include "base/base.h"
#include <sys/mman.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

enum { WORTH_RETURNING = 1 << 20, WORTH_HUGE_PAGES = 4 << 20, OWN_MAPPING = 32 << 20 }; /* bytes */

/* Gives advice on the pages that lie wholly in an array. Returns how many bytes took it, which start at *head. */
PETSC_UNUSED static size_t Advise(char *bytes, size_t length, int advice, size_t *head)
{
  const size_t page = sysconf(_SC_PAGESIZE);

  *head = (page - (uintptr_t)bytes % page) % page;
  const size_t whole = (length - *head) / page * page;

  return madvise(bytes + *head, whole, advice) == 0 ? whole : 0;
}

/* Linux replaces the pages that it is given back by zeros. */
static void Clear(char *bytes, size_t length)
{
  size_t head = 0, cleared = 0;

#ifdef __linux__
  if (length > WORTH_RETURNING) cleared = Advise(bytes, length, MADV_DONTNEED, &head);
#endif
  if (head > 0) memset(bytes, 0, head);
  if (length > head + cleared) memset(bytes + head + cleared, 0, length - head - cleared);
}

PetscErrorCode CrispVecListRest(size_t count, const Vec *list)
{
  PetscFunctionBegin;
  for (const Vec *v = list; v < list + count; v++) {
    PetscReal *values;
    PetscInt   n;

    if (!*v) continue;
    PetscCall(VecGetLocalSize(*v, &n));
    PetscCall(VecGetArrayWrite(*v, &values));
    Clear((char *)values, n * sizeof *values);
    PetscCall(VecRestoreArrayWrite(*v, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispTrimHeap(void)
{
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);

/* Fresh pages are zero already, and take no memory until they are written. */
static PetscErrorCode AllocateLazily(size_t length, PetscBool clear, int line, const char function[], const char file[],
                                     void **result)
{
  const PetscBool lazy = clear && length >= OWN_MAPPING;

  PetscCall(allocate(length, clear && !lazy, line, function, file, result));
#ifdef MADV_HUGEPAGE
  if (length >= WORTH_HUGE_PAGES) Advise(*result, length, MADV_HUGEPAGE, &(size_t){0});
#endif
  if (lazy) Clear(*result, length);
  return PETSC_SUCCESS;
}

void CrispTuneAllocation(void)
{
#ifdef __GLIBC__
  /* Solvers make and free work vectors all the time. glibc would hand each back to the kernel, and fault it in again.
   */
  mallopt(M_MMAP_THRESHOLD, OWN_MAPPING);
  mallopt(M_TRIM_THRESHOLD, 256 << 20);
#endif
  if (PetscTrMalloc == AllocateLazily) return;
  allocate = PetscTrMalloc;
  PetscTrMalloc = AllocateLazily;
}
