/* Small seeded problems that every rank also holds as plain arrays, so that tests can do their own arithmetic. */
#ifndef CRISP_TESTS_PUBLISHED_H
#define CRISP_TESTS_PUBLISHED_H

#include "check.h"
#include "problem/problem.h"
#include <crisp/methods.h>

enum { MAX_ORDER = 24 };

typedef struct {
  PetscInt     m, n;
  PetscReal    A[MAX_ORDER * MAX_ORDER], b[MAX_ORDER]; /* A is stored row by row */
  CrispProblem problem;
  PetscReal    x[MAX_ORDER], y[MAX_ORDER], objective; /* from SolveSample() */
} Sample;

/* The columns share a common part of this size. */
PetscErrorCode MakeSample(uint64_t seed, PetscInt m, PetscInt n, PetscReal correlation, Sample *sample);
/* Replaces the problem by the one in x = Λ⁻¹y, for a bidiagonal Λ. A, b and y keep their meaning. */
PetscErrorCode AddTransform(Sample *sample);
/* Requires convergence. `out` may be NULL. */
PetscErrorCode SolveSample(Sample *sample, const char *type, const char *options, Tao *out);
/* ½‖Ay − b‖², and its gradient unless that is NULL. */
PetscReal Misfit(const Sample *sample, const PetscReal *y, PetscReal *gradient);
PetscReal ColumnSquare(const Sample *sample, PetscInt j);

#endif
