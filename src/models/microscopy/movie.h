/* A stack cut into tiles. They are numbered frame by frame, and the cut does not depend on the number of ranks. Nothing
   here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_MOVIE_H
#define CRISP_MODELS_MICROSCOPY_MOVIE_H

#include "io/stack/stack.h"
#include "models/microscopy/camera.h"
#include "models/microscopy/tile.h"

typedef struct {
  CrispStack *stack;
  PetscInt    first, frames; /* the frames that are wanted, counted from 0 */
  PetscReal   saturation;    /* counts from which a pixel is unusable; infinite to find them */
  CrispCamera camera;
  PetscInt    across, down, tiles, margin; /* of one frame */
  PetscInt    loaded;                      /* the frame in `pixels`, or −1 */
  uint64_t    hash;                        /* of that frame, as it was read */
  float      *pixels;
} CrispMovie;

/* Cuts the frames to suit a PSF of this width. The first five fields are the caller's to set before. */
PetscErrorCode CrispMovieSetUp(CrispMovie *movie, PetscReal sigma);
PetscErrorCode CrispMovieDestroy(CrispMovie *movie);

uint64_t CrispMovieHashPixels(const CrispMovie *movie, uint64_t seed);

#define CrispMovieFrameOf(movie, index) ((movie)->first + (PetscInt)((index) / (movie)->tiles))
/* The part of its frame for which a tile answers; and that with the margin, which it is solved on. */
CrispBox CrispMovieCore(const CrispMovie *movie, int64_t index);
CrispBox CrispMovieExtent(const CrispMovie *movie, int64_t index);
/* Puts a frame in `pixels`, converted and with NaN for the unusable ones. The hash, which may be NULL, is of the frame
   as it was read. */
PetscBool CrispMovieRead(CrispMovie *movie, PetscInt frame, uint64_t *hash, CrispFault *fault);
/* A damaged frame sets the fault, and leaves an empty tile. */
PetscErrorCode CrispMovieLoadTile(CrispMovie *movie, int64_t index, const CrispOptics *psf, CrispNoise noise,
                                  CrispTile *tile, CrispFault *fault);

#endif
