/* The problem as Fornasier and Rauhut write it, with ω and v for each of this rank's terms. It must be set up. */
#ifndef CRISP_PROBLEM_JOINT_H
#define CRISP_PROBLEM_JOINT_H

#include "problem/problem.h"
#include <crisp/joint.h>

/* ω, if Λ = I and the quadratic term is ½Σ ω_k‖x_k‖². If not, ω is zero and *separable is false. */
PetscErrorCode CrispProblemGetRidges(CrispProblem problem, PetscReal *omega, PetscBool *separable);
/* The number of terms whose ω is too small to make up for φ's concavity. If there is none, J is convex: that is their
   Proposition 2.1. */
PetscErrorCode CrispProblemCountNonconvexTerms(CrispProblem problem, PetscInt *count);
/* v_k = 2βw_k φ'(‖y_k‖). */
PetscErrorCode CrispProblemGetIndicators(CrispProblem problem, Vec y, PetscReal *v);

#endif
