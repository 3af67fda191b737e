/* The change of variables that turns a small Λ of full row rank into the identity. */
#ifndef CRISP_PROBLEM_SUBSTITUTION_H
#define CRISP_PROBLEM_SUBSTITUTION_H

#include "problem/problem.h"

/* A problem with a small Λ of full row rank, in the variables u = (Λx, the part of x in Ker Λ), so that x = Tu. */
typedef struct {
  CrispProblem problem; /* NULL if there are no such variables */
  PetscInt     n;
  PetscReal   *T, *inverse; /* n × n, on every rank */
} CrispSubstitution;

PetscErrorCode CrispSubstitutionCreate(CrispProblem problem, CrispSubstitution *substitution);
PetscErrorCode CrispSubstitutionDestroy(CrispSubstitution *substitution);
/* y = Λx supplies u's exact zeros, and receives them. */
PetscErrorCode CrispSubstitutionForward(const CrispSubstitution *substitution, Vec x, Vec y, Vec u);
PetscErrorCode CrispSubstitutionBack(const CrispSubstitution *substitution, Vec u, Vec x, Vec y);

#endif
