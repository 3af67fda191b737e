/* The HDF5 result file. Rank 0 lays it out, and every rank writes its own entries straight into their place.

   HDF5 does not recover from a failed write: closing the file then crashes, or under MPI-IO leaves ranks waiting. So it
   only ever writes into space that has been reserved, and a full disk shows in calls whose errors can be trusted. */
#include "io/result.h"
#include "io/atomic_file.h"
#include "io/hdf5_errors.h"
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum { MAX_DIMENSIONS = 8, HEADROOM = 1 << 14 /* bytes, for HDF5's own records */ };

struct _n_CrispResult {
  CrispAtomicFile pending;
  hid_t           file; /* on rank 0 */
  int             descriptor;
  off_t           reserved;
};

static PetscBool Note(CrispResult result, PetscBool good)
{
  return good || CrispFaultSet(&result->pending.fault, "HDF5 failed; the disk may be full");
}

static PetscBool NoteSystem(CrispResult result, int error)
{
  return !error || CrispFaultSet(&result->pending.fault, "%s", strerror(error));
}

/* Whether this rank is to lay out something of this size, and has the space for it. */
static PetscBool MakeRoom(CrispResult result, hsize_t bytes)
{
  hsize_t used = 0;

  if (result->pending.rank > 0 || CrispFaulted(&result->pending.fault)) return PETSC_FALSE;
  if (result->file >= 0) H5Fget_filesize(result->file, &used);
  const off_t end = (off_t)(used + bytes + HEADROOM);

  if (end <= result->reserved) return PETSC_TRUE;
  if (!NoteSystem(result, CrispReserve(result->descriptor, result->reserved, end))) return PETSC_FALSE;
  result->reserved = end;
  return PETSC_TRUE;
}

/* On a network file system each rank's errors may show only when it flushes. */
static void Close(CrispResult result)
{
  hsize_t used = 0;

  if (result->file >= 0) {
    WITHOUT_HDF5_ERRORS(
        Note(result, H5Fflush(result->file, H5F_SCOPE_LOCAL) >= 0 && H5Fget_filesize(result->file, &used) >= 0));
    WITHOUT_HDF5_ERRORS(Note(result, H5Fclose(result->file) >= 0));
    if (ftruncate(result->descriptor, (off_t)used) != 0) NoteSystem(result, errno);
  }
  if (result->descriptor >= 0) {
    if (result->pending.rank > 0 && fsync(result->descriptor) != 0 && errno != EINVAL) NoteSystem(result, errno);
    if (close(result->descriptor) != 0) NoteSystem(result, errno);
  }
  result->file = H5I_INVALID_HID;
  result->descriptor = -1;
}

