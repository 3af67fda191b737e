/* The elliptic control problem of Ghilli and Kunisch, "On monotone and primal-dual active set schemes for ℓp-type
   problems, p ∈ (0, 1]", §3.5: find a control u whose state K⁻¹u is near a target, with a penalty on ∇u. */
#ifndef CRISP_MODELS_CONTROL_CONTROL_PROBLEM_H
#define CRISP_MODELS_CONTROL_CONTROL_PROBLEM_H

#include "models/control/domain.h"
#include "problem/problem.h"

/* K⁻¹ as an operator. It offers K, its cost and the entries of K⁻². */
PetscErrorCode CrispMatCreateInverseLaplacian(const CrispDomain *domain, Mat *A);
/* The exact inverse of shift·I + K⁻² + ρΛᵀΛ, by sine transforms. */
PetscErrorCode CrispSineInverseCreate(const CrispDomain *domain, CrispInverse *inverse);

/* The paper's target: the state of a control that is 1000 on the middle 0.4 of each side, and falls linearly to 0
   outside the middle 0.6. */
PetscErrorCode CrispControlCreateTarget(const CrispDomain *domain, Vec *target);
/* The problem has the paper's p = 0.1. */
PetscErrorCode CrispControlCreateProblem(const CrispDomain *domain, Vec target, CrispProblem *problem);

#endif
