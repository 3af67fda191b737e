/* The HDF5 result file, written by all ranks together. */
#include "io/draft.h"
#include <crisp/result.h>
#include <errno.h>
#include <hdf5.h>

enum { MAX_DIMENSIONS = 8 };

struct _n_CrispResult {
  CrispDraft draft;
  hid_t      file;
};

/* HDF5 would print its own error stack. */
#define QUIETLY(statement)                                                                                             \
  do {                                                                                                                 \
    H5E_BEGIN_TRY                                                                                                      \
    {                                                                                                                  \
      statement;                                                                                                       \
    }                                                                                                                  \
    H5E_END_TRY;                                                                                                       \
  } while (0)

static void Note(CrispResult result, PetscBool good)
{
  if (!good)
    CrispFaultSet(&result->draft.fault, "%s",
                  errno == ENOSPC || errno == EDQUOT || errno == EFBIG ? strerror(errno)
                                                                       : "HDF5 failed; the disk may be full");
}

static void Close(CrispResult result)
{
  if (result->file >= 0) QUIETLY(Note(result, H5Fclose(result->file) >= 0));
  result->file = H5I_INVALID_HID;
}

static PetscErrorCode Check(CrispResult result)
{
  PetscFunctionBegin;
  PetscCall(CrispFaultShare(result->draft.comm, &result->draft.fault));
  if (CrispFaulted(&result->draft.fault)) Close(result);
  PetscCall(CrispDraftCheck(&result->draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultOpen(MPI_Comm comm, const char *path, CrispResult *result)
{
  CrispDraft  draft;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(CrispDraftBegin(comm, path, &draft));
  PetscCall(PetscNew(result));
  (*result)->draft = draft;
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

  if (size > 1) H5Pset_fapl_mpio(access, comm, MPI_INFO_NULL);
  QUIETLY((*result)->file = H5Fcreate(draft.path, H5F_ACC_TRUNC, H5P_DEFAULT, access));
  H5Pclose(access);
  Note(*result, (*result)->file >= 0);
  PetscCall(Check(*result));
  PetscCall(CrispResultAddInt(*result, "format_version", CRISP_RESULT_FORMAT_VERSION));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultCommit(CrispResult *result)
{
  CrispDraft draft;

  PetscFunctionBegin;
  Close(*result);
  draft = (*result)->draft;
  PetscCall(PetscFree(*result));
  PetscCall(CrispDraftCommit(&draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultDiscard(CrispResult *result)
{
  PetscFunctionBegin;
  if (!*result) PetscFunctionReturn(PETSC_SUCCESS);
  Close(*result);
  PetscCall(CrispDraftDiscard(&(*result)->draft));
  PetscCall(PetscFree(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Selects the entries from `first` to `last` in row-major order, as a few boxes. */
static void SelectRange(hid_t space, int ndims, const hsize_t *dims, hsize_t first, hsize_t last)
{
  H5Sselect_none(space);
  while (first < last) {
    hsize_t start[MAX_DIMENSIONS], count[MAX_DIMENSIONS], rest = first, stride = 1;
    int     whole = 1; /* the box spans every later axis */

    for (int d = ndims - 1; d >= 0; d--) {
      start[d] = rest % dims[d];
      rest /= dims[d];
      count[d] = whole ? PetscMin(dims[d] - start[d], (last - first) / stride) : 1;
      stride *= count[d];
      whole = whole && count[d] == dims[d];
    }
    H5Sselect_hyperslab(space, H5S_SELECT_OR, start, NULL, count, NULL);
    first += stride;
  }
}

static void WriteDataset(CrispResult result, const char *name, int ndims, const hsize_t *dims, hsize_t first,
                         hsize_t last, const PetscReal *values)
{
  const hsize_t count = last - first;
  const hid_t   space = H5Screate_simple(ndims, dims, NULL), memory = H5Screate_simple(1, &count, NULL);
  const hid_t   dataset = H5Dcreate2(result->file, name, H5T_IEEE_F64LE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);

  SelectRange(space, ndims, dims, first, last);
  if (dataset < 0) CrispFaultSet(&result->draft.fault, "the dataset '%s' cannot be created", name);
  Note(result, count == 0 || H5Dwrite(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values) >= 0);
  Note(result, H5Dclose(dataset) >= 0);
  H5Sclose(memory);
  H5Sclose(space);
}

PetscErrorCode CrispResultAddVec(CrispResult result, const char *name, Vec v, PetscInt ndims, const PetscInt *dims)
{
  hsize_t          shape[MAX_DIMENSIONS], total = 1;
  PetscInt         n, first, last;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &n));
  CrispRequire(ndims >= 0 && ndims <= MAX_DIMENSIONS, CrispComm(v), "A dataset has at most %d dimensions",
               MAX_DIMENSIONS);
  for (PetscInt d = 0; d < PetscMax(ndims, 1); d++) total *= shape[d] = ndims > 0 ? dims[d] : n;
  CrispRequire(total == (hsize_t)n, CrispComm(v), "The shape of '%s' does not match its %" PetscInt_FMT " entries",
               name, n);
  PetscCall(VecGetOwnershipRange(v, &first, &last));
  PetscCall(VecGetArrayRead(v, &values));
  QUIETLY(WriteDataset(result, name, (int)PetscMax(ndims, 1), shape, first, last, values));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(Check(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteAttribute(CrispResult result, const char *name, hid_t type, const void *value)
{
  const hid_t space = H5Screate(H5S_SCALAR);

  if (H5Aexists(result->file, name) > 0) H5Adelete(result->file, name);
  const hid_t attribute = H5Acreate2(result->file, name, type, space, H5P_DEFAULT, H5P_DEFAULT);

  Note(result, H5Awrite(attribute, type, value) >= 0);
  Note(result, H5Aclose(attribute) >= 0);
  H5Sclose(space);
}

PetscErrorCode CrispResultAddReal(CrispResult result, const char *name, PetscReal value)
{
  QUIETLY(WriteAttribute(result, name, H5T_NATIVE_DOUBLE, &value));
  return Check(result);
}

PetscErrorCode CrispResultAddInt(CrispResult result, const char *name, PetscInt value)
{
  QUIETLY(WriteAttribute(result, name, H5T_NATIVE_INT64, &(int64_t){value}));
  return Check(result);
}

/* Of fixed length, since parallel HDF5 writes no other kind. */
PetscErrorCode CrispResultAddString(CrispResult result, const char *name, const char *value)
{
  const hid_t type = H5Tcopy(H5T_C_S1);

  H5Tset_size(type, strlen(value) + 1);
  H5Tset_cset(type, H5T_CSET_UTF8);
  QUIETLY(WriteAttribute(result, name, type, value));
  H5Tclose(type);
  return Check(result);
}
