/* Arrays in HDF5 files: datasets as h5py writes them, row by row; MATLAB's, which are transposed; records of numbers;
   and sparse matrices as MATLAB and AnnData store them. */
#include "io/binary/sequence.h"
#include "io/text/lines.h"
#include "io/checksum.h"

enum { BLOCK_ENTRIES = 1 << 20 };

static PetscBool HasAttribute(hid_t object, const char *name)
{
  return H5Aexists(object, name) > 0;
}

/* Leaves `text` empty if there is no such string. */
static void GetText(hid_t object, const char *name, char text[32])
{
  const hid_t attribute = H5Aopen(object, name, H5P_DEFAULT), type = H5Aget_type(attribute),
              space = H5Aget_space(attribute);
  char *variable = NULL;

  memset(text, 0, 32);
  if (H5Tget_class(type) == H5T_STRING && H5Sget_simple_extent_npoints(space) == 1) {
    if (H5Tis_variable_str(type) > 0) H5Aread(attribute, type, &variable);
    else if (H5Tget_size(type) < 32) H5Aread(attribute, type, text);
  }
  if (variable) snprintf(text, 32, "%s", variable);
  H5free_memory(variable);
  H5Sclose(space);
  H5Tclose(type);
  H5Aclose(attribute);
}

static PetscBool GetIntegers(hid_t object, const char *name, int count, int64_t *values)
{
  const hid_t     attribute = H5Aopen(object, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const PetscBool good =
      H5Sget_simple_extent_npoints(space) == count && H5Aread(attribute, H5T_NATIVE_INT64, values) >= 0;

  H5Sclose(space);
  H5Aclose(attribute);
  return good;
}

static PetscBool IsSparse(hid_t object)
{
  return H5Iget_type(object) == H5I_GROUP &&
         (HasAttribute(object, "MATLAB_sparse") || H5Lexists(object, "indptr", H5P_DEFAULT) > 0);
}

typedef struct {
  CrispNames  names;
  CrispFault *fault;
  char        sparse[CRISP_NAME_BYTES + 1]; /* the last sparse group, whose parts are no arrays of their own */
} Listing;

static herr_t ListArray(hid_t file, const char *name, const H5L_info_t *link, void *context)
{
  Listing *listing = context;

  if (name[0] == '#' || link->type != H5L_TYPE_HARD) return 0; /* MATLAB's own, and second names */
  if (listing->sparse[0] && strncmp(name, listing->sparse, strlen(listing->sparse)) == 0) return 0;
  const hid_t object = H5Oopen(file, name, H5P_DEFAULT);

  if (IsSparse(object)) snprintf(listing->sparse, sizeof listing->sparse, "%.255s/", name);
  if (IsSparse(object) || H5Iget_type(object) == H5I_DATASET)
    CrispNamesAdd(&listing->names, name, CRISP_NAME_BYTES, listing->fault);
  H5Oclose(object);
  return 0;
}

static hid_t OpenArray(hid_t file, const CrispSource *source, CrispBuilder *builder)
{
  Listing listing = {.fault = &builder->fault};
  hid_t   object = source->name ? H5Oopen(file, source->name, H5P_DEFAULT) : H5I_INVALID_HID;

  if (IsSparse(object) || H5Iget_type(object) == H5I_DATASET) return object;
  H5Oclose(object);
  if (H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, ListArray, &listing) < 0)
    CrispFaultSet(&builder->fault, "the file is damaged");
  const int chosen = CrispChooseArray(source, &listing.names, builder);

  object = chosen >= 0 ? H5Oopen(file, listing.names.name[chosen], H5P_DEFAULT) : H5I_INVALID_HID;
  if (chosen >= 0 && object < 0) CrispFaultSet(&builder->fault, "the file is damaged");
  CrispNamesDestroy(&listing.names);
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

static PetscBool IsReal(H5T_class_t kind)
{
  return kind == H5T_FLOAT || kind == H5T_INTEGER || kind == H5T_ENUM;
}

/* h5py and MATLAB store a complex number as a record. */
static PetscBool IsComplex(hid_t type)
{
  return H5Tget_class(type) == H5T_COMPOUND && H5Tget_nmembers(type) == 2 &&
         ((H5Tget_member_index(type, "r") == 0 && H5Tget_member_index(type, "i") == 1) ||
          (H5Tget_member_index(type, "real") == 0 && H5Tget_member_index(type, "imag") == 1));
}

/* `records` may be NULL if those are not welcome. */
static PetscBool ReadShape(hid_t dataset, hsize_t shape[2], PetscBool *records, CrispFault *fault)
{
  const hid_t       space = H5Dget_space(dataset), type = H5Dget_type(dataset);
  const H5T_class_t kind = H5Tget_class(type);
  const int         dimensions = H5Sget_simple_extent_ndims(space) + (kind == H5T_COMPOUND);
  const PetscBool   complex_numbers = IsComplex(type);

  shape[0] = shape[1] = H5Sget_simple_extent_type(space) != H5S_NULL;
  if (dimensions <= 2) H5Sget_simple_extent_dims(space, shape, NULL);
  H5Tclose(type);
  H5Sclose(space);
  if (records) *records = kind == H5T_COMPOUND;
  if (complex_numbers || !(IsReal(kind) || (records && *records)))
    return CrispFaultSet(fault, "the array holds %s, but real numbers are needed",
                         complex_numbers      ? "complex numbers"
                         : kind == H5T_STRING ? "text"
                                              : "another type");
  return dimensions <= 2 ||
         CrispFaultSet(fault, "the array has %d dimensions, but a matrix or vector is needed", dimensions);
}

static PetscBool ReadField(hid_t dataset, hid_t type, int j, PetscReal *values, CrispBuilder *builder)
{
  const hsize_t start[2] = {builder->first}, count[2] = {builder->last - builder->first, 1};
  const hid_t   field = H5Tcreate(H5T_COMPOUND, sizeof(PetscReal));
  char         *name = H5Tget_member_name(type, j);

  if (!name || !IsReal(H5Tget_member_class(type, j)))
    CrispFaultSet(&builder->fault, "the field %s does not hold real numbers", CrispQuote(name ? name : "").text);
  else if (CrispColumnsName(&builder->description, j, name, &builder->fault) && count[0] > 0) {
    H5Tinsert(field, name, 0, H5T_NATIVE_DOUBLE);
    ReadBox(dataset, field, start, count, values, &builder->fault);
  }
  for (hsize_t i = 0; i < count[0] && !CrispFaulted(&builder->fault); i++)
    CrispBuilderAdd(builder, (int64_t)(start[0] + i), j, values[i]);
  H5free_memory(name);
  H5Tclose(field);
  return !CrispFaulted(&builder->fault);
}

static void ReadRecords(hid_t dataset, hsize_t rows, CrispBuilder *builder)
{
  const hid_t type = H5Dget_type(dataset);
  const int   fields = H5Tget_nmembers(type);
  PetscReal  *values = NULL;

  builder->upright = PETSC_FALSE;
  if (CrispBuilderBegin(builder, (int64_t)rows, fields, -1) &&
      CrispColumnsCreate(fields, &builder->description, &builder->fault) &&
      CrispResize(&values, (builder->last - builder->first + 1) * sizeof *values, &builder->fault))
    for (int j = 0; j < fields && ReadField(dataset, type, j, values, builder);) j++;
  free(values);
  H5Tclose(type);
}

/* Slabs of whole chunks, so that none is unpacked twice. */
static hsize_t SlabLength(hid_t dataset, hsize_t width)
{
  const hid_t properties = H5Dget_create_plist(dataset);
  hsize_t     chunk[2] = {1, 1};

  if (H5Pget_layout(properties) == H5D_CHUNKED) H5Pget_chunk(properties, 2, chunk);
  H5Pclose(properties);
  chunk[0] = PetscMax(chunk[0], 1);
  return (1 + BLOCK_ENTRIES / width / chunk[0]) * chunk[0];
}

/* `by` is the axis that runs over the rows. */
static void ReadSlabs(hid_t dataset, const hsize_t shape[2], int by, CrispBuilder *builder)
{
  hsize_t    start[2] = {0}, end[2] = {shape[0], shape[1]};
  PetscReal *values = NULL;

  start[by] = builder->first;
  end[by] = builder->last;
  if (start[by] == end[by]) return;
  const hsize_t width = end[1] - start[1], slab = PetscMin(SlabLength(dataset, width), end[0] - start[0]);
  PetscBool     good = CrispResize(&values, slab * width * sizeof *values, &builder->fault);

  for (; good && start[0] < end[0]; start[0] += slab) {
    const hsize_t count[2] = {PetscMin(slab, end[0] - start[0]), width};

    good = ReadBox(dataset, H5T_NATIVE_DOUBLE, start, count, values, &builder->fault);
    for (hsize_t i = 0; i < count[0]; i++)
      for (hsize_t j = 0; good && j < width; j++) {
        const hsize_t place[2] = {start[0] + i, start[1] + j};

        good = CrispBuilderAdd(builder, (int64_t)place[by], (int64_t)place[!by], values[i * width + j]);
      }
  }
  free(values);
}

static PetscBool ReadDense(hid_t dataset, CrispBuilder *builder)
{
  char class[32];
  hsize_t   shape[2];
  PetscBool records;

  GetText(dataset, "MATLAB_class", class);
  const int by = HasAttribute(dataset, "MATLAB_class");

  if (HasAttribute(dataset, "MATLAB_empty")) return CrispFaultSet(&builder->fault, "the array is empty");
  if (strcmp(class, "char") == 0 || HasAttribute(dataset, "MATLAB_object_decode"))
    return CrispFaultSet(&builder->fault, "the array holds %s, but real numbers are needed",
                         strcmp(class, "char") == 0 ? "text" : "MATLAB objects");
  if (!ReadShape(dataset, shape, &records, &builder->fault)) return PETSC_FALSE;
  if (builder->rank == 0 && !CrispVerifyDataset(dataset, &builder->fault)) return PETSC_FALSE;
  if (records) ReadRecords(dataset, shape[0], builder);
  else if (CrispBuilderBegin(builder, (int64_t)shape[by], (int64_t)shape[!by], -1))
    ReadSlabs(dataset, shape, by, builder);
  return !CrispFaulted(&builder->fault);
}

typedef struct {
  CrispSequence sequence;
  hid_t         dataset;
} Part;

static PetscBool Fetch(CrispSequence *sequence, size_t count, CrispFault *fault)
{
  return ReadBox(((Part *)sequence)->dataset, H5T_NATIVE_DOUBLE, (hsize_t[]){sequence->next, 0}, (hsize_t[]){count, 1},
                 sequence->block, fault);
}

/* MATLAB leaves out the parts that are empty. */
static CrispSequence *OpenPart(hid_t group, const char *name, Part *part, CrispFault *fault)
{
  const hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
  hsize_t     shape[2] = {0};

  H5Pset_chunk_cache(access, H5D_CHUNK_CACHE_NSLOTS_DEFAULT, 1 << 28, 1);
  *part = (Part){.sequence.fetch = Fetch, .dataset = H5Dopen2(group, name, access)};
  H5Pclose(access);
  if (part->dataset >= 0 && ReadShape(part->dataset, shape, NULL, fault))
    part->sequence.length = (int64_t)PetscMin(shape[0], INT64_MAX);
  return &part->sequence;
}

static void ReadSparse(hid_t group, CrispBuilder *builder)
{
  const PetscBool matlab = HasAttribute(group, "MATLAB_sparse");
  Part            parts[3];
  char            format[32];
  int64_t         shape[2] = {0};
  CrispCompressed array = {OpenPart(group, matlab ? "jc" : "indptr", &parts[0], &builder->fault),
                           OpenPart(group, matlab ? "ir" : "indices", &parts[1], &builder->fault),
                           OpenPart(group, "data", &parts[2], &builder->fault), .block_rows = 1, .block_columns = 1};

  GetText(group, HasAttribute(group, "encoding-type") ? "encoding-type" : "format", format);
  shape[1] = array.starts->length - 1;
  if (!(matlab ? GetIntegers(group, "MATLAB_sparse", 1, shape) : GetIntegers(group, "shape", 2, shape)) ||
      (!matlab && strncmp(format, "csr", 3) != 0 && strncmp(format, "csc", 3) != 0))
    CrispFaultSet(&builder->fault,
                  "a sparse group needs the attributes 'shape', and 'format' with the value csr or csc");
  array.by_columns = matlab || format[2] == 'c';
  array.rows = shape[0];
  array.columns = shape[1];
  if (!CrispFaulted(&builder->fault) && CrispBuilderBegin(builder, shape[0], shape[1], array.values->length))
    CrispAddCompressed(&array, builder);
  for (int i = 0; i < 3; i++) H5Dclose(parts[i].dataset);
}

static void ReadFile(const CrispSource *source, CrispBuilder *builder)
{
  const hid_t file = CrispOpenHDF5(source->path);

  if (file < 0) {
    CrispFaultSet(&builder->fault, "HDF5 cannot open it: it is truncated or damaged, or another program is writing it");
    return;
  }
  const hid_t object = OpenArray(file, source, builder);

  if (object >= 0 && H5Iget_type(object) == H5I_DATASET) ReadDense(object, builder);
  else if (object >= 0) ReadSparse(object, builder);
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
  return !CrispFaulted(&builder->fault) && builder->rows > 0;
}
