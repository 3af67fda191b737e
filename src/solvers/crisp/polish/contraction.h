/* A large problem on a subspace, as a small problem of its own: one unknown for each region, one row of Λ for each
   border.

   x = Ru, where R's columns are the regions' indicators. The rows that are left are links again, so the small problem
   can merge further without a pass over the large one. */
#ifndef CRISP_SOLVERS_CRISP_POLISH_CONTRACTION_H
#define CRISP_SOLVERS_CRISP_POLISH_CONTRACTION_H

#include "linear/subspace.h"

typedef struct {
  CrispProblem problem;  /* NULL where contraction would not pay */
  Mat          R, joins; /* x = R·joins·u, where the second may be NULL */
  Vec          x, y;     /* the regions' means, and their differences */
  Vec          sizes;    /* of the regions */
  PetscReal    offset;   /* the large problem's J less the small one's */
  PetscReal    scale;    /* of the large problem's gradient */
  PetscBool    diagonal; /* AᵀA is */
} CrispContraction;

/* The zeros are as in CrispSubspaceCreate(). Λ must be all links, and the terms must lie in place. */
PetscErrorCode CrispContractionCreate(CrispProblem problem, Vec x, Vec y, CrispContraction *c);
/* Joins the regions that J is lower without a border between, if AᵀA is diagonal. The small problem may
   then be a new one. */
PetscErrorCode CrispContractionFuse(CrispContraction *c, PetscBool *fused);
/* The large problem's x. */
PetscErrorCode CrispContractionExpand(const CrispContraction *c, Vec x);
PetscErrorCode CrispContractionDestroy(CrispContraction *c);
/* The residual of CrispSubspaceGradient() in the large problem, from the gradient on a subspace R of the small one. */
PetscErrorCode CrispContractionResidual(const CrispContraction *c, Mat R, Vec gradient, PetscReal *residual);

#endif
