/* The state of the splitting, and the update of one of its couplings. */
#ifndef CRISP_SOLVERS_CRISP_SPLITTING_COUPLING_H
#define CRISP_SOLVERS_CRISP_SPLITTING_COUPLING_H

#include "linear/system.h"
#include "solvers/crisp/splitting/data_coupling.h"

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
  CrispProblem      problem;
  CrispSystem      *system;
  CrispDataCoupling data;
  PetscInt          count;
  CrispCoupling     couplings[3]; /* the first is the penalty's */
  PetscReal         rho, relaxation;
  Vec               x, rhs, increment;
  Vec               image;    /* the system applied to x, which an iterative solver carries along; or NULL */
  PetscBool         corrects; /* x is corrected, not solved for, so the right-hand side lacks ρΛᵀΛx */
  PetscReal         steps;    /* so far */
  /* Of the last step, over all couplings: ‖Mx − z‖, the change in z, ‖z‖ and ‖u‖. */
  PetscReal gap, move, size, multiplier;
  PetscBool flag; /* goes with their reduction: afterwards it is set if it was on any rank */
} CrispSplitting;

/* It adds the coupling's share to the right-hand side; the penalty's starts that. */
PetscErrorCode CrispCouplingUpdate(CrispSplitting *split, CrispCoupling *c, PetscReal carry, PetscBool keep,
                                   PetscReal sums[4]);

#endif
