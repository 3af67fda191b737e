/* What a few products tell about a matrix-free operator. */
#ifndef CRISP_PROBLEM_PROBES_H
#define CRISP_PROBLEM_PROBES_H

#include "base/matrices.h"

/* Relative errors. Up to the first they are rounding, from the second they show in a solution, and beyond the third
   they are no longer those of an inexact solve. */
#define CRISP_ROUNDING_ERROR 1e-13
#define CRISP_NOTABLE_ERROR 1e-4
#define CRISP_NONLINEAR_ERROR 1e-2

/* Start from {0}. */
typedef struct {
  Vec       image;    /* of a seeded vector */
  PetscReal noise;    /* how far products are from linear, relative to their size */
  PetscReal mismatch; /* how far the transpose is from the true one; 0 if it is not used */
  PetscBool reported; /* the user has been warned of these */
} CrispProbes;

/* Refuses, under this name, an operator that is not linear, or whose transpose is used and plainly wrong. */
PetscErrorCode CrispProbesTake(Mat M, const char *name, PetscBool uses_transpose, CrispProbes *probes);
/* Whether M has changed since then, by more than its noise. It takes one product. */
PetscErrorCode CrispProbesDiffer(Mat M, const CrispProbes *probes, PetscBool *differ);
PetscErrorCode CrispProbesClear(CrispProbes *probes);

#endif
