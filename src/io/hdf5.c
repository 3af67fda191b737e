/* Arrays in HDF5 files: datasets as h5py writes them, row by row, and MATLAB's, which are transposed or sparse. */
#include "io/reader.h"
#include <hdf5.h>

enum { BLOCK_ENTRIES = 1 << 20, NAME_BYTES = 256 };

typedef struct {
  int  count;
  char first[NAME_BYTES], all[2 * NAME_BYTES];
} Listing;

static herr_t ListName(PETSC_UNUSED hid_t group, const char *name, PETSC_UNUSED const H5L_info_t *info, void *context)
{
  Listing     *listing = context;
  const size_t used = strlen(listing->all);

  if (name[0] == '#') return 0; /* MATLAB's own */
  if (listing->count++ == 0) snprintf(listing->first, sizeof listing->first, "%s", name);
  snprintf(listing->all + used, sizeof listing->all - used, "%s%s", used ? ", " : "", name);
  return 0;
}

static hid_t OpenArray(hid_t file, const CrispSource *source, CrispFault *fault)
{
  Listing listing = {0};

  H5Literate(file, H5_INDEX_NAME, H5_ITER_INC, NULL, ListName, &listing);
  const char *name = source->name ? source->name : listing.count == 1 ? listing.first : source->default_name;
  const hid_t object = name ? H5Oopen(file, name, H5P_DEFAULT) : H5I_INVALID_HID;

  if (object < 0 && source->name) CrispFaultSet(fault, "there is no array '%s'; the file holds: %s", name, listing.all);
  if (object < 0)
    CrispFaultSet(fault, "name an array as FILE:NAME; the file holds: %s", listing.count ? listing.all : "nothing");
  return object;
}

/* Reads a box of a dataset with one or two dimensions. */
static PetscBool ReadBox(hid_t dataset, hid_t type, const hsize_t start[2], const hsize_t count[2], void *values,
                         CrispFault *fault)
{
  const hsize_t   total = count[0] * count[1];
  const hid_t     space = H5Dget_space(dataset), memory = H5Screate_simple(1, &total, NULL);
  const int       dimensions = H5Sget_simple_extent_ndims(space);
  const PetscBool good = (dimensions == 0 || (dimensions <= 2 && H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL,
                                                                                     count, NULL) >= 0)) &&
                         H5Dread(dataset, type, memory, space, H5P_DEFAULT, values) >= 0;

  H5Sclose(memory);
  H5Sclose(space);
  return good ||
         CrispFaultSet(fault,
                       "the array cannot be read: it is damaged, or compressed with a filter that HDF5 lacks here");
}

static PetscBool ReadShape(hid_t dataset, hsize_t shape[2], CrispFault *fault)
{
  const hid_t       space = H5Dget_space(dataset), type = H5Dget_type(dataset);
  const int         dimensions = H5Sget_simple_extent_ndims(space);
  const H5T_class_t kind = H5Tget_class(type);

  shape[0] = shape[1] = 1;
  if (dimensions <= 2) H5Sget_simple_extent_dims(space, shape, NULL);
  H5Tclose(type);
  H5Sclose(space);
  if (kind != H5T_FLOAT && kind != H5T_INTEGER && kind != H5T_ENUM)
    return CrispFaultSet(fault, "the array does not hold real numbers");
  return dimensions <= 2 ||
         CrispFaultSet(fault, "the array has %d dimensions, but a matrix or vector is needed", dimensions);
}

static PetscBool ReadDense(hid_t dataset, CrispBuilder *builder)
{
  const int by = H5Aexists(dataset, "MATLAB_class") > 0; /* the axis that runs over the rows */
  hsize_t   shape[2], start[2] = {0}, count[2];

  if (!ReadShape(dataset, shape, &builder->fault) ||
      !CrispBuilderBegin(builder, (int64_t)shape[by], (int64_t)shape[!by], -1))
    return PETSC_FALSE;
  const hsize_t columns = count[!by] = shape[!by], block = 1 + BLOCK_ENTRIES / columns;
  PetscReal    *values = malloc(block * columns * sizeof *values);
  PetscBool     good = values || CrispFaultSet(&builder->fault, "out of memory");

  for (start[by] = builder->first; values && good && start[by] < (hsize_t)builder->last; start[by] += block) {
    count[by] = PetscMin(block, builder->last - start[by]);
    good = ReadBox(dataset, H5T_NATIVE_DOUBLE, start, count, values, &builder->fault);
    for (hsize_t k = 0; good && k < count[0] * count[1]; k++) {
      const hsize_t place[2] = {start[0] + k / count[1], start[1] + k % count[1]};

      good = CrispBuilderAdd(builder, (int64_t)place[by], (int64_t)place[!by], values[k]);
    }
  }
  free(values);
  return good;
}

