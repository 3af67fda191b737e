/* One fold of a cross-validation: a solver for the other rows, and the error on its own. */
#ifndef CRISP_PATH_FOLD_H
#define CRISP_PATH_FOLD_H

#include "path/path.h"
#include "path/standard.h"

typedef struct {
  Mat A;
  Vec b, weights; /* the second may be NULL */
} CrispFoldRows;

typedef struct {
  CrispPath     path;
  CrispFoldRows held_out;
  CrispStandard standard; /* empty unless the path has a table's columns */
  CrispProblem  problem;
  Tao           tao;
  PetscReal     share; /* of the rows that are fitted */
  Vec           coefficients, predictions;
} CrispFold;

/* The fold of each row, on every rank. It depends on the seed and on the classes alone. The caller frees the list. */
PetscErrorCode CrispFoldsDeal(CrispPath path, PetscInt **fold_of);

PetscErrorCode CrispFoldCreate(CrispPath path, const CrispTeam *team, const PetscInt *fold_of, PetscInt index,
                               CrispFold *fold);
PetscErrorCode CrispFoldDestroy(CrispFold *fold);
/* Solves from the last solution, at what suits the whole problem's β. */
PetscErrorCode CrispFoldSolve(CrispFold *fold, PetscReal beta, PetscReal *error);

#endif
