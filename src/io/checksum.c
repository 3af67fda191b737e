/* Makes and verifies the checksums of datasets. */
#include "io/checksum.h"
#include "base/hash.h"

enum { BLOCK_BYTES = 1 << 20 };

uint64_t CrispChecksum(hid_t type, hsize_t first, hsize_t count, const void *entries)
{
  const size_t width = H5Tget_size(type);
  uint64_t     sum = 0;

  if (H5Tget_class(type) == H5T_STRING)
    for (hsize_t i = 0; i < count; i++)
      sum += CrispMix(CrispHash(CrispMix(first + i), (const char *)entries + i * width, width));
  else
    for (hsize_t i = 0; i < count; i++) sum += CrispHashEntry(first + i, ((const double *)entries)[i]);
  return sum;
}

/* One reader's part of a verification. */
typedef struct {
  PetscMPIInt rank, ranks;
  uint64_t    excess; /* of what was read over what is recorded; the readers' sum is 0 if all is well */
} Audit;

static PetscBool AddShare(hid_t dataset, hid_t type, hsize_t count, Audit *audit)
{
  const size_t  width = PetscMax(H5Tget_size(type), 1);
  const hsize_t block = 1 + BLOCK_BYTES / width, last = count * (audit->rank + 1) / audit->ranks;
  void         *entries = malloc(block * width);
  PetscBool     good = entries != NULL;

  for (hsize_t first = count * audit->rank / audit->ranks; good && first < last; first += block) {
    const hsize_t end = PetscMin(first + block, last);

    good = CrispReadRange(dataset, type, first, end, entries);
    if (good) audit->excess += CrispChecksum(type, first, end - first, entries);
  }
  free(entries);
  return good;
}

/* Returns whether it could be read. */
static PetscBool AddDataset(hid_t dataset, Audit *audit)
{
  const htri_t checked = H5Aexists(dataset, CRISP_CHECKSUM_ATTRIBUTE);
  uint64_t     recorded = 0;

  if (checked <= 0) return checked == 0;
  const hid_t     attribute = H5Aopen(dataset, CRISP_CHECKSUM_ATTRIBUTE, H5P_DEFAULT), single = H5Aget_space(attribute);
  const hid_t     space = H5Dget_space(dataset), type = H5Dget_type(dataset);
  const hssize_t  count = H5Sget_simple_extent_npoints(space);
  const PetscBool good = count >= 0 && H5Sget_simple_extent_npoints(single) == 1 &&
                         H5Aread(attribute, H5T_NATIVE_UINT64, &recorded) >= 0 &&
                         AddShare(dataset, H5Tget_class(type) == H5T_STRING ? type : H5T_NATIVE_DOUBLE, count, audit);

  if (audit->rank == 0) audit->excess -= recorded;
  H5Tclose(type);
  H5Sclose(space);
  H5Sclose(single);
  H5Aclose(attribute);
  return good;
}

PetscBool CrispVerifyDataset(hid_t dataset, CrispFault *fault)
{
  Audit audit = {.ranks = 1};

  return (AddDataset(dataset, &audit) && audit.excess == 0) ||
         CrispFaultSet(fault, "the array is damaged: it does not match its checksum. If you changed it on purpose, "
                              "delete its attribute " CRISP_CHECKSUM_ATTRIBUTE);
}

static herr_t VisitObject(hid_t file, const char *name, const H5L_info_t *link, void *context)
{
  Audit *audit = context;

  if (link->type != H5L_TYPE_HARD) return 0;
  const hid_t object = H5Oopen(file, name, H5P_DEFAULT);

  audit->excess *= 0x100000001b3U; /* so that two datasets which changed places do not cancel */
  const PetscBool good = object >= 0 && (H5Iget_type(object) != H5I_DATASET || AddDataset(object, audit));

  H5Oclose(object);
  return good ? 0 : -1;
}

static herr_t PassAttribute(PETSC_UNUSED hid_t object, PETSC_UNUSED const char *name,
                            PETSC_UNUSED const H5A_info_t *info, PETSC_UNUSED void *context)
{
  return 0;
}

/* HDF5 verifies its own records, attributes among them, as it reads them. */
PetscErrorCode CrispVerifyFile(MPI_Comm comm, hid_t file, PetscBool *intact)
{
  Audit     audit = {0};
  PetscBool read = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &audit.rank));
  PetscCallMPI(MPI_Comm_size(comm, &audit.ranks));
  WITHOUT_HDF5_ERRORS(read = H5Aiterate2(file, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, PassAttribute, NULL) >= 0 &&
                             H5Lvisit(file, H5_INDEX_NAME, H5_ITER_NATIVE, VisitObject, &audit) >= 0);
  uint64_t totals[2] = {!read, audit.excess};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPI_UINT64_T, MPI_SUM, comm));
  *intact = totals[0] == 0 && totals[1] == 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
