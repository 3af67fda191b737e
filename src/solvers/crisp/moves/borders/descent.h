/* Local search on a partition. Nothing here is collective. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_BORDERS_DESCENT_H
#define CRISP_SOLVERS_CRISP_MOVES_BORDERS_DESCENT_H

#include "solvers/crisp/moves/borders/zone.h"

typedef struct {
  const CrispZone *zone;
  CrispPartition  *now;
  CrispPartition   undo;
  PetscReal        objective; /* of `now` */
  PetscReal        work;      /* a rough count of the operations so far */

  /* The quadratic in the levels that majorises J. The ground and empty regions have rows of the identity. */
  PetscReal *hessian, *slope, *factor, *inverse;
  PetscReal *stiffness; /* of each node: J's curvature in that entry of x, when the levels follow it */

  PetscReal *shift, *best_levels, *column, *product; /* scratch */
  PetscReal *jump, *cost, *prices;                   /* see slide.c */
  PetscInt  *target, *moved, *origin;

  unsigned char *tried; /* a bit for each kind of shake, for each pair of regions */
} CrispBorders;

/* The search works on the caller's partition. */
PetscErrorCode CrispBordersCreate(CrispPartition *partition, CrispBorders *moves);
PetscErrorCode CrispBordersDestroy(CrispBorders *moves);

/* One reweighted step in the levels. A stale factor, from a nearby partition, is cheaper and still descends. */
void CrispBordersRefit(CrispBorders *moves, PetscBool refactor);
/* Such steps until J settles. */
void CrispBordersSettle(CrispBorders *moves);
/* Brings `inverse` up to date, with zero rows for the ground and empty regions; and then `stiffness`. */
void CrispBordersInvert(CrispBorders *moves);
void CrispBordersMeasureStiffness(CrispBorders *moves);

/* These two change the regions whatever becomes of J, and leave the levels to be settled. */
/* Closes the jump between regions a > b at the least cost, and joins them. It needs `inverse`. */
void CrispBordersJoin(CrispBorders *moves, PetscInt a, PetscInt b);
/* Makes a region of the node that promises most, if it would pay with its gain in the data counted so many times. */
PetscBool CrispBordersFreeNode(CrispBorders *moves, PetscReal eagerness);

/* The next three return whether they have lowered J. */
/* Moves nodes across borders, one by one and through a rise in J if need be. The first `locked` nodes of `moved` stay.
 */
PetscBool CrispBordersSlide(CrispBorders *moves, PetscInt locked);
/* Joins regions, and makes a single node a region. */
PetscBool CrispBordersMerge(CrispBorders *moves);
PetscBool CrispBordersSeed(CrispBorders *moves);

/* A random change, too large for the moves above, that usually raises J. Returns false if it found nothing to change.
 */
PetscBool CrispBordersShake(CrispBorders *moves, uint64_t seed);

/* Whether J has fallen by more than the search cares about. */
#define CrispBordersFell(before, after) ((after) < (before) * (1 - 1e-5))

#endif
