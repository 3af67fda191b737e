/* Cosine and sine transforms, which diagonalise symmetric stencils on a grid. */
#ifndef CRISP_OPERATORS_COSINE_H
#define CRISP_OPERATORS_COSINE_H

#include "base/grid.h"

typedef enum {
  CRISP_COSINE, /* modes cos(θ(j + ½)), θ = πk/n: the field is mirrored half a step outside the grid */
  CRISP_SINE    /* modes sin(θ(j + 1)), θ = π(k + 1)/(n + 1): the field is zero one step outside the grid */
} CrispBasis;

/* Not collective. θ of mode k, from 0. The second difference (−1, 2, −1) has the eigenvalue 2 − 2cos θ. */
PetscReal CrispBasisAngle(CrispBasis basis, PetscInt k, PetscInt n);

/* The transform along lines of n pixels. Nothing here is collective. */
typedef struct CrispLineTransform CrispLineTransform;

PetscErrorCode CrispLineTransformCreate(CrispBasis basis, PetscInt n, PetscInt channels,
                                        CrispLineTransform **transform);
PetscErrorCode CrispLineTransformDestroy(CrispLineTransform **transform);
/* Each of `count` consecutive lines becomes n coefficients for its first channel, then n for the next. Back undoes
   Forward; only the sine transform is orthonormal. `out` may be `in`. */
void CrispLinesForward(CrispLineTransform *t, PetscInt count, const PetscReal *in, PetscReal *out);
void CrispLinesBack(CrispLineTransform *t, PetscInt count, const PetscReal *in, PetscReal *out);

/* The transform of a field in both directions. */
typedef struct CrispSpectrum CrispSpectrum;

/* Multiplies, in place, the coefficients of the modes (0 … rows − 1 down the grid, `across` along it) of one channel.
 */
typedef void (*CrispSpectralFilter)(void *context, PetscInt across, PetscInt rows, PetscReal *coefficients);

PetscErrorCode CrispSpectrumCreate(const CrispGrid *grid, CrispBasis basis, CrispSpectrum **spectrum);
PetscErrorCode CrispSpectrumDestroy(CrispSpectrum **spectrum);
/* out = back(filter(forward(in))). `out` may be `in`. It costs two all-to-all exchanges. */
PetscErrorCode CrispSpectrumApply(CrispSpectrum *s, CrispSpectralFilter filter, void *context, Vec in, Vec out);
/* The same in two halves. This rank holds the coefficients of `count` columns of modes from `first` on, one column
   after another. Column k is mode k % columns along the grid, of channel k / columns. */
void           CrispSpectrumColumns(const CrispSpectrum *s, PetscInt *first, PetscInt *count);
PetscErrorCode CrispSpectrumForward(CrispSpectrum *s, Vec in, PetscReal *coefficients);
PetscErrorCode CrispSpectrumBack(CrispSpectrum *s, const PetscReal *coefficients, Vec out);

#endif
