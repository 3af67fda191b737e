/* HDF5 without the error stack that it would print. */
#ifndef CRISP_IO_HDF5_ERRORS_H
#define CRISP_IO_HDF5_ERRORS_H

#include <hdf5.h>

#define WITHOUT_HDF5_ERRORS(statement)                                                                                 \
  do {                                                                                                                 \
    H5E_BEGIN_TRY                                                                                                      \
    {                                                                                                                  \
      statement;                                                                                                       \
    }                                                                                                                  \
    H5E_END_TRY;                                                                                                       \
  } while (0)

#endif
