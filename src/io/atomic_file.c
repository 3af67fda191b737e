/* Files that appear whole or not at all. */
#include "io/atomic_file.h"
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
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

/* The file is in place whatever happens here, and some file systems cannot sync a folder, so errors are passed over. */
void CrispSyncFolderOf(const char *path)
{
  char copy[PETSC_MAX_PATH_LEN];

  snprintf(copy, sizeof copy, "%s", path);
  const int folder = open(dirname(copy), O_RDONLY | O_DIRECTORY);

  if (folder < 0) return;
  fsync(folder);
  close(folder);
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
    if (!CrispFaulted(&pending->fault)) CrispSyncFolderOf(pending->target);
  }
  PetscCall(CrispAtomicFileCheck(pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The C library may reserve by writing zeros. Closing sends those to an NFS server before other ranks write there. */
int CrispReserve(const char *path, int64_t from, int64_t to)
{
  const int file = open(path, O_RDWR);
  int       error;

  if (file < 0) return errno;
  do error = posix_fallocate(file, from, to - from);
  while (error == EINTR);
  /* Some file systems cannot promise space. Their errors show at the write. */
  if (error == EINVAL || error == EOPNOTSUPP || error == ENOSYS) error = 0;
  return close(file) != 0 && !error ? errno : error;
}

/* MPI-IO keeps NFS coherent with locks, and fails or aborts without them. It takes what precedes a colon for the name
   of a driver, and Open MPI 4 copies the name into 256 bytes. */
PetscBool CrispAtomicFileSuitsMPI(const CrispAtomicFile *pending)
{
  enum { LONGEST_NAME = 200 };
  struct flock    lock = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_len = 1};
  const int       file = open(pending->path, O_RDWR);
  const PetscBool locks = file >= 0 && fcntl(file, F_SETLK, &lock) == 0;

  if (file >= 0) close(file);
  return locks && !strchr(pending->path, ':') && strlen(pending->path) <= LONGEST_NAME;
}

static void Probe(CrispAtomicFile *pending)
{
  const int file = open(pending->path, O_RDWR);
  const int error = file < 0 ? errno : pending->rank == 0 ? CrispReserve(pending->path, 0, 1) : 0;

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
