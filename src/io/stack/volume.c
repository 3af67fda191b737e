/* An HDF5 dataset of frames × rows × columns, or MATLAB's rows × columns × frames, whose axes are stored in reverse. */
#include "io/stack/file.h"
#include "io/checksum.h"

typedef struct {
  hid_t   file, dataset;
  int     axes;
  hsize_t shape[3]; /* its last `axes` entries are the dataset's */
} Volume;

/* The datasets with the most axes, two or three. */
typedef struct {
  int  axes, count;
  char names[2 * CRISP_NAME_BYTES];
} Candidates;

static int CountAxes(hid_t dataset)
{
  const hid_t space = H5Dget_space(dataset);
  const int   axes = H5Sget_simple_extent_ndims(space);

  H5Sclose(space);
  return axes;
}

static herr_t Consider(hid_t group, const char *name, PETSC_UNUSED const H5L_info_t *info, void *context)
{
  Candidates *found = context;
  const hid_t dataset = H5Dopen2(group, name, H5P_DEFAULT);
  const int   axes = dataset < 0 ? 0 : CountAxes(dataset);

  H5Dclose(dataset);
  if (axes < found->axes || axes > 3) return 0;
  if (axes > found->axes) *found = (Candidates){.axes = axes};
  const size_t used = strlen(found->names);

  snprintf(found->names + used, sizeof found->names - used, "%s%s", found->count++ ? ", " : "", name);
  return 0;
}

static PetscBool OpenDataset(const CrispSource *source, Volume *volume, CrispFault *fault)
{
  Candidates found = {.axes = 2};

  if ((volume->file = CrispOpenHDF5(source->path)) < 0)
    return CrispFaultSet(fault, "HDF5 cannot open it: it is cut short or damaged, or is still being written");
  if (!source->name) H5Lvisit(volume->file, H5_INDEX_NAME, H5_ITER_INC, Consider, &found);
  if (!source->name && found.count != 1)
    return CrispFaultSet(fault, "name the frames as FILE:NAME; datasets that could be them: %s",
                         found.count ? found.names : "none");
  if ((volume->dataset = H5Dopen2(volume->file, source->name ? source->name : found.names, H5P_DEFAULT)) < 0)
    return CrispFaultSet(fault, "there is no dataset of that name");
  if (!CrispVerifyDataset(volume->dataset, fault)) return PETSC_FALSE;
  volume->axes = CountAxes(volume->dataset);
  if (volume->axes != 2 && volume->axes != 3)
    return CrispFaultSet(fault, "the dataset has %d dimension(s), but a stack is frames x rows x columns",
                         volume->axes);
  const hid_t space = H5Dget_space(volume->dataset);

  H5Sget_simple_extent_dims(space, volume->shape + 3 - volume->axes, NULL);
  H5Sclose(space);
  return volume->shape[0] > 0 || CrispFaultSet(fault, "the dataset holds no frames");
}

static PetscBool ReadFrame(const Volume *volume, hsize_t frame, CrispDecoding *decoding)
{
  const int     reversed = H5Aexists(volume->dataset, "MATLAB_class") > 0, skip = 3 - volume->axes;
  const hsize_t start[3] = {frame}, count[3] = {1, volume->shape[1], volume->shape[2]};
  const hsize_t rows = count[1 + reversed], columns = count[2 - reversed];

  if (!CrispDecodingBegin(decoding, (int64_t)rows, (int64_t)columns, 1, PETSC_FALSE)) return PETSC_FALSE;
  const hid_t     space = H5Dget_space(volume->dataset), memory = H5Screate_simple(volume->axes, count + skip, NULL);
  PetscReal      *stored = calloc(rows * columns, sizeof *stored);
  const PetscBool good = stored &&
                         H5Sselect_hyperslab(space, H5S_SELECT_SET, start + skip, NULL, count + skip, NULL) >= 0 &&
                         H5Dread(volume->dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, stored) >= 0;

  for (hsize_t k = 0; good && k < rows * columns; k++)
    decoding->values[reversed ? k % rows * columns + k / rows : k] = stored[k];
  free(stored);
  H5Sclose(memory);
  H5Sclose(space);
  return good ||
         CrispFaultSet(&decoding->fault, "it is damaged, holds no numbers, or needs a filter that HDF5 lacks here");
}

static PetscBool Decode(CrispStackFile *file, int64_t frame, CrispDecoding *decoding)
{
  H5E_BEGIN_TRY
  {
    ReadFrame(file->data, frame, decoding);
  }
  H5E_END_TRY;
  return !CrispFaulted(&decoding->fault);
}

static void Close(CrispStackFile *file)
{
  Volume *volume = file->data;

  if (volume->dataset >= 0) H5Dclose(volume->dataset);
  if (volume->file >= 0) H5Fclose(volume->file);
  free(volume);
}

PetscBool CrispOpenHDF5Stack(CrispStackFile *file, CrispFault *fault)
{
  Volume *volume = file->data = malloc(sizeof *volume);

  if (!volume) return CrispFaultSet(fault, "out of memory");
  *volume = (Volume){.file = -1, .dataset = -1, .shape = {1}};
  file->decode = Decode;
  file->close = Close;
  H5E_BEGIN_TRY
  {
    OpenDataset(&file->source, volume, fault);
  }
  H5E_END_TRY;
  file->frames = (int64_t)volume->shape[0];
  return !CrispFaulted(fault);
}
