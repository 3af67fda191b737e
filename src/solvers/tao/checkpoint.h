/* Checkpoints of a solve, and restarts from them.

   A checkpoint is a result file of the best point so far. Its group /restart, which the result of a stopped solve has
   too, holds what else is needed to go on, in an order that does not depend on the number of ranks. */
#ifndef CRISP_SOLVERS_TAO_CHECKPOINT_H
#define CRISP_SOLVERS_TAO_CHECKPOINT_H

#include "io/result.h"
#include "solvers/tao/method.h"

enum { CRISP_MAX_STATE_ITEMS = 24 };

/* A number or a vector. */
typedef struct {
  const char *name;
  PetscReal  *real;
  Vec         vec;
} CrispStateItem;

/* For a stage whose progress is more than its x. Until CrispRunUntrack(), checkpoints hold these items as they are at a
   CrispRunStep(). If the run restarts from one that this stage wrote, the first such call fills them and sets
   `resumed`. The list is copied; its names, numbers and vectors are not. */
PetscErrorCode CrispRunTrack(CrispRun *run, const char *stage, PetscInt count, const CrispStateItem *items,
                             PetscBool *resumed);
PetscErrorCode CrispRunUntrack(CrispRun *run);
/* Not collective. Whether a restart holds this item, named as "STAGE/NAME", and the stage has yet to take it. */
PetscErrorCode CrispRunAwaits(CrispRun *run, const char *item, PetscBool *awaits);

/* Start from {0}, and set the first four. */
typedef struct {
  const char *file;     /* NULL writes none */
  PetscReal   interval; /* seconds */
  CrispSaved  restart;  /* NULL, or what to go on from; it is closed once it has served */
  PetscInt    ordinal;  /* of this solve among those of one command */

  PetscInt  written;
  double    began, last;
  PetscBool resuming; /* the solve under way is the one that `restart` was written in */
  /* Adds the state of whatever drives the solves. May be NULL. */
  PetscErrorCode (*add_driver)(void *driver, CrispResult result);
  void          *driver;
  const char    *stage;
  PetscInt       count;
  CrispStateItem items[CRISP_MAX_STATE_ITEMS];
  /* From a stop on, the items are copies, and these are the point and the β of the solve that it ended. */
  Vec       x;
  PetscReal beta, reals[CRISP_MAX_STATE_ITEMS];
} CrispCheckpoints;

/* The Tao gets a copy, which lives as long as it does. Refuses a restart that was written for another problem. */
PetscErrorCode CrispTaoSetCheckpoints(Tao tao, const CrispCheckpoints *settings);
/* Not collective. NULL if it has none. */
PetscErrorCode CrispTaoGetCheckpoints(Tao tao, CrispCheckpoints **checkpoints);
/* TaoSolve(), from the restart if that was written at this β, or in any case if `always` is set. */
PetscErrorCode CrispRestartSolve(Tao tao, PetscBool always);

/* For CrispRunStep(): writes a checkpoint if one is due, and on a signal sets the reason TAO_DIVERGED_USER. */
PetscErrorCode CrispCheckpointStep(CrispRun *run, Vec x);
/* For summary.c: the group /restart, if the solve was stopped. */
PetscErrorCode CrispResultAddRestart(CrispResult result, Tao tao);
/* From summary.c. */
PetscErrorCode CrispResultAddAttributes(CrispResult result, Tao tao, PetscReal objective, PetscReal seconds,
                                        TaoConvergedReason reason);

/* From restart.c. Numbers that tell one problem from another, apart from β. */
enum { CRISP_FINGERPRINT_SIZE = 9 };
PetscErrorCode CrispProblemFingerprint(CrispProblem problem, PetscReal *print);

#endif
