/* Newton's system of the interior-point method: (AᵀA + ηP)dx + Mᵀ(Wu + force) = −gradient, with u = M·dx.

   M stacks the rows of Λ term by term, those of C, and the identity, which carries the bounds. With a loss, the rows of
   A follow those of Λ, and AᵀA is left out. W is block diagonal. Its
   entries range over twenty orders of magnitude, so u is summed along with dx and never taken from it afresh.

   Conjugate gradients solve the system. They are preconditioned by a factorisation of its sparse part, and by a Schur
   complement for the border: the rows of A and C that would fill the factor. An A that offers its state
   equation is never stored: its sparse blocks join the matrix that is factorised. */
#ifndef CRISP_SOLVERS_INTERIOR_NEWTON_H
#define CRISP_SOLVERS_INTERIOR_NEWTON_H

#include "linear/state_blocks.h"
#include "linear/system.h"

typedef struct {
  PetscInt   count, of_data;        /* over all ranks; the rows of A come first */
  PetscInt   own, first_own, *rows; /* the rows of M that this rank has there: how many, from where, and which */
  Mat        columns, solved;       /* dense: the border transposed, and the sparse part's inverse times that */
  PetscReal *row_squares, *schur, *work;
} CrispBorder;

/* The sparse part with u as unknowns too, which keeps W out of the sums. It needs pivoting. */
typedef struct {
  Mat          nest, matrix, gram, coupling, corner;
  PetscReal    alpha;
  Vec          rhs, solution, scales;
  CrispCoupled coupled;
  KSP          ksp;
  PetscBool    singular; /* the last factorisation failed, and solves give 0 */
} CrispAugmented;

typedef struct CrispNewton {
  CrispProblem problem;
  PetscObject  parent;

  /* From CrispNewtonCreate(). */
  PetscReal cost;        /* of one iteration, in the time that a sparse product takes for one entry */
  PetscReal setup_cost;  /* of storing matrix-free operators */
  PetscReal entries;     /* that it has to hold */
  PetscBool data_border; /* all of A is in the border */
  PetscBool banded;      /* the sparse part needs no reordering */
  PetscBool thick;       /* the factor has blocks that are worth dense kernels */

  Mat          A, P, M, W;             /* stored copies, where the problem has operators */
  PetscInt     data_rows, constraints; /* this rank's rows of A in M, and of C */
  size_t       weight_count;           /* the values of W on this rank */
  PetscReal    curvature;   /* typical of an entry of x; that of the smooth part, unless the penalty dwarfs it */
  PetscReal    stiffness;   /* W for a row of C is this over its squared length */
  Vec          row_squares; /* of M */
  Mat          sparse_rows, transposed, weighted, product; /* M without the border; its transpose; W times it; MᵀWM */
  Mat          gram, matrix;                               /* the sparse part without MᵀWM, and with it */
  PetscBool    same_pattern;                               /* `product` has all the entries of `matrix` */
  Vec          shift;                                      /* keeps the sparse part definite */
  CrispCoupled coupled;                                    /* `matrix` with the state equation, if A offers one */
  KSP          ksp;

  CrispBorder    border;
  CrispAugmented augmented; /* in use once it has a KSP */

  Vec misfit, residual, z, p, curved, total_curved, work; /* the first is shaped like b, and the rest like x */
  Vec z_image, p_image, weighted_image;                   /* shaped like the rows */
} CrispNewton;

/* Whether the method works on the blocks of a state equation. */
#define CrispNewtonCouples(problem)                                                                                    \
  (PetscDefined(HAVE_MUMPS) && CrispMatAbilities((problem)->A)->state.K && !CrispProblemHasLoss(problem))

/* Chooses the form and estimates its cost, forming nothing that costs much more than `patience`. */
PetscErrorCode CrispNewtonCreate(CrispProblem problem, PetscObject parent, PetscReal patience, CrispNewton **made);
PetscErrorCode CrispNewtonDestroy(CrispNewton **made);
/* Forms the matrices, unless they are there. The rest needs this. */
PetscErrorCode CrispNewtonBuild(CrispNewton *newton);
PetscErrorCode CrispNewtonSetUp(CrispNewton *newton);
/* Keeps the sparse part definite beside a border, where the penalty adds this much curvature. */
PetscErrorCode CrispNewtonRaiseShift(CrispNewton *newton, PetscReal curvature);
/* W's values on this rank, row by row. Restoring them factorises. */
PetscErrorCode CrispNewtonGetWeights(CrispNewton *newton, PetscReal **values);
PetscErrorCode CrispNewtonRestoreWeights(CrispNewton *newton, PetscReal **values);
/* ½‖Ax − b‖² + ½η xᵀPx, and its gradient. */
PetscErrorCode CrispNewtonSmoothPart(CrispNewton *newton, Vec x, PetscReal *value, Vec gradient);

typedef struct {
  Vec       dx, u, multipliers; /* the last is Wu + force */
  PetscReal residual;           /* the norm that the solve reached */
} CrispDirection;

/* Solves to this norm of the residual, or as closely as rounding allows. */
PetscErrorCode CrispNewtonSolve(CrispNewton *newton, Vec gradient, Vec force, PetscReal tolerance,
                                CrispDirection *direction);

/* Between the files of this system. */
PetscErrorCode CrispNewtonCreateSolver(CrispNewton *newton, const char *prefix, Mat matrix, KSP *ksp, PC *factor);
/* The sparse part's inverse; `image` = Mz may be NULL. */
PetscErrorCode CrispNewtonApplySparse(CrispNewton *newton, Vec r, Vec z, Vec image);
/* Moves the rows longer than the limits out of `data` and `constraints`. The latter start at row `offset` of M. */
PetscErrorCode CrispBorderCreate(CrispNewton *newton, CrispRows *data, PetscInt data_limit, CrispRows *stack,
                                 PetscInt offset, PetscInt constraint_limit);
PetscErrorCode CrispBorderFactorise(CrispNewton *newton, PetscBool *failed);
/* Corrects z, the sparse part's solution for r, and its image. */
PetscErrorCode CrispBorderCorrect(CrispNewton *newton, Vec r, Vec z, Vec image);
PetscErrorCode CrispBorderDestroy(CrispBorder *border);
PetscErrorCode CrispAugmentedFactorise(CrispNewton *newton);
PetscErrorCode CrispAugmentedApply(CrispNewton *newton, Vec r, Vec z, Vec image);
PetscErrorCode CrispAugmentedDestroy(CrispAugmented *augmented);

#endif
