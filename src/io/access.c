/* What the readers and the writer of HDF5 files share. */
#include "io/access.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

void CrispForgoLocks(PETSC_UNUSED hid_t access)
{
#if H5_VERSION_GE(1, 10, 7) && !(H5_VERS_MINOR == 12 && H5_VERS_RELEASE == 0)
  H5Pset_file_locking(access, 0, 1);
#endif
}

/* Many cluster file systems have none, and each says so with another error. */
static PetscBool HasLocks(const char *path)
{
  const int       file = open(path, O_RDONLY);
  const PetscBool has = file < 0 || flock(file, LOCK_SH | LOCK_NB) == 0 || errno == EWOULDBLOCK;

  if (file >= 0) close(file);
  return has;
}

hid_t CrispOpenHDF5(const char *path)
{
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

  if (!HasLocks(path)) CrispForgoLocks(access);
  const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, access);

  H5Pclose(access);
  return file;
}

hid_t CrispTextType(size_t width)
{
  const hid_t type = H5Tcopy(H5T_C_S1);

  H5Tset_size(type, width);
  H5Tset_cset(type, H5T_CSET_UTF8);
  return type;
}

/* The range is a few boxes. */
hid_t CrispSelectRange(hid_t space, hsize_t first, hsize_t last)
{
  hsize_t     dims[H5S_MAX_RANK];
  const int   ndims = H5Sget_simple_extent_dims(space, dims, NULL);
  const hid_t memory = H5Screate_simple(1, (hsize_t[]){PetscMax(last - first, 1)}, NULL);

  if (first == last) H5Sselect_none(memory);
  if (ndims <= 0) return memory;
  H5Sselect_none(space);
  while (first < last) {
    hsize_t start[H5S_MAX_RANK], count[H5S_MAX_RANK], rest = first, stride = 1;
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
  return memory;
}

PetscBool CrispReadRange(hid_t dataset, hid_t type, hsize_t first, hsize_t last, void *values)
{
  const hid_t     space = H5Dget_space(dataset), memory = CrispSelectRange(space, first, last);
  const PetscBool good = first == last || H5Dread(dataset, type, memory, space, H5P_DEFAULT, values) >= 0;

  H5Sclose(memory);
  H5Sclose(space);
  return good;
}
