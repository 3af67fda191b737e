/* An image's restoration as a problem: A blurs and masks, b is the image, and Λ takes a prior's differences. */
#ifndef CRISP_MODELS_IMAGE_IMAGE_PROBLEM_H
#define CRISP_MODELS_IMAGE_IMAGE_PROBLEM_H

#include "operators/blur.h"
#include "operators/differences.h"
#include "problem/problem.h"

/* It borrows what it points to. */
typedef struct {
  CrispBox         box;
  Vec              pixels; /* zero where they are lost */
  const CrispPsf  *psf;    /* NULL without blur */
  Vec              mask;   /* NULL, or a field that is 1 where the pixel is known and 0 where it is lost */
  CrispPrior       prior;
  PetscBool        stored;     /* the matrices are AIJ where they can be, for solvers that factorise them */
  const PetscReal *spacing;    /* as for CrispPriorStencils() */
  Vec              weights;    /* NULL, or a field that weighs each pixel's loss */
  PetscBool        other_loss; /* than the squared one */
  PetscBool        open; /* the box has a lost margin as wide as the PSF's core, for the scene beyond the border */
} CrispImageModel;

/* The squared loss's weights go into the rows of A and b, where the fast inverses see them. `factors` is the field by
   which the rows are multiplied, or NULL for none, and may itself be NULL. Both results are new references. */
PetscErrorCode CrispImageWeighData(const CrispImageModel *model, Vec pixels, Vec *factors, Vec *data);
/* Any other loss gets the weights itself, with 0 for a lost pixel. */
PetscErrorCode CrispImageWeighLoss(const CrispImageModel *model, CrispLoss loss);
/* The penalty gets the prior's groups, and is otherwise new. */
PetscErrorCode CrispImageProblemCreate(const CrispImageModel *model, CrispProblem *problem);
#endif
