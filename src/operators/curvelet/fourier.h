/* The Fourier transform of a real image whose rows are divided among the ranks in any way. */
#ifndef CRISP_OPERATORS_CURVELET_FOURIER_H
#define CRISP_OPERATORS_CURVELET_FOURIER_H

#include "base/base.h"
/* PETSc has brought in <complex.h>, after which FFTW would make its numbers C99 ones rather than pairs. */
#define FFTW_NO_Complex
#include <fftw3.h>

typedef struct {
  PetscLayout   rows, lines; /* line k holds the frequencies (·, k), for k up to half the columns */
  PetscInt      columns;
  MPI_Datatype  pair;   /* a complex number */
  PetscMPIInt  *counts; /* and offsets, for the exchange of rows and lines */
  PetscReal    *pixels; /* this rank's rows */
  fftw_complex *values; /* this rank's lines */
  fftw_complex *by_row, *in_transit;
  fftw_plan     row_plans[2], line_plans[2]; /* forward, backward */
} CrispFourier;

PetscErrorCode CrispFourierCreate(MPI_Comm comm, PetscInt local_rows, PetscInt rows, PetscInt columns,
                                  CrispFourier *spectrum);
PetscErrorCode CrispFourierDestroy(CrispFourier *spectrum);
/* From `pixels` to `values`, unnormalised, and its adjoint, which overwrites `values`. */
PetscErrorCode CrispFourierForward(CrispFourier *spectrum);
PetscErrorCode CrispFourierAdjoint(CrispFourier *spectrum);

/* Not collective. Memory with the alignment of FFTW's fastest code; free it with fftw_free(). */
PetscErrorCode CrispFourierAllocate(size_t count, fftw_complex **array);

#endif
