/* The inequalities of the interior-point method, each with slacks s and multipliers z. Nothing here is collective.

   A term φ(‖y‖) becomes φ(t) with ‖y‖ ≤ t. Each cone acts on a run of the rows of Newton's system. With its own
   variables eliminated, a change u of those rows changes their multipliers by Wu + force. */
#ifndef CRISP_SOLVERS_INTERIOR_CONES_H
#define CRISP_SOLVERS_INTERIOR_CONES_H

#include "problem/problem.h"

typedef struct CrispCone CrispCone;

/* `rows`, `multipliers`, `force` and `block` start at the cone's own; the last three are added to. */
typedef struct {
  /* Makes the slacks fit these values of the rows with room to spare, and each s·z about μ. */
  void (*start)(CrispCone *cone, const PetscReal *rows, PetscReal room, PetscReal mu);
  void (*multipliers)(const CrispCone *cone, PetscReal *multipliers);
  /* Brings t and the excess up to date, after a step of this length. */
  void (*update)(CrispCone *cone, PetscReal step);
  /* Linearises at the current point, and gives W row by row. */
  void (*weigh)(CrispCone *cone, PetscReal *block);
  /* Aims at s·z = μ, less `correction` times the product of the last direction's ds and dz. */
  void (*aim)(CrispCone *cone, PetscReal mu, PetscReal correction, PetscReal *force);
  /* Fills ds and dz. Returns the reciprocal of the longest step that stays inside. */
  PetscReal (*follow)(CrispCone *cone, const PetscReal *u, const PetscReal *multiplier_change);
} CrispConeOps;

struct CrispCone {
  const CrispConeOps *ops;
  PetscInt            row, size, length;       /* its first row, how many it has, and the length of each array below */
  size_t              block;                   /* where its W starts among the values of the whole */
  PetscReal          *s, *z, *ds, *dz, *e, *w; /* dz = e for ds = 0; w is the scaling */
  const CrispPhi     *phi;                     /* NULL for a linear one, and for a bound */
  PetscReal           slope, curvature;        /* of φ at t. A lower bound has slope 1, and an upper one −1 */
  PetscReal           bound;
  PetscReal           excess;  /* of the slope over its multipliers; for a bound, of x's distance over the slack */
  PetscReal           t, dt;   /* for a bound, the slack */
  PetscReal           scale;   /* of the second-order cone's scaling, squared */
  PetscBool           holds;   /* t = 0 is a kink, or a bound */
  PetscReal           decline; /* the share of t that the last predictor would take away */
  PetscBool           closing; /* t is taken to go to zero */
  const CrispEll     *ell;     /* NULL but for a loss cone, which has the rest too */
  PetscReal           datum, weight, pressure;
};

/* |y_i − bound| ≤ t for each row; ‖y‖₂ ≤ t; one bound on an entry of x; and a row of a loss with a wall. */
extern const CrispConeOps crisp_box_cone, crisp_round_cone, crisp_bound_cone, crisp_loss_cone;
/* Adds its share of J, and what its residuals may hide of that. */
void CrispLossConeMeasure(const CrispCone *cone, PetscReal *value, PetscReal *residual);

/* Sets t, and φ's derivatives there. */
void CrispConeSetHeight(CrispCone *cone, PetscReal t);

typedef struct {
  PetscInt   count, penalised; /* the cones of the penalty and the loss come first */
  CrispCone *list;
  CrispPhi  *phis;
  PetscInt   length; /* of the arrays that the cones share */
  PetscReal *s, *z, *ds, *dz, *e, *w;
  PetscReal  degree; /* the number of products s·z on this rank */
} CrispCones;

/* Whether the entries of a term are tied to each other. If not, W is diagonal. */
#define CrispPenaltyTiesEntries(penalty) (CrispPenaltyHasGroups(penalty) && (penalty)->norm != NORM_1)

/* The rows are those of Λ term by term, then those of A if there is a loss, then `constraints` others, then the entries
 * of x. */
PetscErrorCode CrispConesCreate(CrispProblem problem, PetscInt constraints, const PetscReal *lower,
                                const PetscReal *upper, CrispCones *cones);
PetscErrorCode CrispConesDestroy(CrispCones *cones);

#endif
