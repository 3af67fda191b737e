/* The penalty Σ_k w_k φ_k(‖y_k‖), where a term y_k is one entry of y or one group of entries. */
#ifndef CRISP_PENALTY_H
#define CRISP_PENALTY_H

#include <crisp/library.h>
#include <petscvec.h>

typedef struct _p_CrispPenalty *CrispPenalty;

typedef const char *CrispPenaltyType;
#define CRISP_PENALTY_LP "lp"                             /* t^p, 0 ≤ p ≤ 2, with 0^0 = 0 */
#define CRISP_PENALTY_TRUNCATED "truncated"               /* min(t, r)^p, rounded off over r ± shape */
#define CRISP_PENALTY_MCP "mcp"                           /* its slope falls from 1 at 0 to 0 at r */
#define CRISP_PENALTY_SCAD "scad"                         /* its slope falls from 1 at r/shape to 0 at r */
#define CRISP_PENALTY_LOG "log"                           /* r·log(1 + t/r) */
#define CRISP_PENALTY_LOG_OF_POWER "log_of_power"         /* log(1 + t^p) */
#define CRISP_PENALTY_LOG_PLUS_POWER "log_plus_power"     /* log(1 + t) + t^p */
#define CRISP_PENALTY_POWER_OF_SUM "power_of_sum"         /* (t + t^p)^shape */
#define CRISP_PENALTY_POWER_TIMES_LOG "power_times_log"   /* t^p·log(1 + t) */
#define CRISP_PENALTY_LINEAR_TIMES_LOG "linear_times_log" /* t·log(1 + t)^p */
#define CRISP_PENALTY_SHELL "shell"                       /* see CrispPenaltySetFunctions() */

/* A new penalty is lp with p = 0.5, unit weights and no groups. */
CRISP_EXTERN PetscErrorCode CrispPenaltyCreate(MPI_Comm comm, CrispPenalty *penalty);
CRISP_EXTERN PetscErrorCode CrispPenaltyDestroy(CrispPenalty *penalty);
CRISP_EXTERN PetscErrorCode CrispPenaltyView(CrispPenalty penalty, PetscViewer viewer);

/* Reads -penalty_type, -penalty_p, -penalty_r, -penalty_group_size, -penalty_q and the type's own option. */
CRISP_EXTERN PetscErrorCode CrispPenaltySetFromOptions(CrispPenalty penalty);
CRISP_EXTERN PetscErrorCode CrispPenaltySetOptionsPrefix(CrispPenalty penalty, const char *prefix);

CRISP_EXTERN PetscErrorCode CrispPenaltySetType(CrispPenalty penalty, CrispPenaltyType type);
CRISP_EXTERN PetscErrorCode CrispPenaltyGetType(CrispPenalty penalty, CrispPenaltyType *type);
/* Not collective. CrispPenaltySetType(name) then calls create. */
CRISP_EXTERN PetscErrorCode CrispPenaltyRegister(const char *name, PetscErrorCode (*create)(CrispPenalty));

/* The shape parameters of φ: its exponent p, and the magnitude r at which it levels off, if it does. */
CRISP_EXTERN PetscErrorCode CrispPenaltySetExponent(CrispPenalty penalty, PetscReal p);
CRISP_EXTERN PetscErrorCode CrispPenaltyGetExponent(CrispPenalty penalty, PetscReal *p);
CRISP_EXTERN PetscErrorCode CrispPenaltySetRadius(CrispPenalty penalty, PetscReal r);
/* The third parameter of truncated (default 0), scad (3.7) and power_of_sum (0.5). A change of type resets it. */
CRISP_EXTERN PetscErrorCode CrispPenaltySetShape(CrispPenalty penalty, PetscReal shape);

/* A φ of the user's own: continuous and nondecreasing on t ≥ 0, with φ(0) = 0. Each function gets the term's exponent
   p and the penalty's r, to use or ignore, and must not communicate. Only `value` is needed. */
typedef struct {
  PetscReal (*value)(PetscReal t, PetscReal p, PetscReal r, void *context);
  PetscReal (*slope)(PetscReal t, PetscReal p, PetscReal r, void *context); /* from the right; may be infinite at 0 */
  PetscReal (*curvature)(PetscReal t, PetscReal p, PetscReal r, void *context);
  /* The t ≥ 0 that minimises ½(t − v)² + τφ(t), for v, τ > 0. */
  PetscReal (*prox)(PetscReal v, PetscReal tau, PetscReal p, PetscReal r, void *context);
  void     *context;
  PetscBool concave;   /* on t ≥ 0, which irl1 needs */
  PetscReal concavity; /* a positive bound on −φ'', if there is one */
} CrispPenaltyFunctions;

/* Sets the type to shell, and copies the table. A create function for CrispPenaltyRegister() needs only call this. */
CRISP_EXTERN PetscErrorCode CrispPenaltySetFunctions(CrispPenalty penalty, const CrispPenaltyFunctions *functions);

/* One value for each term, in any parallel layout; NULL removes them. Weights are ≥ 0. */
CRISP_EXTERN PetscErrorCode CrispPenaltySetExponents(CrispPenalty penalty, Vec exponents);
CRISP_EXTERN PetscErrorCode CrispPenaltySetWeights(CrispPenalty penalty, Vec weights);

/* Groups are runs of `size` consecutive entries, or the entries that share a label. Labels are whole numbers, and
   term k is the group labelled k + the smallest label. A group may span ranks. */
CRISP_EXTERN PetscErrorCode CrispPenaltySetGroupSize(CrispPenalty penalty, PetscInt size);
CRISP_EXTERN PetscErrorCode CrispPenaltySetGroups(CrispPenalty penalty, Vec labels);
/* NORM_2 (the default), NORM_1 or NORM_INFINITY. */
CRISP_EXTERN PetscErrorCode CrispPenaltySetGroupNorm(CrispPenalty penalty, NormType norm);

CRISP_EXTERN PetscErrorCode CrispPenaltyValue(CrispPenalty penalty, Vec y, PetscReal *value);
/* z = a global minimiser of ½‖z − v‖² + τ·penalty(z); zero where there is a tie with zero. z may be v. */
CRISP_EXTERN PetscErrorCode CrispPenaltyProx(CrispPenalty penalty, Vec v, PetscReal tau, Vec z);

#endif
