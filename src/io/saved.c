/* Reads a result file or a checkpoint back. */
#include "io/result.h"
#include "base/order.h"
#include "io/checksum.h"
#include <errno.h>
#include <unistd.h>

struct CrispSavedFile {
  MPI_Comm comm;
  hid_t    file;
  char     path[PETSC_MAX_PATH_LEN];
};

static PetscBool ReadAttribute(CrispSaved saved, const char *name, hid_t type, void *value)
{
  const hid_t     attribute = H5Aopen(saved->file, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const PetscBool good = H5Sget_simple_extent_npoints(space) == 1 && H5Aread(attribute, type, value) >= 0;

  H5Sclose(space);
  H5Aclose(attribute);
  return good;
}

PetscReal CrispSavedReal(CrispSaved saved, const char *name)
{
  PetscReal value = NAN;

  WITHOUT_HDF5_ERRORS(ReadAttribute(saved, name, H5T_NATIVE_DOUBLE, &value));
  return value;
}

PetscBool CrispSavedString(CrispSaved saved, const char *name, size_t size, char *text)
{
  const hid_t type = CrispTextType(size);
  PetscBool   found = PETSC_FALSE;

  WITHOUT_HDF5_ERRORS(found = ReadAttribute(saved, name, type, text));
  H5Tclose(type);
  return found;
}

static PetscBool Open(CrispSaved saved, CrispFault *fault)
{
  int64_t version = 0;

  if (access(saved->path, R_OK) != 0)
    return CrispFaultSet(fault, "%s: cannot open it: %s", saved->path, strerror(errno));
  saved->file = CrispOpenHDF5(saved->path);
  ReadAttribute(saved, "format_version", H5T_NATIVE_INT64, &version);
  if (version < 1)
    return CrispFaultSet(fault, "%s: it is not an HDF5 file that Crisp wrote, or is damaged", saved->path);
  return version <= CRISP_RESULT_FORMAT_VERSION ||
         CrispFaultSet(fault, "%s: it has format version %lld, which needs a later release of Crisp", saved->path,
                       (long long)version);
}

PetscErrorCode CrispSavedOpen(MPI_Comm comm, const char *path, CrispSaved *saved)
{
  CrispFault fault = {0};
  PetscBool  intact = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscNew(saved));
  (*saved)->comm = comm;
  (*saved)->file = H5I_INVALID_HID;
  PetscCall(PetscStrncpy((*saved)->path, path, sizeof(*saved)->path));
  WITHOUT_HDF5_ERRORS(Open(*saved, &fault));
  PetscCall(CrispFaultShare(comm, &fault));
  if (!CrispFaulted(&fault)) PetscCall(CrispVerifyFile(comm, (*saved)->file, &intact));
  if (!intact) CrispFaultSet(&fault, "%s: it is damaged: its content does not match its checksums", path);
  if (CrispFaulted(&fault)) PetscCall(CrispSavedClose(saved));
  CrispRequire(!CrispFaulted(&fault), comm, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSavedClose(CrispSaved *saved)
{
  if (*saved) WITHOUT_HDF5_ERRORS(H5Fclose((*saved)->file));
  return PetscFree(*saved);
}

const char *CrispSavedPath(CrispSaved saved)
{
  return saved->path;
}

static PetscInt Count(CrispSaved saved, const char *name, size_t *width)
{
  const hid_t    dataset = H5Dopen2(saved->file, name, H5P_DEFAULT);
  const hid_t    space = H5Dget_space(dataset), type = H5Dget_type(dataset);
  const hssize_t count = H5Sget_simple_extent_npoints(space);
  /* A damaged header must not decide how much is allocated. */
  hsize_t bytes = 0;

  *width = H5Tget_size(type);
  H5Fget_filesize(saved->file, &bytes);
  H5Tclose(type);
  H5Sclose(space);
  H5Dclose(dataset);
  return dataset >= 0 && count < PETSC_MAX_INT && (double)count * *width <= 1e3 * bytes ? (PetscInt)count : -1;
}

PetscInt CrispSavedCount(CrispSaved saved, const char *name)
{
  PetscInt count = -1;

  WITHOUT_HDF5_ERRORS(count = Count(saved, name, &(size_t){0}));
  return count;
}

static PetscBool ReadRange(CrispSaved saved, const char *name, hid_t type, hsize_t first, hsize_t last, void *values)
{
  const hid_t     dataset = H5Dopen2(saved->file, name, H5P_DEFAULT);
  const PetscBool good = CrispReadRange(dataset, type, first, last, values);

  H5Dclose(dataset);
  return good;
}

static PetscErrorCode Read(CrispSaved saved, const char *name, hid_t type, PetscInt count, PetscInt first,
                           PetscInt last, void *values)
{
  const PetscInt found = CrispSavedCount(saved, name);
  CrispFault     fault = {0};
  PetscBool      good = PETSC_FALSE;

  PetscFunctionBegin;
  if (found < 0) CrispFaultSet(&fault, "%s: it has no dataset /%s", saved->path, name);
  else if (found != count)
    CrispFaultSet(&fault, "%s: its /%s has %" PetscInt_FMT " entries, but this problem needs %" PetscInt_FMT,
                  saved->path, name, found, count);
  else WITHOUT_HDF5_ERRORS(good = ReadRange(saved, name, type, first, last, values));
  if (!good) CrispFaultSet(&fault, "%s: its /%s cannot be read; the file is damaged", saved->path, name);
  PetscCall(CrispFaultRaise(saved->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSavedGetArray(CrispSaved saved, const char *name, PetscInt count, PetscReal *values)
{
  return Read(saved, name, H5T_NATIVE_DOUBLE, count, 0, count, values);
}

static PetscErrorCode ReadPlainVec(CrispSaved saved, const char *name, Vec v)
{
  PetscInt   n, first, last;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &n));
  PetscCall(VecGetOwnershipRange(v, &first, &last));
  PetscCall(VecGetArray(v, &values));
  const PetscErrorCode error = Read(saved, name, H5T_NATIVE_DOUBLE, n, first, last, values);

  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(error);
}

PetscErrorCode CrispSavedGetVec(CrispSaved saved, const char *name, Vec v)
{
  Vec plain;

  PetscFunctionBegin;
  PetscCall(CrispVecInFileOrder(v, &plain));
  const PetscErrorCode error = ReadPlainVec(saved, name, plain);

  if (!error && plain != v) PetscCall(CrispVecRedistribute(plain, v));
  PetscCall(VecDestroy(&plain));
  PetscFunctionReturn(error);
}

PetscErrorCode CrispSavedGetTexts(CrispSaved saved, const char *name, PetscInt count, char ***texts)
{
  const size_t slots = PetscMax(count, 0);
  size_t       width = 0;
  PetscInt     found = -1;

  PetscFunctionBegin;
  WITHOUT_HDF5_ERRORS(found = Count(saved, name, &width));
  width = found == count ? width + 1 : 1;
  PetscCall(PetscCalloc((slots + 1) * sizeof(char *) + slots * width, texts));
  char       *characters = (char *)(*texts + slots + 1);
  const hid_t type = CrispTextType(width);

  for (size_t k = 0; k < slots; k++) (*texts)[k] = characters + k * width;
  const PetscErrorCode error = Read(saved, name, type, count, 0, count, characters);

  H5Tclose(type);
  if (error) PetscCall(PetscFree(*texts));
  PetscFunctionReturn(error);
}
