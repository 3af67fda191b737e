/* HDF5 without the error stack that it would print. */
#ifndef CRISP_IO_QUIET_H
#define CRISP_IO_QUIET_H

#include <hdf5.h>

#define QUIETLY(statement)                                                                                             \
  do {                                                                                                                 \
    H5E_BEGIN_TRY                                                                                                      \
    {                                                                                                                  \
      statement;                                                                                                       \
    }                                                                                                                  \
    H5E_END_TRY;                                                                                                       \
  } while (0)

#endif
