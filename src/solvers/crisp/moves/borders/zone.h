/* A small model of J around a piecewise constant x, for a Λ whose rows are links.

   The zone holds the entries of x that lie near a border between regions. Its nodes may change regions, and regions
   may change their levels; all other entries follow their region. Every rank holds the zone, but none holds x. */
#ifndef CRISP_SOLVERS_CRISP_BORDERS_ZONE_H
#define CRISP_SOLVERS_CRISP_BORDERS_ZONE_H

#include "problem/problem.h"

/* Region 0 is the ground, which stays at level 0. The last few regions start empty. */
enum { CRISP_SPARE_REGIONS = 4 };

/* Nodes 0 to m − 1 are the zone's. Node m + r stands for the part of region r outside it, and never moves alone. */
typedef struct {
  PetscInt   m, regions;
  PetscInt  *entry;             /* of x, for each node */
  PetscInt  *start, *neighbour; /* the links of node i are start[i] to start[i + 1] */
  PetscReal *weight;            /* a link costs weight·φ(stretch·jump) */
  CrispPhi   phi;               /* includes β */
  PetscReal  stretch, lightest; /* the second is the least positive weight */
  PetscReal  lower, upper;      /* the loosest bounds, which may be infinite */

  /* H = AᵀA + ηI on the zone. Node i's column is kept in place i % places of `columns`, if holder names it there. */
  Mat             A;      /* if it offers entries, they fill a place on demand */
  PetscInt        rank;   /* if not, and this is positive, the zone's rows of the sketch do */
  PetscReal      *sketch; /* node by node */
  PetscErrorCode *error;  /* the first that A has returned */
  PetscReal      *rework; /* on columns from the sketch that displaced others, which the moves take over */
  PetscInt        places, *holder;
  PetscReal      *columns, *diagonal;

  PetscInt *node; /* for each of this rank's entries of x, and then the ghosts of its links */
} CrispZone;

/* A point of the model. With E the indicators of the regions, and g the gradient of the smooth part of J: */
typedef struct {
  const CrispZone *zone;
  PetscInt        *label;    /* the region of each node */
  PetscReal       *level;    /* of each region */
  PetscReal       *size;     /* its number of entries */
  PetscReal       *force;    /* Eᵀg */
  PetscReal       *gram;     /* EᵀHE */
  PetscReal       *border;   /* the weight of the links between two regions */
  PetscReal       *gradient; /* g, on the zone */
  PetscReal       *response; /* HE on the zone, region by region */
  PetscReal        smooth;   /* the smooth part of J */
  size_t           reals;    /* in the one allocation that starts at `level` */
} CrispPartition;

/* Builds the model at x, with this many layers of nodes on each side of a border. A is stored, or offers the entries of
   AᵀA. zone->m is 0 if x has too many regions or borders. What a sketch leaves out is taken to be a diagonal,
   `caution` times its own. */
PetscErrorCode CrispZoneCreate(CrispProblem problem, Vec x, PetscInt layers, PetscReal caution, CrispZone *zone,
                               CrispPartition *partition);
PetscErrorCode CrispZoneDestroy(CrispZone *zone);
/* Sets x from the partition of the rank whose `objective` is the lowest. That partition's labels and levels replace
   the others'. */
PetscErrorCode CrispZoneWrite(CrispPartition *partition, PetscReal objective, Vec x);
/* For zone.c: gives every rank all ranks' values, in rank order. Free the result with PetscFree(). */
PetscErrorCode CrispZoneConcatenate(MPI_Comm comm, PetscInt count, const PetscReal *mine, PetscInt *total,
                                    PetscReal **all);
/* For zone.c: fills in the links and their costs. */
PetscErrorCode CrispZoneGatherLinks(CrispProblem problem, Vec y, CrispZone *zone);

/* The rest is not collective. */
/* A new partition is all zero. */
PetscErrorCode CrispPartitionCreate(const CrispZone *zone, CrispPartition *partition);
PetscErrorCode CrispPartitionDestroy(CrispPartition *partition);
void           CrispPartitionCopy(const CrispPartition *from, CrispPartition *to);
/* Computes `border` from the labels. */
void      CrispPartitionMeasureBorders(CrispPartition *partition);
PetscReal CrispPartitionObjective(const CrispPartition *partition);
/* Each of these keeps the whole partition up to date. */
void CrispPartitionMoveNode(CrispPartition *partition, PetscInt node, PetscInt region);
void CrispPartitionShiftLevels(CrispPartition *partition, const PetscReal *shift);
/* Empties region `from` into region `into`, which must be at the same level. */
void CrispPartitionJoin(CrispPartition *partition, PetscInt from, PetscInt into);

/* As much of a shift as keeps the level within the bounds. */
#define CrispZoneClipShift(zone, level, shift)                                                                         \
  PetscClipInterval(shift, (zone)->lower - (level), (zone)->upper - (level))
/* What a link of unit weight costs at this jump. */
#define CrispZoneCost(zone, jump) CrispPhiValue(&(zone)->phi, (zone)->stretch *fabs(jump))
/* Rounding may leave a trace of a border that is gone. */
#define CrispRegionsTouch(p, a, b) ((p)->border[(a) * (p)->zone->regions + (b)] > (p)->zone->lightest / 2)

#endif
