/* A file that is written beside its target and renamed when it is whole. */
#ifndef CRISP_IO_ATOMIC_FILE_H
#define CRISP_IO_ATOMIC_FILE_H

#include "base/base.h"

typedef struct {
  MPI_Comm    comm;
  PetscMPIInt rank;
  char        target[PETSC_MAX_PATH_LEN], path[PETSC_MAX_PATH_LEN + 32];
  CrispFault  fault; /* any rank notes a failed write here */
} CrispAtomicFile;

/* Creates the empty file `pending->path`. */
PetscErrorCode CrispAtomicFileBegin(MPI_Comm comm, const char *target, CrispAtomicFile *pending);
/* If any rank has a fault, removes the unfinished file and fails. */
PetscErrorCode CrispAtomicFileCheck(CrispAtomicFile *pending);
/* Checks, then flushes the closed file to disk and renames it. */
PetscErrorCode CrispAtomicFileCommit(CrispAtomicFile *pending);
PetscErrorCode CrispAtomicFileDiscard(CrispAtomicFile *pending);

/* Not collective. Claims the disk space from one byte of a file to another. Returns 0 or an errno. */
int CrispReserve(const char *path, int64_t from, int64_t to);
/* Not collective. Whether this rank can write the file through MPI-IO. */
PetscBool CrispAtomicFileSuitsMPI(const CrispAtomicFile *pending);
/* Not collective. Makes a file's new name outlast a crash of the machine. */
void CrispSyncFolderOf(const char *path);
/* Fails if the target could not be written, by any rank or for lack of space. */
PetscErrorCode CrispCheckWritable(MPI_Comm comm, const char *target);
/* Not collective. Whether the name ends in one of these blank-separated extensions, in any letter case. */
PetscBool CrispHasExtension(const char *path, const char *extensions);

/* Writes v alone, in the format that the extension names. */
#define CRISP_VECTOR_EXTENSIONS ".mtx .csv .txt .npy .bin"
PetscErrorCode CrispVecSave(Vec v, const char *path);

#endif
