/* The inverse of shift·I + HᵀH + ρΛᵀΛ for a blur H, by cosine transforms of each rank's box and a margin around it.

   Neighbouring tiles are blended with windows whose squares sum to one, so the result is symmetric positive definite.
   On one rank it is exact for a symmetric PSF. Any other counts as the mean of its mirror images. */
#ifndef CRISP_OPERATORS_TILES_H
#define CRISP_OPERATORS_TILES_H

#include "operators/blur.h"
#include "operators/stencils.h"

typedef struct CrispTiles CrispTiles;

/* HᵀH is scaled by `known`. The PSF may be NULL. */
PetscErrorCode CrispTilesCreate(const CrispBox *box, const CrispSymbol *symbol, const CrispPsf *psf, PetscReal known,
                                CrispTiles **tiles);
PetscErrorCode CrispTilesDestroy(CrispTiles **tiles);
PetscErrorCode CrispTilesSolve(CrispTiles *tiles, PetscReal shift, PetscReal rho, Vec r, Vec x);

/* Not collective. The mean of |the PSF's transform|² over its mirror images, for `count` cosine modes from `first` on
   along each axis of a grid with these sides. Modes beyond a side start again. Free it with PetscFree(). */
PetscErrorCode CrispPsfPower(const CrispPsf *psf, const PetscInt *sides, const PetscInt *first, const PetscInt *count,
                             PetscReal **power);

#endif
