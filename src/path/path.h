/* The path as its own files and the models see it. */
#ifndef CRISP_PATH_PATH_H
#define CRISP_PATH_PATH_H

#include "base/report.h"
#include "solvers/tao/checkpoint.h"
#include <crisp/path.h>

/* A point's figures continue the public ones. */
enum { CRISP_PATH_ITEMS = CRISP_PATH_CV_STANDARD_ERROR + 1 };
enum { CRISP_POINT_RESIDUAL = CRISP_PATH_ITEMS, CRISP_POINT_REASON, CRISP_POINT_FIGURES };

/* This rank's nonzeros of a vector, by local index. */
typedef struct {
  PetscInt   count, *index;
  PetscReal *value;
} CrispPacked;

typedef struct {
  PetscReal   figure[CRISP_POINT_FIGURES];
  PetscBool   held; /* x and y are there */
  CrispPacked x, y; /* y is empty for Λ = I */
} CrispPoint;

/* The best point so far, and those on either side of a rule's target: at the larger β and at the smaller. */
enum { CRISP_BEST, CRISP_ABOVE, CRISP_BELOW, CRISP_MARKS };

typedef struct {
  PetscInt   folds, seed;
  PetscInt   teams;  /* of ranks, each with a copy of the problem; 0 chooses */
  PetscBool  one_se; /* take the largest β within a standard error of the best */
  Mat        X;      /* if set, each fold standardises its own rows of X and of the response */
  Vec        response;
  Vec        lower, upper; /* with X, the bounds in its units; each may be NULL */
  PetscInt   count;        /* values of β that each fold solves */
  PetscReal *errors;       /* held out, fold by fold */
  PetscInt   done;         /* folds */
} CrispValidation;

enum { CRISP_ENTRANTS = 3 };

/* Cross-validation's choice among penalties. */
typedef struct {
  PetscBool wanted;
  PetscInt  count, winner; /* the first is of the entrants that have finished */
  struct {
    PetscReal p, eta;
    PetscReal best[CRISP_POINT_FIGURES];
    PetscReal beta_ratio; /* of one point to the one before it */
    PetscInt  best_index;
  } entrants[CRISP_ENTRANTS];
  /* The point with the fewest nonzeros among those within a standard error of the winner. */
  PetscInt  sparse_entrant, sparse_index;
  PetscReal sparse[CRISP_POINT_FIGURES];
} CrispContest;

struct _n_CrispPath {
  Tao           tao;
  CrispProblem  problem;
  CrispPathRule rule;
  PetscReal     gamma, target;
  PetscInt      count; /* as asked for, or 0 */
  PetscReal     ratio, *betas;
  PetscBool     keep, plotted; /* either makes every point stay whole */
  PetscErrorCode (*monitor)(CrispPath, PetscInt, void *);
  void         *context;
  CrispReporter reporter; /* is told of each solve */

  /* For a user who has named no grid: a first fold finds how far down the path is worth walking. */
  PetscBool    scouts;
  CrispContest contest;

  CrispValidation cv;
  CrispPoint     *points, marks[CRISP_MARKS];
  PetscInt        done;
  PetscBool       refined, stopped;
};

#define CrispPathHasTarget(path) ((path)->rule >= CRISP_CHOOSE_DISCREPANCY)
/* Whether the path ends at its target. */
#define CrispPathIsOpenEnded(path) (CrispPathHasTarget(path) && !(path)->count && !(path)->ratio)
#define CrispPathBest(path) ((path)->marks[CRISP_BEST].figure)
extern const char *const CrispPathRuleNames[CRISP_CHOOSE_NONZEROS + 1], *const CrispPathItemNames[CRISP_PATH_ITEMS];

/* Not collective. Ten, or one for each row if there are fewer. */
PetscErrorCode CrispPathDefaultFolds(CrispPath path, PetscInt *folds);

/* Sets the table of `cv`. */
PetscErrorCode CrispPathValidateOn(CrispPath path, Mat X, Vec response, Vec lower, Vec upper);

