/* Files list a field row by row, but ranks that hold boxes number it box by box. Such a layout carries its order, and
   so does every vector that is duplicated from it or created by its Mat. CrispVecRedistribute(), files, fingerprints
   and random draws follow that order, and so do not depend on the ranks. */
#ifndef CRISP_BASE_ORDER_H
#define CRISP_BASE_ORDER_H

#include "base/base.h"

/* Consecutive local entries that are consecutive in a file too, from `place` on. */
typedef struct {
  PetscInt place, length;
} CrispStretch;

/* Not collective, but all ranks must call it. The stretches cover this rank's entries in turn, and are taken over. */
PetscErrorCode CrispLayoutSetOrder(PetscLayout layout, CrispStretch *stretches);
/* Not collective. NULL if the entries are in a file's order already. */
const CrispStretch *CrispVecOrder(Vec v);

/* Goes through this rank's entries of a vector, and gives each one's place in a file. Not collective. */
typedef struct {
  const CrispStretch *coming;
  CrispStretch        rest;
} CrispPlaces;

CrispPlaces CrispVecPlaces(Vec v);

static inline PetscInt CrispNextPlace(CrispPlaces *places)
{
  while (places->rest.length == 0) places->rest = *places->coming++;
  places->rest.length--;
  return places->rest.place++;
}

/* A new reference to v, or to a copy of it, that is in a file's order. */
PetscErrorCode CrispVecInFileOrder(Vec v, Vec *plain);

#endif
