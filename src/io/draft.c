/* Files that appear whole or not at all. */
#include "io/draft.h"
#include <errno.h>
#include <fcntl.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

static PetscBool Create(CrispDraft *draft)
{
  struct stat     status;
  const PetscBool exists = stat(draft->target, &status) == 0;
  char           *resolved = exists ? realpath(draft->target, NULL) : NULL;
  int             file = -1;

  /* A symbolic link stays one: the file behind it is replaced. */
  if (resolved) snprintf(draft->target, sizeof draft->target, "%s", resolved);
  free(resolved);
  if (exists && !S_ISREG(status.st_mode)) return CrispFaultSet(&draft->fault, "it is not a regular file");
  if (exists && access(draft->target, W_OK) != 0) return CrispFaultSet(&draft->fault, "%s", strerror(errno));
  for (int attempt = 0; file < 0 && attempt < 100 && (attempt == 0 || errno == EEXIST); attempt++) {
    snprintf(draft->path, sizeof draft->path, "%s.%ld.part", draft->target, (long)getpid() + attempt);
    file = open(draft->path, O_WRONLY | O_CREAT | O_EXCL, exists ? status.st_mode & 0777 : 0666);
  }
  if (file >= 0) return close(file) == 0;
  draft->path[0] = 0;
  return CrispFaultSet(&draft->fault, "%s", strerror(errno));
}

PetscErrorCode CrispDraftBegin(MPI_Comm comm, const char *target, CrispDraft *draft)
{
  PetscFunctionBegin;
  *draft = (CrispDraft){.comm = comm};
  CrispRequire(target[0] && strlen(target) < sizeof draft->target, comm, "The output's name is empty or too long");
  PetscCallMPI(MPI_Comm_rank(comm, &draft->rank));
  PetscCall(PetscStrncpy(draft->target, target, sizeof draft->target));
  if (draft->rank == 0) Create(draft);
  PetscCall(CrispDraftCheck(draft));
  PetscCallMPI(MPI_Bcast(draft->path, sizeof draft->path, MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDraftDiscard(CrispDraft *draft)
{
  if (draft->rank == 0 && draft->path[0]) unlink(draft->path);
  draft->path[0] = 0;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispDraftCheck(CrispDraft *draft)
{
  PetscFunctionBegin;
  PetscCall(CrispFaultShare(draft->comm, &draft->fault));
  if (CrispFaulted(&draft->fault)) PetscCall(CrispDraftDiscard(draft));
  PetscCheck(!CrispFaulted(&draft->fault), draft->comm, PETSC_ERR_FILE_WRITE, "%s: cannot write it: %s", draft->target,
             draft->fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDraftCommit(CrispDraft *draft)
{
  PetscFunctionBegin;
  PetscCall(CrispDraftCheck(draft));
  if (draft->rank == 0) {
    const int file = open(draft->path, O_WRONLY);

    if (file < 0 || (fsync(file) != 0 && errno != EINVAL) || rename(draft->path, draft->target) != 0)
      CrispFaultSet(&draft->fault, "%s", strerror(errno));
    if (file >= 0) close(file);
  }
  PetscCall(CrispDraftCheck(draft));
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

static void Probe(CrispDraft *draft)
{
  const int file = open(draft->path, O_RDWR);
  const int error = file < 0 ? errno : draft->rank == 0 ? CrispReserve(file, 0, 1) : 0;

  if (file >= 0) close(file);
  if (error == ENOENT) CrispFaultSet(&draft->fault, "rank %d does not see its folder; use a shared one", draft->rank);
  if (error) CrispFaultSet(&draft->fault, "%s", strerror(error));
}

PetscErrorCode CrispCheckWritable(MPI_Comm comm, const char *target)
{
  CrispDraft draft;

  PetscFunctionBegin;
  PetscCall(CrispDraftBegin(comm, target, &draft));
  Probe(&draft);
  PetscCall(CrispDraftCheck(&draft));
  PetscCall(CrispDraftDiscard(&draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CrispHasExtension(const char *path, const char *extensions)
{
  const char *own = strrchr(path, '.');

  for (const char *next = extensions; own && (next = strchr(next, '.')); next++)
    if (strcspn(next, " ") == strlen(own) && strncasecmp(next, own, strlen(own)) == 0) return PETSC_TRUE;
  return PETSC_FALSE;
}
