/* The progress line. */
#include "cli/cli.h"
#include <stdarg.h>
#include <unistd.h>

static const double interval = 0.1; /* seconds */
static double       last_shown;

/* mpirun gives its ranks a terminal for stdout wherever its own output goes, so its own stdout is asked. */
static PetscBool UserSeesTerminal(void)
{
  char link[64], target[64] = "";

  if (!isatty(STDOUT_FILENO)) return PETSC_FALSE;
  if (!getenv("OMPI_COMM_WORLD_SIZE")) return PETSC_TRUE;
  snprintf(link, sizeof link, "/proc/%ld/fd/1", (long)getppid());
  return readlink(link, target, sizeof target - 1) > 0 &&
         (strncmp(target, "/dev/pts/", 9) == 0 || strncmp(target, "/dev/tty", 8) == 0);
}

PetscBool CrispProgressIsShown(void)
{
  int rank;

  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank == 0 && UserSeesTerminal();
}

void CrispProgress(const char *format, ...)
{
  va_list arguments;

  if (MPI_Wtime() - last_shown < interval && last_shown > 0) return;
  if (!CrispProgressIsShown()) return;
  last_shown = MPI_Wtime() + 1e-9;
  fputs("\r", stdout);
  va_start(arguments, format);
  vprintf(format, arguments);
  va_end(arguments);
  fputs("\033[K", stdout);
  fflush(stdout);
}

void CrispProgressClear(void)
{
  if (last_shown > 0) fputs("\r\033[K", stdout);
  fflush(stdout);
  last_shown = 0;
}
