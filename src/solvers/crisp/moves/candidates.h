/* The least energy of a chain's first nodes, as a function of the last one's value: the lower envelope of one parabola
   for each place at which the last unbroken stretch may have begun. Nothing here is collective. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_CANDIDATES_H
#define CRISP_SOLVERS_CRISP_MOVES_CANDIDATES_H

#include "base/base.h"

/* cost + Σ ½·curvature·(x − centre)² over the channels. It is all reals, so that MPI can carry it as such. */
typedef struct {
  PetscReal cost, start;
  struct {
    PetscReal curvature, centre;
  } channel[];
} CrispCandidate;

typedef struct {
  PetscInt   channels, count, capacity;
  PetscInt   crowd;        /* the count at which the envelope is next looked at */
  PetscReal  lower, upper; /* the bounds on x, which may be infinite */
  PetscReal  left, right;  /* a finite range that holds the minimiser */
  PetscReal *records;
} CrispCandidates;

#define CrispCandidateSize(all) (2 + 2 * (size_t)(all)->channels)
#define CrispCandidateAt(all, k) ((CrispCandidate *)((all)->records + (k)*CrispCandidateSize(all)))

PetscErrorCode CrispCandidatesReserve(CrispCandidates *all, PetscInt count);
/* With an infinite curvature the stretch is held at 0. */
PetscErrorCode CrispCandidatesAdd(CrispCandidates *all, PetscReal cost, PetscInt start, PetscReal curvature);
/* Carries them over a link that costs min(½·spring·jump², price), to the node with this number. `least` is what
   CrispCandidatesLeast() gives. The spring may be infinite. */
PetscErrorCode CrispCandidatesCross(CrispCandidates *all, PetscReal spring, PetscReal price, PetscReal least,
                                    PetscInt node);
/* Adds a node's own term. Its stiffness may be infinite. */
void CrispCandidatesObserve(CrispCandidates *all, const PetscReal *stiffness, const PetscReal *target);
/* The envelope's minimum within the bounds, and where the stretch that has it began. */
PetscReal CrispCandidatesLeast(const CrispCandidates *all, PetscInt *start);

/* Two springs in series. */
static inline PetscReal CrispInSeries(PetscReal a, PetscReal b)
{
  return isinf(b) ? a : isinf(a) ? b : a + b > 0 ? a * b / (a + b) : 0;
}

#endif
