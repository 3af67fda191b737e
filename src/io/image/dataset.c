/* An HDF5 dataset as an image: rows × columns, or rows × columns × channels. Each rank reads its own rows. */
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

/* MATLAB stores the axes in reverse. */
static void Reverse(CrispDecoding *decoding, const PetscReal *stored)
{
  const CrispGrid *grid = &decoding->image.grid;

  for (PetscInt c = 0; c < grid->channels; c++)
    for (PetscInt j = 0; j < grid->columns; j++)
      for (size_t i = 0; i < (size_t)grid->count; i++)
        decoding->values[(i * grid->columns + j) * grid->channels + c] = *stored++;
}

static PetscBool ReadRows(hid_t dataset, hid_t space, CrispDecoding *decoding)
{
  const CrispGrid *grid = &decoding->image.grid;
  const int        axes = H5Sget_simple_extent_ndims(space);
  const PetscBool  reversed = H5Aexists(dataset, "MATLAB_class") > 0;
  const int        row_axis = reversed ? axes - 1 : 0;
  hsize_t          start[3] = {0}, shape[3];

  if (axes != 2 && axes != 3)
    return CrispFaultSet(&decoding->fault, "the array has %d dimension(s), but an image has 2, or 3 with channels",
                         axes);
  H5Sget_simple_extent_dims(space, shape, NULL);
  if (!CrispDecodingBegin(decoding, (int64_t)shape[row_axis], (int64_t)shape[reversed ? axes - 2 : 1],
                          axes == 3 ? (int64_t)shape[2 - row_axis] : 1, PETSC_FALSE))
    return PETSC_FALSE;
  if (grid->count == 0) return PETSC_TRUE;
  if (grid->first == 0 && !CrispVerifyDataset(dataset, &decoding->fault)) return PETSC_FALSE;
  start[row_axis] = grid->first;
  shape[row_axis] = grid->count;
  const hid_t memory = H5Screate_simple(axes, shape, NULL);
  PetscReal  *stored = reversed ? calloc((size_t)grid->count * CrispGridWidth(grid), sizeof *stored) : decoding->values;
  const PetscBool good = stored && H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, shape, NULL) >= 0 &&
                         H5Dread(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, stored) >= 0;

  H5Sclose(memory);
  if (good && reversed) Reverse(decoding, stored);
  if (reversed) free(stored);
  return good ||
         CrispFaultSet(&decoding->fault, "the array is damaged, or compressed with a filter that HDF5 lacks here");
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
  else if (ReadType(dataset, decoding)) ReadRows(dataset, space, decoding);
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
