/* The cost of a 3 × 3 window of the chroma: the weighted misfit that a ridge regression leaves. The regressors are a
   constant, the grey, and a ramp across the window's edge. Not collective. */
#ifndef CRISP_MODELS_COLOUR_WINDOWS_H
#define CRISP_MODELS_COLOUR_WINDOWS_H

#include "base/base.h"

/* A pixel shares windows with the next two in its row, and with five in each of the next two rows. */
enum { CRISP_WINDOW_LINKS = 12, CRISP_WINDOW_BATCH = 64 };
#define CrispWindowLinkOffset(link, pitch) (((link) + 3) / 5 * (pitch) + ((link) + 3) % 5 - 2)

/* Windows in a row. Each pointer is to the first one's centre, in a plane whose rows are `pitch` apart. */
typedef struct {
  PetscInt         count, pitch;
  const PetscReal *planes[3]; /* the present I and Q, and the grey */
  const PetscReal *tensors;   /* of the structure at each centre: down², across², and their product */
  float           *links[CRISP_WINDOW_LINKS];
} CrispWindows;

/* Adds the costs of at most a batch, as Σ link·(c_p − c_q)². Returns the sum of what it added. */
PetscReal CrispWindowsAddLinks(const CrispWindows *windows);

#endif
