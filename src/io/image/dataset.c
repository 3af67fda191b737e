/* An HDF5 dataset as a picture or a volume. */
#include "io/image/codec.h"
#include "io/checksum.h"

enum { NAME_BYTES = 256 };

typedef struct {
  int  count;
  char last[NAME_BYTES], all[2 * NAME_BYTES];
} Names;

static herr_t AddName(PETSC_UNUSED hid_t group, const char *name, PETSC_UNUSED const H5L_info_t *info, void *context)
{
  Names       *names = context;
  const size_t used = strlen(names->all);

  if (name[0] == '#') return 0; /* MATLAB's own */
  snprintf(names->last, sizeof names->last, "%s", name);
  snprintf(names->all + used, sizeof names->all - used, "%s%s", names->count++ ? ", " : "", name);
  return 0;
}

static PetscBool ReadType(hid_t dataset, CrispDecoding *decoding)
{
  const hid_t       type = H5Dget_type(dataset);
  const H5T_class_t kind = H5Tget_class(type);

  decoding->image.bits = (PetscInt)(8 * H5Tget_size(type));
  if (kind == H5T_FLOAT) decoding->image.kind = CRISP_FLOAT;
  if (kind == H5T_INTEGER && H5Tget_sign(type) == H5T_SGN_2) decoding->image.kind = CRISP_SIGNED;
  if (kind == H5T_ENUM) decoding->white = 1; /* h5py's booleans */
  H5Tclose(type);
  return kind == H5T_FLOAT || kind == H5T_INTEGER || kind == H5T_ENUM ||
         CrispFaultSet(&decoding->fault, "the array does not hold real numbers");
}

static PetscBool ReadRange(void *context, int64_t first, int64_t count, PetscReal *values, CrispFault *fault)
{
  const hid_t dataset = *(hid_t *)context;

  if (first == 0 && !CrispVerifyDataset(dataset, fault)) return PETSC_FALSE;
  return CrispReadRange(dataset, H5T_NATIVE_DOUBLE, first, first + count, values) ||
         CrispFaultSet(fault, "the array is damaged, or compressed with a filter that HDF5 lacks here");
}

/* The attribute in which Fiji's and ilastik's HDF5 files give the size of a voxel. */
static void ReadSpacing(hid_t dataset, CrispImage *image)
{
  const hid_t attribute = H5Aopen(dataset, "element_size_um", H5P_DEFAULT), space = H5Aget_space(attribute);

  if (H5Sget_simple_extent_npoints(space) == 3 && H5Aread(attribute, H5T_NATIVE_DOUBLE, image->spacing) >= 0)
    snprintf(image->unit, sizeof image->unit, "micron");
  H5Sclose(space);
  H5Aclose(attribute);
}

/* MATLAB stores the axes in reverse. */
static void ReadArray(hid_t dataset, hid_t space, CrispDecoding *decoding)
{
  const PetscBool matlab = H5Aexists(dataset, "MATLAB_class") > 0;
  hsize_t         stored[H5S_MAX_RANK];
  int64_t         shape[H5S_MAX_RANK];
  const int       axes = H5Sget_simple_extent_dims(space, stored, NULL);

  for (int a = 0; a < axes; a++) shape[a] = (int64_t)stored[matlab ? axes - 1 - a : a];
  ReadSpacing(dataset, &decoding->image);
  CrispDecodeArray(&(CrispArray){axes, shape, matlab, matlab, ReadRange, &dataset}, decoding);
}

static void ReadFile(const CrispSource *source, CrispDecoding *decoding)
{
  const hid_t file = CrispOpenHDF5(source->path);
  Names       names = {0};

  if (file < 0) CrispFaultSet(&decoding->fault, "HDF5 cannot open it: it is damaged, or another program is writing it");
  H5Literate(file, H5_INDEX_NAME, H5_ITER_INC, NULL, AddName, &names);
  const char *name = source->name ? source->name : names.count == 1 ? names.last : source->default_name;
  const hid_t dataset = H5Dopen2(file, name, H5P_DEFAULT), space = H5Dget_space(dataset);

  if (dataset < 0)
    CrispFaultSet(&decoding->fault, "there is no dataset '%s'; name one as FILE:NAME. The file holds: %s", name,
                  names.count ? names.all : "nothing");
  else if (ReadType(dataset, decoding)) ReadArray(dataset, space, decoding);
  H5Sclose(space);
  H5Dclose(dataset);
  H5Fclose(file);
}

PetscBool CrispDecodeHDF5(const CrispSource *source, CrispDecoding *decoding)
{
  H5E_BEGIN_TRY
  {
    ReadFile(source, decoding);
  }
  H5E_END_TRY;
  return !CrispFaulted(&decoding->fault);
}
