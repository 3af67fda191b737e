/* The parts of a saddle system, and its default solvers. */
#ifndef CRISP_LINEAR_SADDLE_SOLVERS_H
#define CRISP_LINEAR_SADDLE_SOLVERS_H

#include "linear/state_blocks.h"
#include "linear/sum.h"

struct CrispSaddle {
  CrispStateBlocks equation;
  PetscReal        pull;      /* the norm of its coupling */
  CrispSystem     *rest;      /* S: the system's other terms, and last a floor for the assembled matrix */
  Mat              blocks[4]; /* of the preconditioning matrix, row by row; z and p alternate in the first */
  Mat              assembled; /* all four in one, unless the preconditioner works by blocks */
  Mat              nest;
  IS               fields[2];
  PetscBool        by_blocks;
  Vec              scales, work; /* shaped like u */
  Vec              rhs, solution;
};

/* For n unknowns in all. `by_blocks` tells whether the choice, or the user's, is PCFIELDSPLIT. */
PetscErrorCode CrispSaddleChooseSolver(KSP ksp, PetscInt n, PetscBool *by_blocks);
/* If it is, call this once the KSP has its operators. */
PetscErrorCode CrispSaddleChooseBlockSolvers(struct CrispSaddle *saddle, KSP ksp);

#endif
