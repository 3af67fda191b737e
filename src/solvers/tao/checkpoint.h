/* Checkpoints of a solve, and restarts from them.

   A checkpoint is a result file of the best point so far. Its group /restart, which the result of a stopped solve has
   too, holds what else is needed to go on, in an order that does not depend on the number of ranks. */
#ifndef CRISP_SOLVERS_TAO_CHECKPOINT_H
#define CRISP_SOLVERS_TAO_CHECKPOINT_H

#include "solvers/tao/fingerprint.h"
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

typedef struct {
  char             file[PETSC_MAX_PATH_LEN]; /* empty to write none */
  PetscReal        interval;                 /* seconds */
  CrispSaved       restart;                  /* NULL, or what to go on from; it is closed once it has served */
  CrispFingerprint fingerprint;
  double           began, last;
  PetscBool        resuming;  /* the solve under way is the one that `restart` was written in */
  PetscBool        restarted; /* it began from the point in `restart` */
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

/* Not collective. NULL if it has none. */
PetscErrorCode CrispTaoGetCheckpoints(Tao tao, CrispCheckpoints **checkpoints);
/* Turns to a new solve or path of this problem, which is set up. Refuses a restart that was written for another. */
PetscErrorCode CrispCheckpointsAdopt(CrispCheckpoints *checkpoints, CrispProblem problem);
/* Around each solve. It starts from the restart, unless a driver is at another β than that was written at. */
PetscErrorCode CrispRestartBegin(Tao tao);
PetscErrorCode CrispRestartEnd(Tao tao);

/* Not collective. Whether this rank wants a checkpoint, or has had a signal. */
PetscErrorCode CrispCheckpointIsDue(const CrispRun *run, PetscBool *due);
/* For CrispRunStep(): writes a checkpoint if one is due, and on a signal sets the reason TAO_DIVERGED_USER. */
PetscErrorCode CrispCheckpointStep(CrispRun *run, Vec x);
/* For summary.c: the group /restart, if the solve was stopped. */
PetscErrorCode CrispResultAddRestart(CrispResult result, Tao tao);
/* From summary.c. */
PetscErrorCode CrispResultAddAttributes(CrispResult result, Tao tao, PetscReal objective, PetscReal seconds,
                                        TaoConvergedReason reason);

#endif
