/* Cuts frames into overlapping tiles, and finds their saturated pixels. */
#include "models/microscopy/movie.h"
#include "base/hash.h"

enum { CORE_PIXELS = 64, PLATEAU_PIXELS = 5 };

static const PetscReal margin_sigmas = 6;

static PetscInt Pieces(PetscInt pixels, PetscInt margin)
{
  const PetscInt core = PetscMax(CORE_PIXELS, 4 * margin);

  return pixels <= core + 2 * margin ? 1 : (pixels + core - 1) / core;
}

PetscErrorCode CrispMovieSetUp(CrispMovie *movie, PetscReal sigma)
{
  movie->margin = PetscMax(5, (PetscInt)ceil(margin_sigmas * sigma));
  movie->across = Pieces(movie->stack->width, movie->margin);
  movie->down = Pieces(movie->stack->height, movie->margin);
  movie->tiles = movie->across * movie->down;
  movie->loaded = -1;
  return PetscMalloc1((size_t)movie->stack->width * movie->stack->height, &movie->pixels);
}

PetscErrorCode CrispMovieDestroy(CrispMovie *movie)
{
  PetscFunctionBegin;
  PetscCall(CrispCameraDestroy(&movie->camera));
  PetscCall(PetscFree(movie->pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

uint64_t CrispMovieHashPixels(const CrispMovie *movie, uint64_t seed)
{
  return CrispHash(seed, movie->pixels, sizeof(float) * movie->stack->width * movie->stack->height);
}

CrispBox CrispMovieCore(const CrispMovie *movie, int64_t index)
{
  const int64_t  row = index % movie->tiles / movie->across, column = index % movie->across;
  const int64_t  width = movie->stack->width, height = movie->stack->height;
  const PetscInt left = column * width / movie->across, top = row * height / movie->down;

  return (CrispBox){left, top, (column + 1) * width / movie->across - left, (row + 1) * height / movie->down - top};
}

CrispBox CrispMovieExtent(const CrispMovie *movie, int64_t index)
{
  const CrispBox core = CrispMovieCore(movie, index);
  const PetscInt left = PetscMax(core.left - movie->margin, 0), top = PetscMax(core.top - movie->margin, 0);

  return (CrispBox){left, top, PetscMin(core.left + core.width + movie->margin, movie->stack->width) - left,
                    PetscMin(core.top + core.height + movie->margin, movie->stack->height) - top};
}

/* A frame is clipped if its highest value is the top of a converter's range, or is far more common than those below. */
static float ClippingLevel(const float *pixels, size_t size)
{
  float  highest = -INFINITY, second = -INFINITY;
  size_t at_highest = 0, at_second = 0;
  int    bits;

  for (size_t i = 0; i < size; i++)
    if (pixels[i] > highest && isfinite(pixels[i])) highest = pixels[i];
  for (size_t i = 0; i < size; i++)
    if (pixels[i] > second && pixels[i] < highest) second = pixels[i];
  for (size_t i = 0; i < size; i++) {
    at_highest += pixels[i] == highest;
    at_second += pixels[i] == second;
  }
  if (frexpf(highest + 1, &bits) == 0.5F && bits > 8) return highest;
  return at_highest >= PLATEAU_PIXELS && at_highest > 2 * at_second ? highest : INFINITY;
}

PetscBool CrispMovieRead(CrispMovie *movie, PetscInt frame, uint64_t *hash, CrispFault *fault)
{
  const size_t size = (size_t)movie->stack->width * movie->stack->height;

  movie->loaded = -1;
  if (!CrispStackRead(movie->stack, frame, movie->pixels, fault)) return PETSC_FALSE;
  if (hash) *hash = CrispMovieHashPixels(movie, 0);
  const PetscReal level = isfinite(movie->saturation) ? movie->saturation : ClippingLevel(movie->pixels, size);

  for (size_t i = 0; i < size; i++)
    if (movie->pixels[i] >= level || isinf(movie->pixels[i])) movie->pixels[i] = NAN;
  CrispCameraConvert(&movie->camera, size, movie->pixels);
  return PETSC_TRUE;
}

PetscErrorCode CrispMovieLoadTile(CrispMovie *movie, int64_t index, const CrispOptics *psf, CrispNoise noise,
                                  CrispTile *tile, CrispFault *fault)
{
  const PetscInt frame = CrispMovieFrameOf(movie, index), width = movie->stack->width;
  const CrispBox box = CrispMovieExtent(movie, index);

  PetscFunctionBegin;
  *tile = (CrispTile){0};
  if (frame != movie->loaded && !CrispMovieRead(movie, frame, &movie->hash, fault)) PetscFunctionReturn(PETSC_SUCCESS);
  movie->loaded = frame;
  PetscCall(CrispTileCreate(movie->pixels, width, box, psf, noise, tile));
  for (PetscInt y = 0; movie->camera.excess && y < box.height; y++)
    PetscCall(PetscArraycpy(tile->excess + y * box.width,
                            movie->camera.excess + (size_t)(box.top + y) * width + box.left, box.width));
  PetscFunctionReturn(PETSC_SUCCESS);
}
