/* The penalty as solvers see it. A type is a file src/terms/penalty/types/NAME.c with CrispPenaltyCreate_NAME(). */
#ifndef CRISP_TERMS_PENALTY_PENALTY_H
#define CRISP_TERMS_PENALTY_PENALTY_H

#include "terms/penalty/phi.h"
#include <crisp/penalty.h>
#include <petscsf.h>

typedef struct {
  /* Each may be NULL. They serve a type that keeps parameters of its own in phi.data. */
  PetscErrorCode (*setfromoptions)(CrispPenalty, CrispOptionItems);
  PetscErrorCode (*view)(CrispPenalty, PetscViewer);
  PetscErrorCode (*destroy)(CrispPenalty);
} CrispPenaltyOps;

/* The terms that this rank evaluates, for one layout of y. */
typedef struct {
  PetscObjectState state;             /* of the penalty and its vectors when this was built */
  PetscLayout      layout;            /* of y */
  PetscInt         count, size;       /* terms here, and their entries together */
  PetscInt        *start;             /* term k has entries start[k] to start[k + 1]; NULL without groups */
  PetscReal       *weight, *exponent; /* for each term, or NULL */
  PetscSF          sf;                /* brings y's entries to their terms; NULL if they are in place */
  PetscReal       *buffer, *work;     /* `size` reals, and as many as the largest group has */
  PetscBool        convex, kinked;    /* every term is convex; some term has a positive slope at 0 */
} CrispTerms;

struct _p_CrispPenalty {
  PETSCHEADER(CrispPenaltyOps);
  CrispPhi    phi;
  const char *shape_option, *shape_help; /* NULL unless the type uses phi.shape */
  Vec         weights, exponents, labels;
  PetscInt    group_size;
  NormType    norm;
  PetscReal   theta, typical; /* see CrispPenaltyRelax() */
  CrispTerms  terms;
};

/* Lays the terms out for vectors shaped like y and checks the parameters. It costs nothing if nothing changed, and
   every function below that takes a Vec calls it. */
PetscErrorCode CrispPenaltySetUp(CrispPenalty penalty, Vec y);
PetscErrorCode CrispTermsDestroy(CrispTerms *terms);
/* Gives a new penalty the same φ and group norm, but no weights, exponents or groups. It must not outlive `from`. */
PetscErrorCode CrispPenaltyBorrowPhi(CrispPenalty from, CrispPenalty *copy);

/* Not collective. */
#define CrispPenaltyHasGroups(penalty) ((penalty)->labels || (penalty)->group_size > 1)
/* Groups in the maximum norm have kinks that are not zeros, which rules out derivatives and reweighting. */
#define CrispPenaltyHasDerivatives(penalty) (!CrispPenaltyHasGroups(penalty) || (penalty)->norm != NORM_INFINITY)
#define CrispTermStart(terms, k) ((terms)->start ? (terms)->start[k] : (k))
/* w_k φ_k for this rank's term k. Without groups that is its entry k of y. */
CrispPhi CrispPenaltyTerm(CrispPenalty penalty, PetscInt k);
/* The same for any weight and exponent. */
CrispPhi CrispPenaltyTermWith(CrispPenalty penalty, PetscReal weight, PetscReal p);
/* Applies CrispPhiRelax() to every term until it is called again with θ = 0. */
void CrispPenaltyRelax(CrispPenalty penalty, PetscReal theta, PetscReal typical);

/* Copies v into `ordered`, term by term, and back. `ordered` holds terms.size reals. */
PetscErrorCode CrispPenaltyGather(CrispPenalty penalty, Vec v, PetscReal *ordered);
PetscErrorCode CrispPenaltyScatter(CrispPenalty penalty, const PetscReal *ordered, Vec v);

/* Rewrites the n entries of one term. */
typedef void (*CrispTermMap)(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *entries, void *context);
/* out = the map applied to each term of v. out may be v, or NULL if the map only gathers figures in its context. */
PetscErrorCode CrispPenaltyMap(CrispPenalty penalty, Vec v, CrispTermMap map, void *context, Vec out);

/* In these, the output has one value for each entry of y, and may be y. */
/* The norm, or the sum, of the entry's term. */
PetscErrorCode CrispPenaltyMagnitudes(CrispPenalty penalty, Vec y, Vec magnitudes);
PetscErrorCode CrispPenaltyGroupSums(CrispPenalty penalty, Vec y, Vec sums);
/* The penalty of the entry's term. */
PetscErrorCode CrispPenaltyTermValues(CrispPenalty penalty, Vec y, Vec values);
/* w φ'(t)/t with t = max(ε, the term's norm): the curvature of the parabola that majorises the smoothed penalty. */
PetscErrorCode CrispPenaltyReweight(CrispPenalty penalty, Vec y, PetscReal eps, Vec weights);
/* Where the entry is zero and held there by a kink, the kink's slope (perhaps infinite); elsewhere 0. */
PetscErrorCode CrispPenaltyKinks(CrispPenalty penalty, Vec y, Vec slopes);
/* y with the terms that have a kink and a norm below ε set to zero. */
PetscErrorCode CrispPenaltyTruncate(CrispPenalty penalty, Vec y, PetscReal eps, Vec truncated);

/* z minimises ½Σ metric_i (z_i − v_i)² + τ·penalty(z). The metric is positive, and constant within a group. */
PetscErrorCode CrispPenaltyProxInMetric(CrispPenalty penalty, Vec v, PetscReal tau, Vec metric, Vec z);

/* The penalty with CrispPhiSmoothed() in place of φ. */
PetscErrorCode CrispPenaltySmoothedValue(CrispPenalty penalty, Vec y, PetscReal eps, PetscReal *value);
/* For a convex penalty: the largest scale ≤ 1 at which scale·s lies in the conjugate's domain, and its value there. */
PetscErrorCode CrispPenaltyConjugate(CrispPenalty penalty, Vec s, PetscReal *scale, PetscReal *value);

/* Derivatives at y, taking entries at a kink as fixed. The Hessian is diag(diagonal), plus coupling·directionᵀ within
   each group. `secant` ≥ 0 is gradient/y, a diagonal matrix that majorises the penalty. */
typedef struct {
  Vec gradient, secant, diagonal, coupling, direction; /* the last two are NULL without groups */
} CrispDerivatives;

/* Start from {0}; the vectors are made on first use. */
PetscErrorCode CrispPenaltyDifferentiate(CrispPenalty penalty, Vec y, CrispDerivatives *derivatives);
/* product = Hessian·v. The two must differ. */
PetscErrorCode CrispPenaltyHessianMult(CrispPenalty penalty, const CrispDerivatives *derivatives, Vec v, Vec product);
PetscErrorCode CrispDerivativesDestroy(CrispDerivatives *derivatives);

#endif
