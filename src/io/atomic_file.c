/* Files that appear whole or not at all. */
#include "io/atomic_file.h"
#include <errno.h>
#include <fcntl.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

static PetscBool Create(CrispAtomicFile *pending)
{
  struct stat     status;
  const PetscBool exists = stat(pending->target, &status) == 0;
  char           *resolved = exists ? realpath(pending->target, NULL) : NULL;
  int             file = -1;

  /* A symbolic link stays one: the file behind it is replaced. */
  if (resolved) snprintf(pending->target, sizeof pending->target, "%s", resolved);
  free(resolved);
  if (exists && !S_ISREG(status.st_mode)) return CrispFaultSet(&pending->fault, "it is not a regular file");
  if (exists && access(pending->target, W_OK) != 0) return CrispFaultSet(&pending->fault, "%s", strerror(errno));
  for (int attempt = 0; file < 0 && attempt < 100 && (attempt == 0 || errno == EEXIST); attempt++) {
    snprintf(pending->path, sizeof pending->path, "%s.%ld.part", pending->target, (long)getpid() + attempt);
    file = open(pending->path, O_WRONLY | O_CREAT | O_EXCL, exists ? status.st_mode & 0777 : 0666);
  }
  if (file >= 0) return close(file) == 0;
  pending->path[0] = 0;
  return CrispFaultSet(&pending->fault, "%s", strerror(errno));
}

PetscErrorCode CrispAtomicFileBegin(MPI_Comm comm, const char *target, CrispAtomicFile *pending)
{
  PetscFunctionBegin;
  *pending = (CrispAtomicFile){.comm = comm};
  CrispRequire(target[0] && strlen(target) < sizeof pending->target, comm, "The output's name is empty or too long");
  PetscCallMPI(MPI_Comm_rank(comm, &pending->rank));
  PetscCall(PetscStrncpy(pending->target, target, sizeof pending->target));
  if (pending->rank == 0) Create(pending);
  PetscCall(CrispAtomicFileCheck(pending));
  PetscCallMPI(MPI_Bcast(pending->path, sizeof pending->path, MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispAtomicFileDiscard(CrispAtomicFile *pending)
{
  if (pending->rank == 0 && pending->path[0]) unlink(pending->path);
  pending->path[0] = 0;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispAtomicFileCheck(CrispAtomicFile *pending)
{
  PetscFunctionBegin;
  PetscCall(CrispFaultShare(pending->comm, &pending->fault));
  if (CrispFaulted(&pending->fault)) PetscCall(CrispAtomicFileDiscard(pending));
  PetscCheck(!CrispFaulted(&pending->fault), pending->comm, PETSC_ERR_FILE_WRITE, "%s: cannot write it: %s",
             pending->target, pending->fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispAtomicFileCommit(CrispAtomicFile *pending)
{
  PetscFunctionBegin;
  PetscCall(CrispAtomicFileCheck(pending));
  if (pending->rank == 0) {
    const int file = open(pending->path, O_WRONLY);

    if (file < 0 || (fsync(file) != 0 && errno != EINVAL) || rename(pending->path, pending->target) != 0)
      CrispFaultSet(&pending->fault, "%s", strerror(errno));
    if (file >= 0) close(file);
  }
  PetscCall(CrispAtomicFileCheck(pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int CrispReserve(int descriptor, int64_t from, int64_t to)
{
  int error;

  do error = posix_fallocate(descriptor, from, to - from);
  while (error == EINTR);
  /* Some file systems cannot promise space. Their errors show at the write. */
  return error == EINVAL || error == EOPNOTSUPP || error == ENOSYS ? 0 : error;
}

static void Probe(CrispAtomicFile *pending)
{
  const int file = open(pending->path, O_RDWR);
  const int error = file < 0 ? errno : pending->rank == 0 ? CrispReserve(file, 0, 1) : 0;

  if (file >= 0) close(file);
  if (error == ENOENT)
    CrispFaultSet(&pending->fault, "rank %d does not see its folder; use a shared one", pending->rank);
  if (error) CrispFaultSet(&pending->fault, "%s", strerror(error));
}

PetscErrorCode CrispCheckWritable(MPI_Comm comm, const char *target)
{
  CrispAtomicFile pending;

  PetscFunctionBegin;
  PetscCall(CrispAtomicFileBegin(comm, target, &pending));
  Probe(&pending);
  PetscCall(CrispAtomicFileCheck(&pending));
  PetscCall(CrispAtomicFileDiscard(&pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CrispHasExtension(const char *path, const char *extensions)
{
  const char *own = strrchr(path, '.');

  for (const char *next = extensions; own && (next = strchr(next, '.')); next++)
    if (strcspn(next, " ") == strlen(own) && strncasecmp(next, own, strlen(own)) == 0) return PETSC_TRUE;
  return PETSC_FALSE;
}
