/* What the moves work on: a value at each node of the graph, and the energy

     Σ_i ½·stiffness_i·(x_i − target_i)² + Σ_links weight·φ(stretch·‖x_i − x_j‖).

   A rank changes only its own nodes, and of two neighbours on different ranks one is always frozen. So the ranks move
   at once, and their gains add up. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_LABELLING_H
#define CRISP_SOLVERS_CRISP_MOVES_LABELLING_H

#include "solvers/crisp/moves/curve.h"
#include "solvers/crisp/moves/graph.h"

enum {
  CRISP_FROZEN = 1,   /* in this round; ghosts and the ground always are */
  CRISP_DUE = 2,      /* worth a look in this round */
  CRISP_DUE_NEXT = 4, /* it or a neighbour has moved */
};

typedef struct {
  CrispGraph       graph;
  CrispCurve       curve;
  NormType         norm;
  PetscBool        kinked; /* φ holds neighbours equal, so that x has regions */
  PetscReal       *x;      /* for each channel of each node, the ghosts and the ground */
  const PetscReal *stiffness;
  PetscReal       *target;
  const PetscReal *lower, *upper; /* NULL without bounds */
  unsigned char   *flags;         /* for each node, the ghosts and the ground */
  PetscReal        noise;         /* a move must gain more than this */
  PetscReal        gain;          /* of this rank's moves in this round */
  PetscReal        work, budget;  /* of this rank, in operations that take about a nanosecond */
} CrispLabelling;

/* The problem and its bounds must outlive it. The caller provides `stiffness`, and fills `target`. */
PetscErrorCode CrispLabellingCreate(CrispProblem problem, PetscInt channels, Vec x, CrispLabelling **labelling);
PetscErrorCode CrispLabellingDestroy(CrispProblem problem, CrispLabelling **labelling);
PetscErrorCode CrispLabellingRead(CrispLabelling *l, Vec x);
/* Fetches the ghosts, and freezes the other side of each seam than the round before. */
PetscErrorCode CrispLabellingBeginRound(CrispLabelling *l, PetscInt round, PetscBool everywhere);

/* The rest is not collective. */
#define CrispLabellingMayWork(l) ((l)->work < (l)->budget)
#define CrispValueAt(l, node) ((l)->x + (size_t)(node) * (l)->graph.channels)

PetscReal CrispChannelDistance(const CrispLabelling *l, const PetscReal *a, const PetscReal *b);

static inline PetscReal CrispDistance(const CrispLabelling *l, const PetscReal *a, const PetscReal *b)
{
  return l->graph.channels == 1 ? fabs(*a - *b) : CrispChannelDistance(l, a, b);
}

static inline PetscBool CrispSameValue(const CrispLabelling *l, const PetscReal *a, const PetscReal *b)
{
  return *a == *b && (l->graph.channels == 1 || CrispChannelDistance(l, a, b) == 0);
}

static inline void CrispCopyValue(const CrispLabelling *l, const PetscReal *from, PetscReal *to)
{
  *to = *from;
  for (PetscInt c = 1; c < l->graph.channels; c++) to[c] = from[c];
}

/* For a link whose exponent is not the table's. */
PetscReal CrispOddLinkCost(const CrispLabelling *l, const CrispLinkKind *kind, PetscReal distance, PetscBool slope);

static inline PetscReal CrispLinkCost(const CrispLabelling *l, PetscInt link, PetscReal distance)
{
  const CrispLinkKind *kind = CrispGraphKind(&l->graph, link);

  if (distance == 0) return 0;
  if (kind->exponent != l->curve.phi.p) return CrispOddLinkCost(l, kind, distance, PETSC_FALSE);
  return kind->weight * CrispCurveValue(&l->curve, kind->stretch * distance);
}

/* For a positive distance. */
static inline PetscReal CrispLinkSlope(const CrispLabelling *l, PetscInt link, PetscReal distance)
{
  const CrispLinkKind *kind = CrispGraphKind(&l->graph, link);

  if (kind->exponent != l->curve.phi.p) return CrispOddLinkCost(l, kind, distance, PETSC_TRUE);
  return kind->weight * kind->stretch * CrispCurveSlope(&l->curve, kind->stretch * distance);
}

/* How much the node's own term would rise if it took this value: infinite outside its bounds. */
static inline PetscReal CrispNodeCost(const CrispLabelling *l, PetscInt node, const PetscReal *value)
{
  PetscReal rise = 0;

  for (size_t c = 0, at = (size_t)node * l->graph.channels; c < (size_t)l->graph.channels; c++, at++) {
    rise += l->stiffness[at] * (value[c] - l->x[at]) * ((value[c] + l->x[at]) / 2 - l->target[at]);
    if (l->lower && (value[c] < l->lower[at] || value[c] > l->upper[at])) return INFINITY;
  }
  return rise;
}

/* Gives the node a value, and makes it and its neighbours due. */
void CrispLabellingSet(CrispLabelling *l, PetscInt node, const PetscReal *value);

#endif