static PetscErrorCode Check(CrispResult result)
{
  PetscFunctionBegin;
  PetscCall(CrispFaultShare(result->pending.comm, &result->pending.fault));
  if (!CrispFaulted(&result->pending.fault)) PetscFunctionReturn(PETSC_SUCCESS);
  Close(result);
  PetscCall(CrispAtomicFileCheck(&result->pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Create(CrispResult result)
{
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

#if H5_VERSION_GE(1, 10, 7) && !(H5_VERS_MINOR == 12 && H5_VERS_RELEASE == 0)
  /* Many cluster file systems have no locks, and nobody else knows of this file yet. */
  H5Pset_file_locking(access, 0, 1);
#endif
  result->file = H5Fcreate(result->pending.path, H5F_ACC_TRUNC, H5P_DEFAULT, access);
  result->reserved = 0;
  Note(result, result->file >= 0);
  H5Pclose(access);
}

PetscErrorCode CrispResultOpen(MPI_Comm comm, const char *path, CrispResult *result)
{
  CrispAtomicFile pending;

  PetscFunctionBegin;
  *result = NULL;
  PetscCall(CrispAtomicFileBegin(comm, path, &pending));
  PetscCall(PetscNew(result));
  **result =
      (struct _n_CrispResult){.pending = pending, .file = H5I_INVALID_HID, .descriptor = open(pending.path, O_RDWR)};
  if ((*result)->descriptor < 0) NoteSystem(*result, errno);
  if (MakeRoom(*result, 0)) WITHOUT_HDF5_ERRORS(Create(*result));
  PetscCall(CrispResultAddInt(*result, "format_version", CRISP_RESULT_FORMAT_VERSION));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultCommit(CrispResult *result)
{
  CrispAtomicFile pending;

  PetscFunctionBegin;
  Close(*result);
  pending = (*result)->pending;
  PetscCall(PetscFree(*result));
  PetscCall(CrispAtomicFileCommit(&pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultDiscard(CrispResult *result)
{
  PetscFunctionBegin;
  if (!*result) PetscFunctionReturn(PETSC_SUCCESS);
  Close(*result);
  PetscCall(CrispAtomicFileDiscard(&(*result)->pending));
  PetscCall(PetscFree(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t CreateDataset(CrispResult result, const char *name, hid_t type, int ndims, const hsize_t *dims)
{
  const hid_t space = H5Screate_simple(ndims, dims, NULL);
  const hid_t link = H5Pcreate(H5P_LINK_CREATE), layout = H5Pcreate(H5P_DATASET_CREATE);

  H5Pset_create_intermediate_group(link, 1);
  H5Pset_alloc_time(layout, H5D_ALLOC_TIME_EARLY);
  H5Pset_fill_time(layout, H5D_FILL_TIME_NEVER);
  const hid_t   dataset = H5Dcreate2(result->file, name, type, space, link, layout, H5P_DEFAULT);
  const haddr_t offset = H5Dget_offset(dataset);

  if (dataset < 0) CrispFaultSet(&result->pending.fault, "the dataset '%s' cannot be created", name);
  Note(result, offset != HADDR_UNDEF || H5Sget_simple_extent_npoints(space) == 0);
  Note(result, H5Dclose(dataset) >= 0);
  H5Pclose(layout);
  H5Pclose(link);
  H5Sclose(space);
  return (int64_t)offset;
}

/* Gives every rank the place of a new dataset's first byte. */
static PetscErrorCode Place(CrispResult result, const char *name, hid_t type, int ndims, const hsize_t *dims,
                            int64_t *offset)
{
  hsize_t bytes = H5Tget_size(type);

  PetscFunctionBegin;
  *offset = 0;
  for (int d = 0; d < ndims; d++) bytes *= dims[d];
  if (MakeRoom(result, bytes)) WITHOUT_HDF5_ERRORS(*offset = CreateDataset(result, name, type, ndims, dims));
  PetscCall(Check(result));
  PetscCallMPI(MPI_Bcast(offset, 1, MPI_INT64_T, 0, result->pending.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteBytes(CrispResult result, int64_t offset, size_t count, const void *bytes)
{
  for (size_t done = 0; done < count && !CrispFaulted(&result->pending.fault);) {
    const ssize_t written = pwrite(result->descriptor, (const char *)bytes + done, count - done, offset + (off_t)done);

    if (written > 0) done += written;
    else if (written == 0 || errno != EINTR) NoteSystem(result, written < 0 ? errno : EIO);
  }
}

static PetscErrorCode WriteVec(CrispResult result, int64_t offset, Vec v)
{
  PetscInt         first, last;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &last));
  PetscCall(VecGetArrayRead(v, &values));
  WriteBytes(result, offset + first * sizeof *values, (last - first) * sizeof *values, values);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(Check(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddVec(CrispResult result, const char *name, Vec v, PetscInt ndims, const PetscInt *dims)
{
  hsize_t  shape[MAX_DIMENSIONS], total = 1;
  PetscInt n;
  int64_t  offset;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &n));
  CrispRequire(ndims >= 0 && ndims <= MAX_DIMENSIONS, CrispComm(v), "A dataset has at most %d dimensions",
               MAX_DIMENSIONS);
  for (PetscInt d = 0; d < PetscMax(ndims, 1); d++) total *= shape[d] = ndims > 0 ? dims[d] : n;
  CrispRequire(total == (hsize_t)n, CrispComm(v), "The shape of '%s' does not match its %" PetscInt_FMT " entries",
               name, n);
  PetscCall(Place(result, name, H5T_NATIVE_DOUBLE, (int)PetscMax(ndims, 1), shape, &offset));
  PetscCall(WriteVec(result, offset, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddRows(CrispResult result, const char *name, PetscInt rows, Vec v,
                                  PetscErrorCode (*fill)(void *context, PetscInt row, Vec v), void *context)
{
  PetscInt n;
  int64_t  offset;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &n));
  PetscCall(Place(result, name, H5T_NATIVE_DOUBLE, 2, (hsize_t[]){rows, n}, &offset));
  for (PetscInt row = 0; row < rows; row++) {
    PetscCall(fill(context, row, v));
    PetscCall(WriteVec(result, offset + sizeof(double) * n * row, v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddArray(CrispResult result, const char *name, PetscInt count, const PetscReal *values)
{
  int64_t offset;

  PetscFunctionBegin;
  PetscCall(Place(result, name, H5T_NATIVE_DOUBLE, 1, (hsize_t[]){count}, &offset));
  if (result->pending.rank == 0) WriteBytes(result, offset, count * sizeof *values, values);
  PetscCall(Check(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static hid_t TextType(size_t width)
{
  const hid_t type = H5Tcopy(H5T_C_S1);

  H5Tset_size(type, width);
  H5Tset_cset(type, H5T_CSET_UTF8);
  return type;
}

PetscErrorCode CrispResultAddTexts(CrispResult result, const char *name, PetscInt count, const char *const *texts)
{
  size_t  width = 1;
  int64_t offset;
  char   *padded;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) width = PetscMax(width, strlen(texts[k]) + 1);
  const hid_t          type = TextType(width);
  const PetscErrorCode error = Place(result, name, type, 1, (hsize_t[]){count}, &offset);

  H5Tclose(type);
  PetscCall(error);
  if (result->pending.rank == 0) {
    PetscCall(PetscCalloc(count * width, &padded));
    for (PetscInt k = 0; k < count; k++) memcpy(padded + k * width, texts[k], strlen(texts[k]) + 1);
    WriteBytes(result, offset, count * width, padded);
    PetscCall(PetscFree(padded));
  }
  PetscCall(Check(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteAttribute(CrispResult result, const char *name, hid_t type, const void *value)
{
  if (!MakeRoom(result, H5Tget_size(type))) return;
  const hid_t space = H5Screate(H5S_SCALAR);

  if (H5Aexists(result->file, name) > 0) H5Adelete(result->file, name);
  const hid_t attribute = H5Acreate2(result->file, name, type, space, H5P_DEFAULT, H5P_DEFAULT);

  if (attribute < 0) CrispFaultSet(&result->pending.fault, "the attribute '%s' cannot be created", name);
  Note(result, H5Awrite(attribute, type, value) >= 0);
  Note(result, H5Aclose(attribute) >= 0);
  H5Sclose(space);
}

PetscErrorCode CrispResultAddReal(CrispResult result, const char *name, PetscReal value)
{
  WITHOUT_HDF5_ERRORS(WriteAttribute(result, name, H5T_NATIVE_DOUBLE, &value));
  return Check(result);
}

PetscErrorCode CrispResultAddInt(CrispResult result, const char *name, PetscInt value)
{
  WITHOUT_HDF5_ERRORS(WriteAttribute(result, name, H5T_NATIVE_INT64, &(int64_t){value}));
  return Check(result);
}

PetscErrorCode CrispResultAddString(CrispResult result, const char *name, const char *value)
{
  const hid_t type = TextType(strlen(value) + 1);

  WITHOUT_HDF5_ERRORS(WriteAttribute(result, name, type, value));
  H5Tclose(type);
  return Check(result);
}
