/* The checksum that each dataset of a result has in an attribute. HDF5's own filter for this needs chunks, which are
   slow to write in parallel and take space that cannot be reserved. */
#ifndef CRISP_IO_CHECKSUM_H
#define CRISP_IO_CHECKSUM_H

#include "io/access.h"

#define CRISP_CHECKSUM_ATTRIBUTE "crisp_checksum"

/* Not collective. What `count` doubles or texts, from the entry `first` on, add to their dataset's checksum. */
uint64_t CrispChecksum(hid_t type, hsize_t first, hsize_t count, const void *entries);
/* Not collective. Sets the fault if the dataset has a checksum and does not match it. */
PetscBool CrispVerifyDataset(hid_t dataset, CrispFault *fault);
/* Whether every object of the file can be read and matches its checksum, if it has one. The ranks share the reading. */
PetscErrorCode CrispVerifyFile(MPI_Comm comm, hid_t file, PetscBool *intact);

#endif
