/* The entries of y = Λx as coordinates, which they are if the rows of Λ are independent. Ghilli and Kunisch take Λ to
   be regular; its pseudo-inverse Λ⁺ here stands for their Λ⁻¹. */
#ifndef CRISP_SOLVERS_PUBLISHED_COORDINATES_H
#define CRISP_SOLVERS_PUBLISHED_COORDINATES_H

#include "solvers/published/published.h"

typedef struct {
  CrispProblem problem;
  CrispSystem *gram;       /* ΛΛᵀ; NULL for Λ = I */
  Vec          curvatures; /* their B_i of (4.7). In a group, the sum over it, which bounds its curvature */
  Vec          y, other, x;
} CrispCoordinates;

/* Refuses dependent rows, and x ≥ 0 together with a Λ, in the name of this solver. */
PetscErrorCode CrispCoordinatesCheck(CrispProblem problem, const char *type);
PetscErrorCode CrispCoordinatesCreate(CrispProblem problem, PetscObject parent, CrispCoordinates *c);
PetscErrorCode CrispCoordinatesDestroy(CrispCoordinates *c);

/* The least change of x that makes Λx = y. */
PetscErrorCode CrispCoordinatesMove(CrispCoordinates *c, Vec y, Vec x);
/* The λ that comes nearest to gradient + Λᵀλ = 0. */
PetscErrorCode CrispCoordinatesMultiplier(CrispCoordinates *c, Vec gradient, Vec lambda);
/* z = Φ of (4.9): the proximal map at y + λ/B with steps β/B, within z ≥ 0 if the problem asks. z may be y. */
PetscErrorCode CrispCoordinatesThreshold(CrispCoordinates *c, PetscReal beta, Vec y, Vec lambda, Vec z);
/* How far J falls if one term alone goes from y to z, at each of the term's entries. */
PetscErrorCode CrispCoordinatesGains(CrispCoordinates *c, PetscReal beta, Vec y, Vec lambda, Vec z, Vec gains);
/* Corollary 4.2: no nonzero value of Φ is below this. It may be 0. */
PetscErrorCode CrispCoordinatesLeastNonzero(CrispCoordinates *c, PetscReal beta, PetscReal *least);
/* The left side of (4.23), in the variables y. */
PetscErrorCode CrispCoordinatesDominance(CrispCoordinates *c, PetscReal *rho);

#endif
