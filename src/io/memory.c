/* How much memory there is, and asking for it. */
#include "io/memory.h"
#include <sys/resource.h>
#include <unistd.h>

static PetscReal NumberIn(const char *path)
{
  char      text[32];
  FILE     *file = fopen(path, "r");
  PetscReal number = file && fgets(text, sizeof text, file) ? (PetscReal)strtoull(text, NULL, 10) : 0;

  if (file) fclose(file);
  return number > 0 ? number : INFINITY;
}

/* Schedulers and containers confine a job to a control group. The limit may be on any group above it. */
static PetscReal ControlGroupLimit(void)
{
  char      line[PETSC_MAX_PATH_LEN], path[PETSC_MAX_PATH_LEN + 64];
  FILE     *file = fopen("/proc/self/cgroup", "r");
  PetscReal limit = INFINITY;

  while (file && fgets(line, sizeof line, file)) {
    char *unified = strstr(line, "::/"), *legacy = strstr(line, ":memory:/"), *group = strchr(line, '/');

    for (char *end = line + strcspn(line, "\n"); (unified || legacy) && end; end = strrchr(group, '/')) {
      *end = 0;
      snprintf(path, sizeof path,
               legacy ? "/sys/fs/cgroup/memory%s/memory.limit_in_bytes" : "/sys/fs/cgroup%s/memory.max", group);
      limit = fmin(limit, NumberIn(path));
    }
  }
  if (file) fclose(file);
  return limit;
}

PetscReal CrispMemoryLimit(int ranks)
{
  const PetscReal machine = (PetscReal)sysconf(_SC_PHYS_PAGES) * (PetscReal)sysconf(_SC_PAGESIZE);
  struct rlimit   own = {.rlim_cur = RLIM_INFINITY};

  getrlimit(RLIMIT_AS, &own);
  return fmin(fmin(machine, ControlGroupLimit()) / ranks, (PetscReal)own.rlim_cur);
}

PetscErrorCode CrispMemoryOfRanks(MPI_Comm comm, PetscReal *bytes)
{
  MPI_Comm    machine;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Comm_size(machine, &ranks));
  PetscCallMPI(MPI_Comm_free(&machine));
  *bytes = CrispMemoryLimit(ranks);
  PetscCall(CrispReduce(comm, 1, bytes, MPIU_REAL, MPI_MIN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CrispResize(void *array, size_t bytes, CrispFault *fault)
{
  void *larger = realloc(*(void **)array, bytes);

  if (larger) *(void **)array = larger;
  return larger || CrispFaultSet(fault, "out of memory");
}
