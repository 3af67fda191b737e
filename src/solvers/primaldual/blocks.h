/* The matrices of the primal-dual iteration, each with its multipliers and its diagonal scaling. */
#ifndef CRISP_SOLVERS_PRIMALDUAL_BLOCKS_H
#define CRISP_SOLVERS_PRIMALDUAL_BLOCKS_H

#include "problem/problem.h"

/* A variable of the iteration: where it is, where one step takes it, and where it was at the last restart. */
typedef struct {
  Vec now, next, anchor;
} CrispVariable;

/* ‖diag(rows)^−½ M diag(columns)^−½‖ ≤ 1. The multipliers take steps of weight/rows, and the block adds weight·columns
   to the reciprocal of x's steps, which is safe for any weight. */
typedef struct {
  Mat           M; /* NULL is the identity */
  Vec           rows, columns;
  PetscReal     weight;
  Vec           steps, image;
  PetscReal     even_step; /* the step of every row if they are all the same, else 0 */
  CrispVariable dual;
} CrispBlock;

/* With a penalty, the rows of one group get the same scale. x gives the layout. */
PetscErrorCode CrispBlockCreate(Mat M, CrispPenalty penalty, Vec x, CrispBlock *block);
PetscErrorCode CrispBlockSetWeight(CrispBlock *block, PetscReal weight);
PetscErrorCode CrispBlockDestroy(CrispBlock *block);

#endif
