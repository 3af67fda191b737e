/* One step of the alternating direction method on z = Λx, with x ≥ 0 and Cx = d split off in the same way. */
#ifndef CRISP_SOLVERS_CRISP_SPLITTING_SPLITTING_H
#define CRISP_SOLVERS_CRISP_SPLITTING_SPLITTING_H

#include "solvers/crisp/stages.h"

typedef enum { CRISP_SPLIT_PENALTY, CRISP_SPLIT_BOUND, CRISP_SPLIT_CONSTRAINTS } CrispSplitKind;

/* The coupling ½ρ·scale·‖Mx − z + u‖², with u the multiplier over ρ·scale. */
typedef struct {
  CrispSplitKind kind;
  Mat            M;
  PetscReal      scale;
  PetscInt       term;
  Vec            z, u;
  PetscBool      kept; /* z is current. Otherwise it is stale, and u holds (1 − relaxation)·z too */
  Vec            aim, shifted, projected; /* scratch, made if the update cannot do without */
} CrispCoupling;

typedef struct {
  CrispProblem  problem;
  CrispSystem  *system;
  PetscInt      count;
  CrispCoupling couplings[3]; /* the first is the penalty's */
  PetscReal     rho, relaxation;
  Vec           x, rhs, increment;
  /* Of the last step, over all couplings: ‖Mx − z‖, the change in z, ‖z‖ and ‖u‖. */
  PetscReal gap, move, size, multiplier;
} CrispSplitting;

/* x is the caller's, and each step overwrites it. z and the multipliers start at zero. */
PetscErrorCode CrispSplittingCreate(CrispRun *run, Vec x, CrispSplitting *split);
PetscErrorCode CrispSplittingDestroy(CrispSplitting *split);
/* Starts again from z = Mx, without multipliers. */
PetscErrorCode CrispSplittingRestart(CrispSplitting *split);
/* Leaves u as it is. */
PetscErrorCode CrispSplittingSetRho(CrispSplitting *split, PetscReal rho);
/* x = the minimiser with z = 0, which is that of a quadratic penalty. Call it first. */
PetscErrorCode CrispSplittingSmooth(CrispSplitting *split, PetscReal rho);
/* Each step updates z and the multipliers, and then x. A new ρ keeps the multipliers. Only the last `kept` steps store
   z, and a relaxed one must before ρ changes. Without relaxation `gap` and `size` hold in any case; the rest need two.
 */
PetscErrorCode CrispSplittingAdvance(CrispSplitting *split, PetscReal rho, PetscInt steps, PetscInt kept);
/* For splitting.c. It adds the coupling's share to the right-hand side; the penalty's starts that. */
PetscErrorCode CrispCouplingUpdate(CrispSplitting *split, CrispCoupling *c, PetscReal carry, PetscBool keep,
                                   PetscReal sums[4]);

/* Splitting as a stage of a run. For schedule.c and balance.c. */
typedef struct {
  CrispRun      *run;
  CrispSplitting split;
  CrispSchedule  schedule;
  PetscReal      smooth_size; /* ‖Λx‖ with a quadratic penalty: the scale of z */
  PetscBool      strides;     /* over the first values of ρ */
} CrispSplitter;

/* A ρ at which both terms of the system weigh alike. It scales as ρ must when A or Λ is rescaled. */
PetscReal CrispBalancedRho(CrispProblem problem);
/* Takes steps and reports them to the run. The residual is ‖Mx − z‖ relative to ‖z‖. */
PetscErrorCode CrispSplitterAdvance(CrispSplitter *splitter, PetscReal rho, PetscInt steps, PetscInt kept,
                                    PetscReal *residual);
/* The iterate in a form that has the zeros of the bound, if there is one. Borrowed. */
Vec            CrispSplitterPoint(const CrispSplitter *splitter);
PetscErrorCode CrispSplitConvex(CrispSplitter *splitter);

#endif
