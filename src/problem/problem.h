/* The problem as solvers see it. */
#ifndef CRISP_PROBLEM_PROBLEM_H
#define CRISP_PROBLEM_PROBLEM_H

#include "base/column_blocks.h"
#include "terms/penalty/penalty.h"
#include "problem/links.h"
#include "problem/probes.h"
#include <crisp/problem.h>

/* x = (shift·I + AᵀA + ρΛᵀΛ)⁻¹r, or an approximation, from someone who knows the operators' structure. */
typedef struct {
  PetscErrorCode (*apply)(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x);
  PetscErrorCode (*destroy)(void *context); /* may be NULL */
  void     *context;
  PetscBool exact;
} CrispFastInverse;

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
  CrispProbes      probes; /* of a given matrix that is an operator */
} CrispOperand;

struct _p_CrispProblem {
  PETSCHEADER(int);
  /* Valid after set-up: the given matrices, or stored copies of small operators. NULL is the identity for L and P. */
  Mat              A, L, C, P;
  Vec              b, d;
  PetscReal        beta, eta;
  PetscBool        nonnegative;
  CrispPenalty     penalty;
  CrispFastInverse fast;
  PetscReal        explicit_limit;
  /* While this is positive, set-up takes the operators to be sound and unchanged, and does not probe them. A solve or a
     path raises it for its duration, and whoever builds a problem from operators of Crisp's own raises it for good. */
  PetscInt trusted;

  CrispOperand     a, l, c;
  PetscObjectState b_state, consistent_state; /* the second is of C and d when they were found consistent */

  CrispColumnBlocks column_blocks;   /* of a very wide sparse A */
  PetscReal         a_entries;       /* m·n, or fewer if A is sparse */
  PetscInt          m, n, r;         /* A is m × n, and Λ is r × n */
  Vec               Atb, squares;    /* Aᵀb, and the diagonal of AᵀA */
  Vec               misfit, work, y; /* scratch shaped like b, x and Λx, which any function here may overwrite */
  CrispLinks        links;
  Mat       noise; /* noise·|x| bounds the rounding error in Λx; NULL if there is none, or Λ is an operator */
  PetscBool kernel_checked; /* Ker A ∩ Ker Λ = {0} is known */

  CrispMemory memory;
};

PetscErrorCode CrispProblemForget(CrispProblem problem);

/* The problem takes the context over. Its author vouches for Ker A ∩ Ker Λ = {0}. */
PetscErrorCode CrispProblemSetFastInverse(CrispProblem problem, const CrispFastInverse *fast);

/* The rest needs a problem that is set up. */
#define CrispProblemIsConvex(problem) ((problem)->penalty->terms.convex || (problem)->beta == 0)

/* Ax, at a cost that falls with the nonzeros of x where that can be had, and Aᵀv. */
PetscErrorCode CrispProblemApplyA(CrispProblem problem, Vec x, Vec product);

PetscErrorCode CrispProblemApplyAt(CrispProblem problem, Vec v, Vec product);
/* For set-up: Aᵀb and the diagonal of AᵀA, in one pass over a dense A. */
PetscErrorCode CrispProblemStudyDense(CrispProblem problem);
/* product = Px. */
#define CrispProblemApplyQuadratic(problem, x, product) CrispMatApply((problem)->P, x, product)
/* ½‖Ax − b‖² + ½η xᵀPx, and its gradient. Either output may be NULL. */
PetscErrorCode CrispProblemSmoothPart(CrispProblem problem, Vec x, PetscReal *value, Vec gradient);
/* product = (AᵀA + ηP)v. */
PetscErrorCode CrispProblemSmoothHessian(CrispProblem problem, Vec v, Vec product);
/* ‖Cx − d‖ relative to the sizes of its two terms; 0 without constraints. */
PetscErrorCode CrispProblemInfeasibility(CrispProblem problem, Vec x, PetscReal *infeasibility);

#endif
