/* The elliptic control problem of Ghilli and Kunisch, "On monotone and primal-dual active set schemes for ℓp-type
   problems, p ∈ (0, 1]", §3.5: find a control u whose state K⁻¹u is near a target, with a penalty on ∇u. */
#ifndef CRISP_MODELS_CONTROL_CONTROL_PROBLEM_H
#define CRISP_MODELS_CONTROL_CONTROL_PROBLEM_H

#include "base/grid.h"
#include "problem/problem.h"

enum { CRISP_ACROSS, CRISP_DOWN };

/* The saddle system has about 20 entries a node, which the index type must count. */
#define CRISP_CONTROL_MAX_NODES (PETSC_MAX_INT / 20.0)

/* The inner nodes of a rectangle. The state is zero on its sides, one step outside the grid. A plain value. */
typedef struct {
  CrispGrid grid;
  PetscReal step[2]; /* across and down */
} CrispDomain;

/* Not collective. */
CrispDomain CrispDomainMake(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscReal width, PetscReal height);
#define CrispDomainNodes(domain, axis) ((axis) == CRISP_ACROSS ? (domain)->grid.columns : (domain)->grid.rows)
/* The eigenvalues of K's part along one axis, for the sine modes. Free them with PetscFree(). */
PetscErrorCode CrispDomainEigenvalues(const CrispDomain *domain, PetscInt axis, PetscReal **eigenvalues);

/* K, the five-point form of −Δ, as an AIJ matrix. */
PetscErrorCode CrispMatCreateLaplacian(const CrispDomain *domain, Mat *K);
/* Λ, as an AIJ matrix: for each node its backward difference across, then the one down, with u = 0 before the grid. */
PetscErrorCode CrispMatCreateBackwardGradient(const CrispDomain *domain, Mat *L);
/* K⁻¹, applied by sine transforms. It offers K, its cost and the entries of K⁻². */
PetscErrorCode CrispMatCreateInverseLaplacian(const CrispDomain *domain, Mat *A);
/* The exact inverse of shift·I + K⁻² + ρΛᵀΛ. */
PetscErrorCode CrispControlInverseCreate(const CrispDomain *domain, CrispInverse *inverse);

/* The paper's target: the state of a control that is 1000 on the middle 0.4 of each side, and falls linearly to 0
   outside the middle 0.6. */
PetscErrorCode CrispControlCreateTarget(const CrispDomain *domain, Vec *target);
/* The problem has the paper's p = 0.1. */
PetscErrorCode CrispControlCreateProblem(const CrispDomain *domain, Vec target, CrispProblem *problem);
/* The paper lists Λu as all differences across, and then all differences down. SCATTER_FORWARD makes a vector in that
   order from one in Λ's own, and SCATTER_REVERSE the opposite. */
PetscErrorCode CrispControlReorder(const CrispDomain *domain, ScatterMode mode, Vec from, Vec *to);

#endif
