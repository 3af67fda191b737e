/* Preloaded, it reports the calls on which a result's safety on a shared disk depends. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <mpi.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

int fsync(int file)
{
  int (*next)(int) = dlsym(RTLD_NEXT, "fsync");
  struct stat status;

  if (fstat(file, &status) == 0 && S_ISDIR(status.st_mode)) fputs("synced a folder\n", stderr);
  return next(file);
}

int MPI_File_write_at_all(MPI_File file, MPI_Offset offset, const void *buffer, int count, MPI_Datatype type,
                          MPI_Status *status)
{
  fputs("wrote collectively\n", stderr);
  return PMPI_File_write_at_all(file, offset, buffer, count, type, status);
}
