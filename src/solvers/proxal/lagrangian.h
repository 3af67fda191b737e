/* The function that the inner loop of proxal minimises: J(v) + ω‖v − u‖² − ⟨q, e⟩ + λ‖e‖², where e is the excess of
   the constraints.

   The rows of C are scaled to one length and C to norm 1. With a Λ, v is the pair (x, z), the penalty acts on ‖Λ‖z,
   and Λx/‖Λ‖ − z = 0 is a second constraint. v is a nested vector in either case. */
#ifndef CRISP_SOLVERS_PROXAL_LAGRANGIAN_H
#define CRISP_SOLVERS_PROXAL_LAGRANGIAN_H

#include "solvers/published/published.h"

enum { CRISP_GIVEN_ROWS, CRISP_LIFTING_ROWS, CRISP_ROW_SETS };

typedef struct {
  CrispProblem              problem;
  const TaoProxalObjective *user; /* NULL, or what stands in for the problem's J */
  PetscReal                 omega, lambda;
  PetscReal                 stretch;      /* ‖Λ‖, or 1 */
  PetscReal smooth_norm, constraint_norm; /* bounds on the Hessians of the smooth part and ½‖e‖² */
  PetscReal target_norm;                  /* of d, scaled */
  Vec       centre, offset;               /* u, and v − u */
  Vec       row_scales;
  Vec       excess[CRISP_ROW_SETS], q[CRISP_ROW_SETS], force[CRISP_ROW_SETS]; /* NULL for a set that is absent */
  /* At the last point evaluated: */
  PetscReal smooth_part, excess_norm, distance;
} CrispLagrangian;

/* Sets u from x, and gives the method its functions. ω and λ are left to the caller. */
PetscErrorCode CrispLagrangianCreate(CrispRun *run, const TaoProxalObjective *user, Vec x, CrispLagrangian *l,
                                     CrispThresholding *method);
PetscErrorCode CrispLagrangianDestroy(CrispLagrangian *l);
/* q −= 2λe at the last point evaluated. */
PetscErrorCode CrispLagrangianUpdate(CrispLagrangian *l, PetscReal *q_norm);
/* x, and y = Λx with exact zeros, from v. */
PetscErrorCode CrispLagrangianUnpack(CrispLagrangian *l, Vec v, Vec x, Vec y);

#endif
