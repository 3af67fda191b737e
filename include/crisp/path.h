/* Solutions for a falling sequence of β, each started from the one before, and the choice among them.
   docs/beta.md describes the rules. */
#ifndef CRISP_PATH_H
#define CRISP_PATH_H

#include <crisp/result.h>
#include <crisp/solver.h>

typedef struct _n_CrispPath *CrispPath;

typedef enum {
  CRISP_CHOOSE_LAST,        /* the smallest β */
  CRISP_CHOOSE_CV,          /* cross-validation over the rows; the parameter is the number of folds */
  CRISP_CHOOSE_EBIC,        /* the extended BIC; the parameter is its γ */
  CRISP_CHOOSE_DISCREPANCY, /* the least penalty with ‖Ax − b‖ ≤ the parameter */
  CRISP_CHOOSE_NONZEROS     /* the best fit with that many nonzeros in Λx, or failing that with fewer */
} CrispPathRule;

typedef enum {
  CRISP_PATH_BETA,
  CRISP_PATH_OBJECTIVE,
  CRISP_PATH_MISFIT,   /* ‖Ax − b‖ */
  CRISP_PATH_PENALTY,  /* without the factor β */
  CRISP_PATH_NONZEROS, /* in Λx */
  CRISP_PATH_CONVERGED,
  CRISP_PATH_ITERATIONS,
  CRISP_PATH_EBIC,              /* NaN under another rule, and for a model too large to judge */
  CRISP_PATH_CV_ERROR,          /* the mean square error on held-out rows; NaN without cross-validation */
  CRISP_PATH_CV_STANDARD_ERROR, /* of that mean */
} CrispPathItem;

/* In place of an index: the chosen point, which the last two rules find between the path's own. */
#define CRISP_PATH_CHOSEN (-1)

/* The Tao has its problem. Every point is solved by it, with its type and settings. */
CRISP_EXTERN PetscErrorCode CrispPathCreate(Tao tao, CrispPath *path);
CRISP_EXTERN PetscErrorCode CrispPathDestroy(CrispPath *path);
CRISP_EXTERN PetscErrorCode CrispPathView(CrispPath path, PetscViewer viewer);

/* Reads -choose, -delta, -noise, -nonzeros, -ebic_gamma, -path_* and -cv_*, with the Tao's prefix. */
CRISP_EXTERN PetscErrorCode CrispPathSetFromOptions(CrispPath path);
/* `count` values in geometric steps, from the least β at which Λx = 0 down to `ratio` times that. Zero leaves either to
   be chosen; with neither given, the last two rules go only as far as they must. */
CRISP_EXTERN PetscErrorCode CrispPathSetGrid(CrispPath path, PetscInt count, PetscReal ratio);
/* These values instead, which are copied and sorted. The first solve starts from the Tao's solution vector. */
CRISP_EXTERN PetscErrorCode CrispPathSetBetas(CrispPath path, PetscInt count, const PetscReal *betas);
CRISP_EXTERN PetscErrorCode CrispPathSetRule(CrispPath path, CrispPathRule rule, PetscReal parameter);
/* Keeps the nonzeros of every point, for CrispPathGetSolution() and CrispResultAddPath(). */
CRISP_EXTERN PetscErrorCode CrispPathKeepSolutions(CrispPath path, PetscBool keep);
/* Called on every rank after each point, while the Tao holds it. */
CRISP_EXTERN PetscErrorCode CrispPathSetMonitor(CrispPath path, PetscErrorCode (*monitor)(CrispPath, PetscInt, void *),
                                                void     *context);

/* Leaves the chosen β in the problem, and its point in the Tao as if TaoSolve() had returned it. The converged reason
   is negative if the path was stopped, or if no point meets the bound on the misfit or on the nonzeros. */
CRISP_EXTERN PetscErrorCode CrispPathSolve(CrispPath path);

/* Not collective. The number of points solved so far, and a figure of one of them. */
CRISP_EXTERN PetscErrorCode CrispPathGetCount(CrispPath path, PetscInt *count);
CRISP_EXTERN PetscErrorCode CrispPathGetValue(CrispPath path, PetscInt index, CrispPathItem item, PetscReal *value);
/* Fills x and y = Λx, shaped as by CrispProblemCreateVecs(). Either may be NULL. */
CRISP_EXTERN PetscErrorCode CrispPathGetSolution(CrispPath path, PetscInt index, Vec x, Vec y);

/* The group /path: a dataset for each figure, and /path/x with a row for each point if they were kept. */
CRISP_EXTERN PetscErrorCode CrispResultAddPath(CrispResult result, CrispPath path);

/* In place of TaoSolve(): minimises the penalty subject to ‖Ax − b‖ ≤ δ, by the rule CRISP_CHOOSE_DISCREPANCY. */
CRISP_EXTERN PetscErrorCode TaoCrispSolveConstrained(Tao tao, PetscReal delta);

#endif
