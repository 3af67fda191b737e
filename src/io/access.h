/* Opening HDF5 files on any file system, and reading a range of a dataset. Nothing here is collective. */
#ifndef CRISP_IO_ACCESS_H
#define CRISP_IO_ACCESS_H

#include "base/base.h"
#include "io/hdf5_errors.h"

/* H5Fopen() for reading. It respects a writer's lock where the file system has locks. */
hid_t CrispOpenHDF5(const char *path);
/* Changes file access properties so that HDF5 takes no lock. */
void CrispForgoLocks(hid_t access);
/* A new type for UTF-8 texts of so many bytes, with the final 0. */
hid_t CrispTextType(size_t width);
/* Selects the entries from `first` to `last` in row-major order, and returns a new space for them in memory. */
hid_t     CrispSelectRange(hid_t space, hsize_t first, hsize_t last);
PetscBool CrispReadRange(hid_t dataset, hid_t type, hsize_t first, hsize_t last, void *values);

#endif
