/* The HDF5 result file. The ranks write it collectively through MPI-IO; where that is unsafe, rank 0 writes for all.

   HDF5 does not recover from a failed write: closing the file then crashes, or under MPI-IO leaves ranks waiting. So it
   only ever writes into space that has been reserved, and a full disk shows in calls whose errors can be trusted. */
#include "io/result.h"
#include "base/order.h"
#include "io/checksum.h"
#include "io/atomic_file.h"
#include <errno.h>
#include <unistd.h>

enum {
  MAX_DIMENSIONS = 8,
  HEADROOM = 1 << 14,     /* bytes, for HDF5's own records */
  ATTRIBUTE_RECORD = 128, /* bytes of those for an attribute */
  PIECE = 1 << 27,        /* entries in one call, since MPI-IO counts bytes in an int */
  MESSAGE = 1 << 17       /* entries that rank 0 receives at once */
};

struct _n_CrispResult {
  CrispAtomicFile pending;
  PetscMPIInt     ranks;
  PetscBool       collective;
  hid_t           file; /* on rank 0 alone, unless it is collective */
  hid_t           dataset;
  uint64_t        checksum; /* this rank's part, for that dataset */
  hsize_t         used, reserved;
};

static PetscBool Note(CrispResult result, PetscBool good)
{
  return good || CrispFaultSet(&result->pending.fault, "a write failed; the disk may be full");
}

static PetscBool NoteSystem(CrispResult result, int error)
{
  return !error || CrispFaultSet(&result->pending.fault, "%s", strerror(error));
}

static void Close(CrispResult result)
{
  hsize_t size = 0;

  if (result->dataset >= 0) Note(result, H5Dclose(result->dataset) >= 0);
  if (result->file >= 0) {
    Note(result, H5Fflush(result->file, H5F_SCOPE_LOCAL) >= 0);
    /* Under MPI-IO, HDF5 itself gives back the space that is left over. */
    if (!result->collective) Note(result, H5Fget_filesize(result->file, &size) >= 0);
    Note(result, H5Fclose(result->file) >= 0);
    if (size > 0 && truncate(result->pending.path, (off_t)size) != 0) NoteSystem(result, errno);
  }
  result->file = result->dataset = H5I_INVALID_HID;
}

