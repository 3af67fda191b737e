/* The connected regions of x that a set of links ties together.  */
#ifndef CRISP_PROBLEM_REGIONS_H
#define CRISP_PROBLEM_REGIONS_H

#include "problem/links.h"

/* Regions are numbered from 0 in the order of their first entries, and belong to the rank that owns that entry. */
typedef struct {
  PetscInt  count;  /* this rank's */
  PetscInt *number; /* of each node's region, or CRISP_GROUND; the caller frees it */
} CrispRegions;

/* `held` and `grounded` are as in CrispLinksMerge(). */
PetscErrorCode CrispRegionsFind(const CrispLinks *links, Vec held, Vec grounded, CrispRegions *found);
/* R has one column for each region, which is 1 on it. */
PetscErrorCode CrispRegionsIndicators(const CrispLinks *links, const CrispRegions *regions, Mat *R);
/* The same as an operator, which takes a tenth of the memory. */
PetscErrorCode CrispRegionsIndicatorShell(const CrispLinks *links, const CrispRegions *regions, Mat *R);

/* Replaces each of this rank's values by the sum, minimum or maximum over its region, in each of `count` arrays. Those
   of the ground stay. */
PetscErrorCode CrispRegionsCombine(const CrispLinks *links, const CrispRegions *regions, MPI_Op operation,
                                   PetscInt count, PetscReal *const *arrays);

/* Joins the endpoints of the links where `held` is nonzero, and grounds the entries where `grounded` (may be NULL) is.
   R has one column of unit length for each region that is left, constant on it, so x = Ru makes those links exactly
   zero. */
PetscErrorCode CrispLinksMerge(const CrispLinks *links, Vec held, Vec grounded, Mat *R);

#endif
