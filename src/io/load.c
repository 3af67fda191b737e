/* Tells a file's format from its content, and loads it. */
#include "io/reader.h"
#include <crisp/io.h>
#include <errno.h>
#include <sys/stat.h>
#include <zlib.h>

enum { HEAD_BYTES = 1032 };

typedef struct {
  const char *magic;
  size_t      offset, length;
  PetscBool   has_names;
  PetscBool (*read)(const CrispSource *, CrispBuilder *);
} Format;

static const Format formats[] = {
    {"\x89HDF\r\n\x1a\n", 0, 8, PETSC_TRUE, CrispReadHDF5},
    {"\x89HDF\r\n\x1a\n", 512, 8, PETSC_TRUE, CrispReadHDF5},
    {"\x89HDF\r\n\x1a\n", 1024, 8, PETSC_TRUE, CrispReadHDF5},
    {"\0\x12\x7b", 0, 3, PETSC_FALSE, CrispReadPetscBinary},
    {"\0\0\0\0\0\x12\x7b", 0, 7, PETSC_FALSE, CrispReadPetscBinary},
    {"", 0, 0, PETSC_FALSE, CrispReadMatrixMarket},
};

PetscBool CrispSourceOpen(const char *text, const char *default_name, CrispSource *source, CrispFault *fault)
{
  struct stat status;

  *source = (CrispSource){.default_name = default_name};
  if (strlen(text) >= sizeof source->path) return CrispFaultSet(fault, "the name is too long");
  memcpy(source->path, text, strlen(text));
  while (stat(source->path, &status) != 0) {
    char *colon = strrchr(source->path, ':');

    if (!colon) return CrispFaultSet(fault, "cannot open it: %s", strerror(errno));
    *colon = 0;
    source->name = text + (colon - source->path) + 1;
  }
  source->bytes = status.st_size;
  if (!S_ISREG(status.st_mode))
    return CrispFaultSet(fault, "it is %s", S_ISDIR(status.st_mode) ? "a folder, not a file" : "not a regular file");
  return source->bytes > 0 || CrispFaultSet(fault, "the file is empty");
}

static PetscBool Read(const CrispSource *source, CrispBuilder *builder)
{
  char          head[HEAD_BYTES] = {0};
  const Format *format = formats;
  gzFile        file = gzopen(source->path, "rb");

  if (!file) return CrispFaultSet(&builder->fault, "cannot open it: %s", strerror(errno));
  gzread(file, head, sizeof head);
  gzclose(file);
  while (memcmp(head + format->offset, format->magic, format->length) != 0) format++;
  if (source->name && !format->has_names)
    return CrispFaultSet(&builder->fault, "this file holds one array without a name; leave out ':%s'", source->name);
  return format->read(source, builder);
}

static PetscErrorCode Load(MPI_Comm comm, const char *text, const char *default_name, CrispBuilder *builder)
{
  CrispSource source;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &builder->rank));
  PetscCallMPI(MPI_Comm_size(comm, &builder->ranks));
  if (CrispSourceOpen(text, default_name, &source, &builder->fault)) Read(&source, builder);
  PetscCall(CrispFaultShare(comm, &builder->fault));
  if (CrispFaulted(&builder->fault)) CrispBuilderDestroy(builder);
  CrispRequire(!CrispFaulted(&builder->fault), comm, "%s: %s", text, builder->fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatLoad(MPI_Comm comm, const char *source, const char *default_name, Mat *A)
{
  CrispBuilder builder = {0};

  PetscFunctionBegin;
  PetscCall(Load(comm, source, default_name, &builder));
  PetscCall(CrispBuilderToMat(comm, &builder, A));
  CrispBuilderDestroy(&builder);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecLoad(MPI_Comm comm, const char *source, const char *default_name, Vec *v)
{
  CrispBuilder builder = {.vector = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(Load(comm, source, default_name, &builder));
  PetscCall(CrispBuilderToVec(comm, &builder, v));
  CrispBuilderDestroy(&builder);
  PetscFunctionReturn(PETSC_SUCCESS);
}
