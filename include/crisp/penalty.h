/* The penalty Σ_k w_k φ_k(‖y_k‖), where a term y_k is one entry of y or one group of entries. */
#ifndef CRISP_PENALTY_H
#define CRISP_PENALTY_H

#include <crisp/library.h>
#include <petscvec.h>

typedef struct _p_CrispPenalty *CrispPenalty;

typedef const char *CrispPenaltyType;
#define CRISP_PENALTY_LP "lp" /* t^p, 0 ≤ p ≤ 2, with 0^0 = 0 */

/* A new penalty is lp with p = 0.5, unit weights and no groups. */
CRISP_EXTERN PetscErrorCode CrispPenaltyCreate(MPI_Comm comm, CrispPenalty *penalty);
CRISP_EXTERN PetscErrorCode CrispPenaltyDestroy(CrispPenalty *penalty);
CRISP_EXTERN PetscErrorCode CrispPenaltyView(CrispPenalty penalty, PetscViewer viewer);

/* Reads -penalty_type, -penalty_p, -penalty_r, -penalty_group_size and -penalty_q. */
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
