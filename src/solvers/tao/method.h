/* What a solver file provides, and what it may call.

   A TAO type is a file src/solvers/NAME.c with TaoCreate_NAME(), which passes a CrispMethod to CrispTaoCreate().
   Set-up, refusals, timing, the view and the result are then handled for it. */
#ifndef CRISP_SOLVERS_TAO_METHOD_H
#define CRISP_SOLVERS_TAO_METHOD_H

#include "linear/system.h"
#include <crisp/solver.h>

/* One TaoSolve(). It outlives the solve, as the result. */
typedef struct {
  Tao          tao;
  CrispProblem problem;
  Vec          x, y;        /* the point to return, and Λx with exact zeros */
  PetscReal    objective;   /* its J; infinite until a point is offered */
  PetscReal    residual;    /* the method's measure of that point, which decides the converged reason */
  Vec          dual;        /* NULL, or multipliers for Λx = y, from which a duality gap is made */
  PetscReal    bound;       /* min J is proved to be no less */
  PetscBool    satisfied;   /* the last step met TAO's tolerances */
  PetscBool    stopped;     /* a limit or the user ended the solve: offer the current point and return */
  PetscBool    cut_short;   /* a descent ran out of steps while zeros could still move */
  PetscBool    global;      /* the point is proved to be a global minimiser */
  PetscBool    nothing_due; /* a step has reduced CrispCheckpointIsDue() with its own sums, and no rank said yes */
  PetscInt     steps;
  PetscInt64   products; /* with A or its transpose */
  PetscReal    seconds;
  /* How the polish works. A plan may set them. */
  PetscBool contracts; /* it makes a problem of its own from the regions */
  PetscBool iterates;  /* it forms no matrix, but iterates with a diagonal preconditioner */
  PetscReal patience;  /* if positive, a descent gives way to a later stage after so many operations */
} CrispRun;

/* Reports one iteration to TAO's monitors and convergence test, and sets `satisfied` and `stopped`. x may be NULL. */
PetscErrorCode CrispRunStep(CrispRun *run, Vec x, PetscReal objective, PetscReal residual);
/* Whether anyone reads a step's objective. If not, a stale one will do. */
PetscBool CrispRunIsWatched(const CrispRun *run);
/* J(x) without the memory for another Λx. It borrows the run's y, and leaves Λ times the run's x there. */
PetscErrorCode CrispRunEvaluate(CrispRun *run, Vec x, PetscReal *objective);
/* Keeps the point if it is feasible and lower than the one held. y and `objective` may be NULL. */
PetscErrorCode CrispRunOffer(CrispRun *run, Vec x, Vec y, PetscReal residual, PetscReal *objective);
/* Keeps the point whatever its objective, for a method that answers with its last iterate. */
PetscErrorCode CrispRunKeep(CrispRun *run, Vec x, Vec y, PetscReal residual);

typedef struct {
  unsigned    accepts; /* the features that it handles */
  PetscInt    max_it;  /* defaults for TAO */
  PetscReal   gatol;
  size_t      settings_size;
  const void *defaults; /* copied into each Tao's settings */
  /* x holds the start, and is the method's to overwrite. Unless the method sets tao->reason, the run has converged if
     the residual of the point kept passes TAO's test. */
  PetscErrorCode (*solve)(CrispRun *run, void *settings, Vec x);
  /* These may be NULL. */
  PetscErrorCode (*set_from_options)(void *settings, CrispOptionItems PetscOptionsObject);
  PetscErrorCode (*view)(const void *settings, PetscViewer viewer);
  PetscErrorCode (*check)(CrispProblem problem, const void *settings); /* refuses what `accepts` cannot express */
  PetscErrorCode (*destroy)(void *settings);
} CrispMethod;

/* A Tao's data. */
typedef struct {
  const CrispMethod *method;
  void              *settings;
  CrispRun           run;
  PetscReal          setup_seconds;
  PetscBool          certified;
  PetscReal          certificate[CRISP_CERTIFICATE_GLOBAL_MINIMUM + 1];
} CrispSolver;

PetscErrorCode CrispTaoCreate(Tao tao, const CrispMethod *method);
/* Fails for a Tao of another library's type, and for an unsolved one if `solved` is set. */
PetscErrorCode CrispTaoGetSolver(Tao tao, PetscBool solved, CrispSolver **solver);
/* The Tao's problem; if it has none, one made from its residual, Jacobian and bounds. */
PetscErrorCode CrispTaoFindProblem(Tao tao, CrispProblem *problem);
/* Leaves the residual and the constraint vectors of such a host at the solution. */
PetscErrorCode CrispTaoUpdateHost(Tao tao);
/* Makes y and the objective those of x, hands x to the Tao, and decides the reason. */
PetscErrorCode CrispRunFinish(CrispRun *run);

/* Not collective. The Tao's gatol; if that is the default, no less than the errors of the operators allow. */
PetscReal CrispSolveTolerance(Tao tao, CrispProblem problem);
/* After a solve, and once for each operator. `tolerance` is the one that was asked for. */
PetscErrorCode CrispWarnOfInexactOperators(CrispRun *run, PetscReal tolerance);

#endif