/* Walks along a one-dimensional dataset, a block at a time. */
typedef struct {
  hid_t     dataset;
  hsize_t   length, next;
  PetscReal block[4096];
} Stream;

static PetscBool OpenStream(hid_t group, const char *name, Stream *stream, CrispFault *fault)
{
  hsize_t shape[2] = {0};

  stream->next = stream->length = 0;
  stream->dataset = H5Dopen2(group, name, H5P_DEFAULT);
  if (stream->dataset >= 0 && !ReadShape(stream->dataset, shape, fault)) return PETSC_FALSE;
  stream->length = shape[0];
  return PETSC_TRUE;
}

static PetscBool Next(Stream *stream, PetscReal *value, CrispFault *fault)
{
  const hsize_t size = CrispCount(stream->block), start[2] = {stream->next},
                count[2] = {PetscMin(size, stream->length - stream->next), 1};

  if (count[0] == 0) return CrispFaultSet(fault, "the sparse array is damaged: its parts disagree in length");
  if (stream->next % size == 0 && !ReadBox(stream->dataset, H5T_NATIVE_DOUBLE, start, count, stream->block, fault))
    return PETSC_FALSE;
  *value = stream->block[stream->next++ % size];
  return PETSC_TRUE;
}

static PetscBool ReadColumns(Stream *starts, Stream *rows, Stream *values, CrispBuilder *builder)
{
  CrispFault *fault = &builder->fault;
  PetscReal   end = 0, row = 0, value = 0;

  for (int64_t column = -1; starts->next < starts->length; column++) {
    if (!Next(starts, &end, fault)) return PETSC_FALSE;
    while ((PetscReal)rows->next < end)
      if (!Next(rows, &row, fault) || !Next(values, &value, fault) ||
          !CrispBuilderAdd(builder, fabs(row) < 1e18 ? (int64_t)row : -1, column, value))
        return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscBool ReadMatlabSparse(hid_t group, CrispBuilder *builder)
{
  const char *const names[] = {"jc", "ir", "data"};
  const hid_t       attribute = H5Aopen(group, "MATLAB_sparse", H5P_DEFAULT);
  Stream            streams[3];
  int64_t           rows = 0;

  if (attribute < 0)
    return CrispFaultSet(&builder->fault, "that is a group, not an array; name an array in it as FILE:GROUP/NAME");
  if (H5Aget_storage_size(attribute) <= sizeof rows) H5Aread(attribute, H5T_NATIVE_INT64, &rows);
  H5Aclose(attribute);
  for (int i = 0; i < 3; i++) OpenStream(group, names[i], &streams[i], &builder->fault);
  if (!CrispFaulted(&builder->fault) &&
      CrispBuilderBegin(builder, rows, (int64_t)streams[0].length - 1, (int64_t)streams[2].length))
    ReadColumns(&streams[0], &streams[1], &streams[2], builder);
  for (int i = 0; i < 3; i++) H5Dclose(streams[i].dataset);
  return !CrispFaulted(&builder->fault);
}

static void ReadFile(const CrispSource *source, CrispBuilder *builder)
{
  const hid_t file = H5Fopen(source->path, H5F_ACC_RDONLY, H5P_DEFAULT);

  if (file < 0) {
    CrispFaultSet(&builder->fault, "HDF5 cannot open it: it is truncated or damaged, or another program is writing it");
    return;
  }
  const hid_t object = OpenArray(file, source, &builder->fault);

  if (object >= 0 && H5Iget_type(object) == H5I_DATASET) ReadDense(object, builder);
  else if (object >= 0) ReadMatlabSparse(object, builder);
  H5Oclose(object);
  H5Fclose(file);
}

PetscBool CrispReadHDF5(const CrispSource *source, CrispBuilder *builder)
{
  H5E_BEGIN_TRY
  {
    ReadFile(source, builder);
  }
  H5E_END_TRY;
  return !CrispFaulted(&builder->fault);
}
