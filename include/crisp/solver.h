/* The solvers are TAO types. Give a Tao its problem with TaoSetCrispProblem() and call TaoSolve(). */
#ifndef CRISP_SOLVER_H
#define CRISP_SOLVER_H

#include <crisp/problem.h>
#include <petsctao.h>

#define TAOCRISP "crisp"           /* the default: picks and chains the others, searches and polishes */
#define TAOCOORDINATE "coordinate" /* working-set coordinate descent */
#define TAOSPLIT "split"           /* splitting with a growing coupling weight */
#define TAOINTERIOR "interior"     /* for convex problems: an interior-point method */
#define TAOPRIMALDUAL "primaldual" /* for convex problems: a primal-dual iteration on products alone */
#define TAOMONOTONE "monotone"     /* Ghilli and Kunisch's reweighting */

/* A Tao without a type becomes TAOCRISP, and one without a solution vector gets a zero start. The problem stays with
   the Tao when its type changes. */
CRISP_EXTERN PetscErrorCode TaoSetCrispProblem(Tao tao, CrispProblem problem);
CRISP_EXTERN PetscErrorCode TaoGetCrispProblem(Tao tao, CrispProblem *problem);

/* After TaoSolve(): y = Λx with exact zeros, and J(x), unsmoothed. Either pointer may be NULL. */
CRISP_EXTERN PetscErrorCode TaoCrispGetResult(Tao tao, Vec *y, PetscReal *objective);
/* Not collective. The wall time of the last TaoSolve(), set-up included. */
CRISP_EXTERN PetscErrorCode TaoCrispGetSeconds(Tao tao, PetscReal *seconds);

/* Not collective. The products with A or Aᵀ that the last TaoSolve() took, set-up included. */
CRISP_EXTERN PetscErrorCode TaoCrispGetProducts(Tao tao, PetscInt64 *products);

/* What can be proved about a result. Only the last two items are global claims. */
typedef enum {
  CRISP_CERTIFICATE_RESIDUAL,             /* relative first-order residual on the support */
  CRISP_CERTIFICATE_SMALLEST_EIGENVALUE,  /* of the Hessian on the support; +∞ if nothing is free to move */
  CRISP_CERTIFICATE_STRICT_LOCAL_MINIMUM, /* 1 if these two and the zeros prove one, else 0 */
  CRISP_CERTIFICATE_COORDINATE_FAILURES,  /* entries of Λx whose change alone would lower J */
  CRISP_CERTIFICATE_DUALITY_GAP,          /* a bound on (J − min J)/J, for a convex problem */
  CRISP_CERTIFICATE_GLOBAL_MINIMUM        /* 1 if dynamic programming has found the minimum of a nonconvex problem */
} CrispCertificateItem;

/* The first call after a solve computes the certificate. An item that does not apply to the problem is NaN. */
CRISP_EXTERN PetscErrorCode TaoCrispGetCertificate(Tao tao, CrispCertificateItem item, PetscReal *value);
CRISP_EXTERN PetscErrorCode TaoCrispViewCertificate(Tao tao, PetscViewer viewer);

#endif
