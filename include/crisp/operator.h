/* What an operator can do beyond its products. Each ability is optional, is attached to a Mat of any type, and lets the
   solvers take a quicker road or a deeper one. docs/operators.md says what each buys.

   An ability describes the Mat as it is applied. After MatScale() or MatShift() it must be set again. NULL removes one.
   A function finds its data through the Mat, as with MatShellGetContext(). */
#ifndef CRISP_OPERATOR_H
#define CRISP_OPERATOR_H

#include <crisp/library.h>
#include <petscdm.h>

/* The floating-point operations of one product, summed over the ranks. They stand for its time, so those of dense
 * matrix products count a tenth. */
CRISP_EXTERN PetscErrorCode CrispMatSetCost(Mat M, PetscReal flops);

/* Fills a vector shaped like x with the diagonal of MᵀM. */
typedef PetscErrorCode (*CrispColumnSquaresFunction)(Mat M, Vec squares);
CRISP_EXTERN PetscErrorCode CrispMatSetColumnSquares(Mat M, CrispColumnSquaresFunction squares);

/* values[k] = (AᵀA)[row, columns[k]]. It must not communicate: any rank may ask for any entries. */
typedef PetscErrorCode (*CrispGramEntriesFunction)(Mat A, PetscInt row, PetscInt count, const PetscInt *columns,
                                                   PetscReal *values);
CRISP_EXTERN PetscErrorCode CrispMatSetGramEntries(Mat A, CrispGramEntriesFunction entries);

/* Numbers that wait to be summed over the ranks. A function that reduces anyway may sum them along, in place, and then
   sets `count` to 0. Any other leaves them alone. */
typedef struct {
  PetscInt   count;
  PetscReal *sums;
} CrispRiders;

/* x = (shift·I + AᵀA + ρΛᵀΛ)⁻¹r, or a symmetric positive definite approximation. The weights change at every call. */
typedef struct {
  PetscErrorCode (*apply)(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x);
  PetscErrorCode (*destroy)(void *context); /* may be NULL */
  void     *context;
  PetscBool exact;
  /* May be NULL. A cheap step of x towards that solution, which the splitting takes in place of a solve. r is the
     right-hand side less ρΛᵀΛx, and may be overwritten. The step must never move away, in the system's norm. */
  PetscErrorCode (*correct)(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x, CrispRiders *riders);
} CrispInverse;

/* It serves the problems whose Λ is this L, as the PC type `operator`. A copies the table and takes the context over.
   Whoever sets an inverse vouches that no x ≠ 0 has both Ax = 0 and Λx = 0. */
CRISP_EXTERN PetscErrorCode CrispMatSetInverse(Mat A, Mat L, const CrispInverse *inverse);

/* A = K⁻¹, for a symmetric positive definite AIJ matrix K. */
CRISP_EXTERN PetscErrorCode CrispMatSetStateMatrix(Mat A, Mat K);

/* A link is a row of the form a·(x_i − x_j), or a·x_i. The function fills two endpoints for each local row: the global
   columns i and j, with CRISP_GROUND for a missing one. They start as CRISP_NO_LINK, which any other row keeps. Equal
   entries of x must give an exact zero in a link. */
enum { CRISP_GROUND = -1, CRISP_NO_LINK = -2 };
typedef PetscErrorCode (*CrispLinksFunction)(Mat L, PetscInt *endpoints);
CRISP_EXTERN PetscErrorCode CrispMatSetLinks(Mat L, CrispLinksFunction links);

/* x is a global vector of this DMDA, and no row of M holds two points more than `reach` apart along an axis. */
CRISP_EXTERN PetscErrorCode CrispMatSetGrid(Mat M, DM grid, PetscInt reach);

/* out = base + Mᵀ·map(Mx) in one pass, without the vector between the two products. */
typedef struct {
  Vec      x, base, out;
  PetscInt unit; /* each call of the map must get whole runs of this many entries */
  /* Rewrites n entries of Mx, from the local row `first` on. */
  void (*map)(void *context, size_t first, PetscInt n, PetscReal *entries);
  void *context;
} CrispFusedProduct;

/* If it cannot keep to the unit, it does nothing and leaves *done false. */
typedef PetscErrorCode (*CrispFusedProductFunction)(Mat M, const CrispFusedProduct *product, PetscBool *done);
CRISP_EXTERN PetscErrorCode CrispMatSetFusedProduct(Mat M, CrispFusedProductFunction fused);

/* Preconditioners for Crisp's inner systems, beside PETSc's own. */
#define PCOPERATOR "operator" /* the inverse that CrispMatSetInverse() has given */
#define PCSKETCH "sketch"     /* a low-rank sketch of AᵀA, and a sparse solve with the other terms */

#endif
