/* The problem as solvers see it. */
#ifndef CRISP_PROBLEM_PROBLEM_H
#define CRISP_PROBLEM_PROBLEM_H

#include "base/column_blocks.h"
#include "terms/loss/loss.h"
#include "terms/penalty/penalty.h"
#include "problem/links.h"
#include "problem/probes.h"
#include <crisp/problem.h>

/* What a solver keeps between solves. It is dropped when A or b changes. */
typedef struct {
  void *context;
  PetscErrorCode (*destroy)(void *context);
  /* Sets product = Ax and *done, if it holds the columns of all the nonzeros of x. */
  PetscErrorCode (*apply)(void *context, Vec x, PetscInt nonzeros, Vec product, PetscBool *done);
} CrispMemory;

/* A matrix as the user gave it, and what CrispProblemSetUp() learnt of it. */
typedef struct {
  Mat              given;
  PetscObjectState state;  /* 0 until it is studied */
  CrispMatKind     kind;   /* of the matrix that the solvers use */
  PetscReal        trace;  /* of MᵀM */
  PetscReal        cost;   /* of a product, in operations */
  PetscContainer   notes;  /* what the solvers learn of it is composed with this, and goes when it changes */
  CrispProbes      probes; /* of a given matrix that is an operator */
} CrispOperand;

typedef struct {
  Vec              lower, upper;
  PetscBool        nonnegative, from_tao;
  PetscObjectState state; /* 0 until they are studied */
} CrispGivenBounds;

struct _p_CrispProblem {
  PETSCHEADER(int);
  /* Valid after set-up: the given matrices, or stored copies of small operators. NULL is the identity for L and P. */
  Mat                 A, L, C, P;
  Vec                 b, d;
  PetscReal           beta, eta;
  CrispLoss           loss;
  CrispPenalty        penalty;
  Vec                 lower, upper;     /* both NULL, or both there, with infinities where x is free */
  PetscBool           nonnegative;      /* they are exactly x ≥ 0 */
  PetscBool           zero_is_feasible; /* within them */
  const CrispInverse *inverse;          /* that A offers for this Λ, or NULL */
  PetscReal           explicit_limit;
  /* While this is positive, set-up takes the operators to be sound and unchanged, and does not probe them. A solve or a
     path raises it for its duration, and whoever builds a problem from operators of Crisp's own raises it for good. */
  PetscInt trusted;

  CrispOperand     a, l, c;
  CrispGivenBounds given_bounds;
  PetscBool3       diagonal_gram;
  PetscInt64       products_reported;                     /* with A, by the solves so far */
  PetscObjectState b_state, loss_state, consistent_state; /* the last is of C and d when they were found consistent */

  CrispColumnBlocks column_blocks;   /* of a very wide sparse A */
  PetscReal         a_entries;       /* m·n, or fewer if A is sparse */
  PetscInt          m, n, r;         /* A is m × n, and Λ is r × n */
  Vec               Atb, squares;    /* Aᵀb, or with a loss Aᵀ·stiffness·fits; and the diagonal of AᵀA */
  Vec               misfit, work, y; /* scratch shaped like b, x and Λx, which any function here may overwrite */
  CrispLinks        links;
  Mat       noise; /* noise·|x| bounds the rounding error in Λx; NULL if there is none, or Λ is an operator */
  PetscBool kernel_checked; /* Ker A ∩ Ker Λ = {0} is known */

  Vec proof; /* if not NULL, it gets the multipliers of the data with which a lower bound was last raised */

  CrispMemory memory;
};

PetscErrorCode CrispProblemForget(CrispProblem problem);

/* Not collective. Gives the memory of the scratch vectors back, before a stage that needs much of its own. */
PetscErrorCode CrispProblemRest(CrispProblem problem);

/* For set-up. */
PetscErrorCode CrispProblemStudyBounds(CrispProblem problem);

/* The rest needs a problem that is set up. */
#define CrispProblemIsConvex(problem)                                                                                  \
  (((problem)->penalty->terms.convex || (problem)->beta == 0) && (problem)->loss->ell.convex)