/* points.c. A point starts from {0}. */
PetscErrorCode CrispPackedAllocate(PetscInt count, CrispPacked *packed);
PetscErrorCode CrispPointRelease(CrispPoint *point);
PetscErrorCode CrispPointCopy(const CrispPoint *from, CrispPoint *to);
/* Solves at β from the Tao's solution vector, and notes a stop. */
PetscErrorCode CrispPathSolveAt(CrispPath path, PetscReal beta, CrispPoint *point);
/* The same by Newton's method alone, which keeps the zeros of the start. Some solve must have come before. */
PetscErrorCode CrispPathPolishAt(CrispPath path, PetscReal beta, CrispPoint *point);
/* Either vector may be NULL. */
PetscErrorCode CrispPathUnpack(CrispPath path, const CrispPoint *point, Vec x, Vec y);
/* Makes the point the Tao's result. */
PetscErrorCode CrispPathInstall(CrispPath path, const CrispPoint *point);
/* Forgets all points and errors. */
PetscErrorCode CrispPathClear(CrispPath path);

/* walk.c. Not collective. The β of a point on a grid of `count`, once the first is known. */
PetscReal CrispPathGridBeta(CrispPath path, PetscInt index, PetscInt count);

/* largest_beta.c. The first point. */
PetscErrorCode CrispPathFindLargestBeta(CrispPath path, CrispPoint *first);

/* rules.c. */
PetscErrorCode CrispPathExtendedBIC(CrispPath path, CrispPoint *point);
/* Not collective. Whether the point lies below the target in β, and whether it keeps the rule's bound. */
PetscBool CrispPathIsPast(CrispPath path, const CrispPoint *point);
PetscBool CrispPathAllows(CrispPath path, const CrispPoint *point);
/* Keeps a copy if the rule prefers it to the best so far. */
PetscErrorCode CrispPathOffer(CrispPath path, const CrispPoint *point);

/* target.c. Searches between the marks above and below the target. */
PetscErrorCode CrispPathRefine(CrispPath path);

/* validate.c. Finds the held-out error of every point if that is the rule, and else of the best one. */
PetscErrorCode CrispPathValidate(CrispPath path);
/* How many of the `count` points on the grid reach well past the least held-out error of one fold. */
PetscErrorCode CrispPathScout(CrispPath path, PetscInt count, PetscInt *worthwhile);

/* contest.c. The first gives the problem the first entrant's penalty. Once that path is solved, the second solves the
   others, and leaves the winner's points in the path and its penalty in the problem. */
PetscErrorCode CrispContestOpen(CrispPath path);
PetscErrorCode CrispContestHold(CrispPath path);
void           CrispContestReport(CrispPath path);

/* teams.c. Ranks that solve a fold together, with their own copy of the problem. */
typedef struct {
  MPI_Comm     comm;
  PetscInt     count, index;
  CrispProblem problem;      /* its A and b are what the folds divide */
  Vec          weights;      /* of the rows, or NULL */
  Vec          lower, upper; /* in the units of that A; each may be NULL */
} CrispTeam;

/* There are at most `most` teams. */
PetscErrorCode CrispTeamCreate(CrispPath path, PetscInt most, CrispTeam *team);
PetscErrorCode CrispTeamDestroy(CrispTeam *team);
/* A silent solver like the path's, for this problem. */
PetscErrorCode CrispPathCopySolver(CrispPath path, CrispProblem problem, Tao *tao);
/* The team's problem with these rows in place of its own. The weights may be NULL. */
PetscErrorCode CrispTeamCreateProblem(CrispPath path, const CrispTeam *team, Mat A, Vec b, Vec weights,
                                      CrispProblem *made);

/* state.c. Puts the path into the Tao's checkpoints from now on, and takes it from the one that the Tao restarts from.
   There is room for `capacity` points. */
PetscErrorCode CrispPathTrack(CrispPath path, PetscInt capacity);
PetscErrorCode CrispPathUntrack(CrispPath path);
/* Writes a checkpoint between solves, if one is due or the path has been stopped. */
PetscErrorCode CrispPathCheckpoint(CrispPath path);

/* Not collective. What the misfit and the held-out error are called under the path's loss. */
#define CrispPathMisfitName(path) ((path)->problem->loss->ell.ops->quadratic ? "|Ax - b|" : "sqrt(2 loss)")
#define CrispPathErrorName(path) ((path)->problem->loss->ell.ops->quadratic ? "mean square error" : "mean loss")
/* Tells the reporter what was chosen, and how. */
void CrispPathReportChoice(CrispPath path);
/* The figures of every point as CSV, and a plot as SVG. `names` label the entries of Λx, and may be NULL. */
PetscErrorCode CrispPathWriteTable(CrispPath path, const char *file);
PetscErrorCode CrispPathPlot(CrispPath path, const char *const *names, const char *file);

#endif