static PetscErrorCode Check(CrispResult result)
{
  PetscFunctionBegin;
  PetscCall(CrispFaultShare(result->pending.comm, &result->pending.fault));
  if (!CrispFaulted(&result->pending.fault)) PetscFunctionReturn(PETSC_SUCCESS);
  WITHOUT_HDF5_ERRORS(Close(result));
  PetscCall(CrispAtomicFileCheck(&result->pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fails unless there is space for so many more bytes. */
static PetscErrorCode MakeRoom(CrispResult result, hsize_t bytes)
{
  const hsize_t end = result->used + bytes + HEADROOM;

  if (result->pending.rank == 0 && end > result->reserved && !CrispFaulted(&result->pending.fault) &&
      NoteSystem(result, CrispReserve(result->pending.path, (int64_t)result->reserved, (int64_t)end)))
    result->reserved = end;
  return Check(result);
}

static void Create(CrispResult result)
{
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

  /* From the format of HDF5 1.8 on, its own records have checksums. */
  H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18);
  /* A buffered write would fail only on closing. */
  H5Pset_sieve_buf_size(access, 0);
  /* Nobody else knows of the unfinished file. */
  CrispForgoLocks(access);
  if (result->collective) {
    H5Pset_fapl_mpio(access, result->pending.comm, MPI_INFO_NULL);
    H5Pset_coll_metadata_write(access, 1);
  }
  if (result->collective || result->pending.rank == 0) {
    result->file = H5Fcreate(result->pending.path, H5F_ACC_TRUNC, H5P_DEFAULT, access);
    Note(result, result->file >= 0);
  }
  result->reserved = 0;
  H5Pclose(access);
}

static PetscErrorCode Begin(CrispResult result)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(result->pending.comm, &result->ranks));
  PetscBool unsafe = result->ranks == 1 || !CrispAtomicFileSuitsMPI(&result->pending);

  PetscCall(CrispAny(result->pending.comm, &unsafe));
  result->collective = !unsafe;
  PetscCall(MakeRoom(result, 0));
  WITHOUT_HDF5_ERRORS(Create(result));
  PetscCall(CrispResultAddInt(result, "format_version", CRISP_RESULT_FORMAT_VERSION));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultOpen(MPI_Comm comm, const char *path, CrispResult *result)
{
  CrispAtomicFile pending;

  PetscFunctionBegin;
  *result = NULL;
  PetscCall(CrispAtomicFileBegin(comm, path, &pending));
  PetscCall(PetscNew(result));
  **result = (struct _n_CrispResult){.pending = pending, .file = H5I_INVALID_HID, .dataset = H5I_INVALID_HID};
  PetscCall(Begin(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MPI-IO does not report every write that fails. */
static PetscErrorCode ReadBack(CrispAtomicFile *pending)
{
  hid_t     file = H5I_INVALID_HID;
  PetscBool intact;

  PetscFunctionBegin;
  PetscCall(CrispAtomicFileCheck(pending));
  WITHOUT_HDF5_ERRORS(file = CrispOpenHDF5(pending->path));
  PetscCall(CrispVerifyFile(pending->comm, file, &intact));
  WITHOUT_HDF5_ERRORS(H5Fclose(file));
  if (!intact) CrispFaultSet(&pending->fault, "it does not read back as it was written; the disk may be full");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultCommit(CrispResult *result)
{
  PetscFunctionBegin;
  WITHOUT_HDF5_ERRORS(Close(*result));
  CrispAtomicFile pending = (*result)->pending;
  const PetscBool collective = (*result)->collective;

  PetscCall(PetscFree(*result));
  if (collective) PetscCall(ReadBack(&pending));
  PetscCall(CrispAtomicFileCommit(&pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultDiscard(CrispResult *result)
{
  PetscFunctionBegin;
  if (!*result) PetscFunctionReturn(PETSC_SUCCESS);
  WITHOUT_HDF5_ERRORS(Close(*result));
  PetscCall(CrispAtomicFileDiscard(&(*result)->pending));
  PetscCall(PetscFree(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank that has the file open must give the same value. */
static void WriteAttribute(CrispResult result, hid_t object, const char *name, hid_t type, const void *value)
{
  if (result->file < 0) return;
  const hid_t space = H5Screate(H5S_SCALAR);

  if (H5Aexists(object, name) > 0) H5Adelete(object, name);
  const hid_t attribute = H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT);

  if (attribute < 0) CrispFaultSet(&result->pending.fault, "the attribute '%s' cannot be created", name);
  Note(result, H5Awrite(attribute, type, value) >= 0);
  Note(result, H5Aclose(attribute) >= 0);
  H5Sclose(space);
  result->used += H5Tget_size(type) + ATTRIBUTE_RECORD;
}

static void CreateDataset(CrispResult result, const char *name, hid_t type, int ndims, const hsize_t *dims)
{
  const hid_t space = H5Screate_simple(ndims, dims, NULL);
  const hid_t link = H5Pcreate(H5P_LINK_CREATE), layout = H5Pcreate(H5P_DATASET_CREATE);

  H5Pset_create_intermediate_group(link, 1);
  H5Pset_alloc_time(layout, H5D_ALLOC_TIME_EARLY);
  H5Pset_fill_time(layout, H5D_FILL_TIME_NEVER);
  result->dataset = H5Dcreate2(result->file, name, type, space, link, layout, H5P_DEFAULT);
  const haddr_t offset = H5Dget_offset(result->dataset);

  if (result->dataset < 0) CrispFaultSet(&result->pending.fault, "the dataset '%s' cannot be created", name);
  else if (offset != HADDR_UNDEF) result->used = PetscMax(result->used, offset + H5Dget_storage_size(result->dataset));
  H5Pclose(layout);
  H5Pclose(link);
  H5Sclose(space);
}

static PetscErrorCode BeginDataset(CrispResult result, const char *name, hid_t type, int ndims, hsize_t *dims)
{
  hsize_t bytes = H5Tget_size(type);

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(dims, ndims * (int)sizeof *dims, MPI_BYTE, 0, result->pending.comm));
  for (int d = 0; d < ndims; d++) bytes *= dims[d];
  PetscCall(MakeRoom(result, bytes));
  if (result->file >= 0) WITHOUT_HDF5_ERRORS(CreateDataset(result, name, type, ndims, dims));
  result->checksum = 0;
  PetscCall(MakeRoom(result, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndDataset(CrispResult result)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &result->checksum, 1, MPI_UINT64_T, MPI_SUM, result->pending.comm));
  WITHOUT_HDF5_ERRORS(
      WriteAttribute(result, result->dataset, CRISP_CHECKSUM_ATTRIBUTE, H5T_NATIVE_UINT64, &result->checksum));
  if (result->dataset >= 0) WITHOUT_HDF5_ERRORS(Note(result, H5Dclose(result->dataset) >= 0));
  result->dataset = H5I_INVALID_HID;
  PetscCall(Check(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Called by every rank that has the file open, also with no entries. */
static void WriteRange(CrispResult result, hid_t type, hsize_t first, hsize_t count, const void *entries)
{
  const hid_t space = H5Dget_space(result->dataset), transfer = H5Pcreate(H5P_DATASET_XFER);
  const hid_t memory = CrispSelectRange(space, first, first + count);

  if (result->collective) H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE);
  if (H5Sget_simple_extent_npoints(space) > 0)
    Note(result, H5Dwrite(result->dataset, type, memory, space, transfer, count > 0 ? entries : "") >= 0);
  result->checksum += CrispChecksum(type, first, count, entries);
  H5Sclose(memory);
  H5Pclose(transfer);
  H5Sclose(space);
}

static void WriteTogether(CrispResult result, hsize_t start, const PetscInt *ranges, const PetscReal *values)
{
  const hsize_t first = ranges[result->pending.rank], own = ranges[result->pending.rank + 1] - first;
  hsize_t       most = 0;

  for (PetscMPIInt r = 0; r < result->ranks; r++) most = PetscMax(most, (hsize_t)(ranges[r + 1] - ranges[r]));
  for (hsize_t done = 0; done < most; done += PIECE) {
    const hsize_t count = done < own ? PetscMin(own - done, PIECE) : 0;

    WriteRange(result, H5T_NATIVE_DOUBLE, start + first + done, count, count > 0 ? values + done : NULL);
  }
}

static PetscErrorCode WriteThroughFirstRank(CrispResult result, hsize_t start, Vec v, const PetscInt *ranges,
                                            const PetscReal *values)
{
  const PetscMPIInt rank = result->pending.rank;
  PetscMPIInt       tag;
  PetscReal        *received;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetNewTag((PetscObject)v, &tag));
  PetscCall(PetscMalloc1(MESSAGE, &received));
  if (rank == 0) WITHOUT_HDF5_ERRORS(WriteRange(result, H5T_NATIVE_DOUBLE, start, ranges[1], values));
  for (PetscMPIInt r = 1; r < result->ranks; r++)
    for (int64_t first = ranges[r]; first < ranges[r + 1] && (rank == 0 || rank == r); first += MESSAGE) {
      const int count = (int)PetscMin(ranges[r + 1] - first, MESSAGE);

      if (rank == r) PetscCallMPI(MPI_Ssend(values + (first - ranges[r]), count, MPIU_REAL, 0, tag, CrispComm(v)));
      else PetscCallMPI(MPI_Recv(received, count, MPIU_REAL, r, tag, CrispComm(v), MPI_STATUS_IGNORE));
      if (rank == 0) WITHOUT_HDF5_ERRORS(WriteRange(result, H5T_NATIVE_DOUBLE, start + first, count, received));
    }
  PetscCall(PetscFree(received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Into the open dataset, from its entry `start` on. */
static PetscErrorCode WritePlainVec(CrispResult result, hsize_t start, Vec v)
{
  const PetscInt  *ranges;
  const PetscReal *values;
  PetscMPIInt      ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(CrispComm(v), &ranks));
  PetscCall(VecGetOwnershipRanges(v, &ranges));
  PetscCall(VecGetArrayRead(v, &values));
  if (ranks != result->ranks) { /* each rank has a copy of its own */
    if (ranks > 1) CrispFaultSet(&result->pending.fault, "a vector lives on other ranks than the file");
    if (result->file >= 0)
      WITHOUT_HDF5_ERRORS(
          WriteRange(result, H5T_NATIVE_DOUBLE, start, result->pending.rank == 0 ? ranges[1] : 0, values));
  } else if (result->collective) WITHOUT_HDF5_ERRORS(WriteTogether(result, start, ranges, values));
  else PetscCall(WriteThroughFirstRank(result, start, v, ranges, values));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(Check(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteVec(CrispResult result, hsize_t start, Vec v)
{
  Vec plain;

  PetscFunctionBegin;
  PetscCall(CrispVecInFileOrder(v, &plain));
  const PetscErrorCode error = WritePlainVec(result, start, plain);

  PetscCall(VecDestroy(&plain));
  PetscFunctionReturn(error);
}

PetscErrorCode CrispResultAddVec(CrispResult result, const char *name, Vec v, PetscInt ndims, const PetscInt *dims)
{
  hsize_t  shape[MAX_DIMENSIONS], total = 1;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &n));
  CrispRequire(ndims >= 0 && ndims <= MAX_DIMENSIONS, CrispComm(v), "A dataset has at most %d dimensions",
               MAX_DIMENSIONS);
  for (PetscInt d = 0; d < PetscMax(ndims, 1); d++) total *= shape[d] = ndims > 0 ? dims[d] : n;
  CrispRequire(total == (hsize_t)n, CrispComm(v), "The shape of '%s' does not match its %" PetscInt_FMT " entries",
               name, n);
  PetscCall(BeginDataset(result, name, H5T_NATIVE_DOUBLE, (int)PetscMax(ndims, 1), shape));
  PetscCall(WriteVec(result, 0, v));
  PetscCall(EndDataset(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddRows(CrispResult result, const char *name, PetscInt rows, Vec v,
                                  PetscErrorCode (*fill)(void *context, PetscInt row, Vec v), void *context)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &n));
  PetscCall(BeginDataset(result, name, H5T_NATIVE_DOUBLE, 2, (hsize_t[]){rows, n}));
  for (PetscInt row = 0; row < rows; row++) {
    PetscCall(fill(context, row, v));
    PetscCall(WriteVec(result, (hsize_t)n * row, v));
  }
  PetscCall(EndDataset(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dataset of rank 0's entries. */
static PetscErrorCode AddList(CrispResult result, const char *name, hid_t type, PetscInt count, const void *entries)
{
  PetscFunctionBegin;
  PetscCall(BeginDataset(result, name, type, 1, (hsize_t[]){count}));
  if (result->file >= 0)
    WITHOUT_HDF5_ERRORS(WriteRange(result, type, 0, result->pending.rank == 0 ? count : 0, entries));
  PetscCall(EndDataset(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddArray(CrispResult result, const char *name, PetscInt count, const PetscReal *values)
{
  return AddList(result, name, H5T_NATIVE_DOUBLE, count, values);
}

PetscErrorCode CrispResultAddTexts(CrispResult result, const char *name, PetscInt count, const char *const *texts)
{
  const PetscInt own = result->pending.rank == 0 ? count : 0;
  uint64_t       width = 1;
  char          *padded;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < own; k++) width = PetscMax(width, strlen(texts[k]) + 1);
  PetscCallMPI(MPI_Bcast(&width, 1, MPI_UINT64_T, 0, result->pending.comm));
  PetscCall(PetscCalloc(own * width, &padded));
  for (PetscInt k = 0; k < own; k++) memcpy(padded + k * width, texts[k], strlen(texts[k]) + 1);
  const hid_t          type = CrispTextType(width);
  const PetscErrorCode error = AddList(result, name, type, own, padded);

  H5Tclose(type);
  PetscCall(PetscFree(padded));
  PetscFunctionReturn(error);
}

/* Overwrites the value with rank 0's. */
static PetscErrorCode AddAttribute(CrispResult result, const char *name, hid_t type, void *value)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(value, (int)H5Tget_size(type), MPI_BYTE, 0, result->pending.comm));
  PetscCall(MakeRoom(result, H5Tget_size(type)));
  WITHOUT_HDF5_ERRORS(WriteAttribute(result, result->file, name, type, value));
  PetscCall(Check(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddReal(CrispResult result, const char *name, PetscReal value)
{
  return AddAttribute(result, name, H5T_NATIVE_DOUBLE, &value);
}

PetscErrorCode CrispResultAddInt(CrispResult result, const char *name, PetscInt value)
{
  return AddAttribute(result, name, H5T_NATIVE_INT64, &(int64_t){value});
}

PetscErrorCode CrispResultAddString(CrispResult result, const char *name, const char *value)
{
  uint64_t width = strlen(value) + 1;
  char    *copy;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&width, 1, MPI_UINT64_T, 0, result->pending.comm));
  PetscCall(PetscMalloc(width, &copy));
  PetscCall(PetscStrncpy(copy, value, width));
  const hid_t          type = CrispTextType(width);
  const PetscErrorCode error = AddAttribute(result, name, type, copy);

  H5Tclose(type);
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(error);
}

PetscErrorCode CrispResultAddOptions(CrispResult result, PetscOptions options)
{
  char *text;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(options, &text));
  const PetscErrorCode error = CrispResultAddString(result, "options", text);

  PetscCall(PetscFree(text));
  PetscFunctionReturn(error);
}