/* Whether the data term is other than ½‖Ax − b‖². */
#define CrispProblemHasLoss(problem) (!CrispLossIsPlain((problem)->loss))
/* A typical curvature of the data term in Ax, and what stands for ‖b‖² as the scale of J. */
#define CrispProblemStiffness(problem) (CrispProblemHasLoss(problem) ? (problem)->loss->stiffness : 1)
PetscErrorCode CrispProblemDataSize(CrispProblem problem, PetscReal *size);

/* A if it is sparse, or the sparse matrix that it centres; else NULL. */
#define CrispProblemSparsePart(problem)                                                                                \
  ((problem)->a.kind == CRISP_MAT_SPARSE ? (problem)->A : CrispMatAbilities((problem)->A)->centred.sparse)

/* What a problem may have beyond ½‖Ax − b‖² and a penalty on single entries of x. */
enum {
  CRISP_TRANSFORM = 1 << 0,
  CRISP_NONNEGATIVE = 1 << 1,
  CRISP_CONSTRAINTS = 1 << 2,
  CRISP_RIDGE = 1 << 3,     /* η > 0 with P = I */
  CRISP_QUADRATIC = 1 << 4, /* η > 0 with another P */
  CRISP_GROUPS = 1 << 5,
  CRISP_MAXIMUM_NORM = 1 << 6,
  CRISP_BOUNDS = 1 << 7, /* other than x ≥ 0 */
  CRISP_LOSS = 1 << 8,
  CRISP_EVERYTHING = (1 << 9) - 1,
  CRISP_PUBLISHED = CRISP_EVERYTHING & ~(CRISP_BOUNDS | CRISP_LOSS) /* the most that a published method takes */
};
unsigned CrispProblemFeatures(CrispProblem problem);

/* Moves x to the nearest point within the bounds, and says whether there is a need to. */
PetscErrorCode CrispProblemClip(CrispProblem problem, Vec x);
PetscErrorCode CrispProblemBreaksBounds(CrispProblem problem, Vec x, PetscBool *outside);
/* For Λ = I: the proximal map of τ·penalty within the bounds, in place. With groups they may only be x ≥ 0. */
PetscErrorCode CrispProblemProx(CrispProblem problem, PetscReal tau, Vec x);

/* Whether AᵀA is its own diagonal. The first call takes a pair of products. */
PetscErrorCode CrispProblemHasDiagonalGram(CrispProblem problem, PetscBool *diagonal);
/* If it is, and P = I: the smooth part is Σ ½·stiffness·(x − target)² and a constant. The arrays are local, and the
 * first may be NULL. */
PetscErrorCode CrispProblemGetDiagonalForm(CrispProblem problem, PetscReal *stiffness, PetscReal *target);

/* Ax, at a cost that falls with the nonzeros of x where that can be had, and Aᵀv. */
PetscErrorCode CrispProblemApplyA(CrispProblem problem, Vec x, Vec product);

PetscErrorCode CrispProblemApplyAt(CrispProblem problem, Vec v, Vec product);
/* product = AᵀAv. They may be the same. */
PetscErrorCode CrispProblemApplyGram(CrispProblem problem, Vec v, Vec product);
/* For set-up: Aᵀb and the diagonal of AᵀA, in one pass over a dense A. */
PetscErrorCode CrispProblemStudyDense(CrispProblem problem);
/* product = Px. */
#define CrispProblemApplyQuadratic(problem, x, product) CrispMatApply((problem)->P, x, product)
/* The loss, and its slope in each row. Either output may be NULL, and the second may be the scratch `misfit`. */
PetscErrorCode CrispProblemDataTerm(CrispProblem problem, Vec x, PetscReal *value, Vec slopes);
/* ‖Ax − b‖, or what stands for it: the root of twice the loss. */
PetscErrorCode CrispProblemMisfit(CrispProblem problem, Vec x, PetscReal *misfit);
/* The loss + ½η xᵀPx, and its gradient. Either output may be NULL. With a gradient, the slopes are left in `misfit`. */
PetscErrorCode CrispProblemSmoothPart(CrispProblem problem, Vec x, PetscReal *value, Vec gradient);
/* product = (AᵀA + ηP)v. */
PetscErrorCode CrispProblemSmoothHessian(CrispProblem problem, Vec v, Vec product);
/* ‖Cx − d‖ relative to the sizes of its two terms; 0 without constraints. */
PetscErrorCode CrispProblemInfeasibility(CrispProblem problem, Vec x, PetscReal *infeasibility);

#endif
