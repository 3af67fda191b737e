/* What the neighbouring frames say of a tile: the shape of its background, and its faulty pixels. The frames are cut
   into epochs, and the tiles at one place in an epoch share a scene. A scene depends on the frames alone, so it is the
   same on any number of ranks and after a restart. */
#ifndef CRISP_MODELS_MICROSCOPY_SCENERY_H
#define CRISP_MODELS_MICROSCOPY_SCENERY_H

#include "models/microscopy/movie.h"
#include "models/microscopy/series.h"

enum { CRISP_DEFAULT_WINDOW = 160 };

typedef struct {
  PetscInt  window; /* the frames around an epoch that are looked at */
  PetscBool finds_pattern, finds_faults;
  PetscReal sigma; /* of the PSF */
  /* The scenes at hand, on every rank. */
  PetscInt count, stride;
  int64_t *keys;     /* epoch·(tiles in a frame) + place, rising */
  float   *pictures; /* the pattern of the background, with NaN at faulty pixels */
} CrispScenery;

/* Collective. Replaces the scenes at hand by those of these tiles. */
PetscErrorCode CrispSceneryPrepare(MPI_Comm comm, CrispScenery *scenery, CrispMovie *movie, PetscInt count,
                                   const int64_t *tiles);
/* Collective. The same for the tiles from `begin`, which starts a frame, up to an end that suits the ranks. */
PetscErrorCode CrispSceneryAdvance(MPI_Comm comm, CrispScenery *scenery, CrispMovie *movie, int64_t begin,
                                   int64_t *end);
/* The rest are not collective. CrispMovieLoadTile(), with the tile's scene, which must be at hand. */
PetscErrorCode CrispSceneryLoadTile(const CrispScenery *scenery, CrispMovie *movie, int64_t index,
                                    const CrispOptics *psf, CrispNoise noise, CrispTile *tile, CrispFault *fault);
/* In the part of the frame for which the tile answers. */
PetscInt       CrispSceneryCountFaulty(const CrispScenery *scenery, const CrispMovie *movie, int64_t index);
PetscErrorCode CrispSceneryDestroy(CrispScenery *scenery);

#endif
