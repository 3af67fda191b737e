/* A symmetric positive semidefinite system Σ s_i M_iᵀ diag(w_i) M_i + ηP behind a KSP.

   The KSP's operator applies the terms one by one, exactly. Its preconditioner is built from an AIJ matrix that holds
   the terms that can be stored sparsely and the diagonals of the others. That matrix keeps its pattern when weights
   change, so a symbolic factorisation is made once. */
#ifndef CRISP_LINEAR_SYSTEM_H
#define CRISP_LINEAR_SYSTEM_H

#include "problem/problem.h"
#include <petscksp.h>

enum { CRISP_MAX_TERMS = 8 };

typedef PetscErrorCode (*CrispApply)(void *context, Vec in, Vec out);

typedef struct {
  Mat       M;         /* NULL is the identity */
  PetscBool symmetric; /* the term is s·M */
  PetscReal scale;
  Vec       weights, image; /* w or NULL, and scratch for Mv */
  PetscInt  first, rows;    /* its local rows in the assembly; first is −1 if only its diagonal is kept */
  Vec       diagonal;       /* of MᵀM, in that case */
} CrispSystemTerm;

/* The preconditioning matrix is left·diag(scales)·right. */
typedef struct {
  Mat       left, right, scaled, product;
  Vec       scales;
  PetscBool complete; /* no term was cut down to its diagonal */
} CrispAssembly;

typedef struct {
  PetscObject     parent;
  KSP             ksp;
  Mat             shell;
  Vec             work;
  PetscInt        count;
  CrispSystemTerm terms[CRISP_MAX_TERMS];
  CrispAssembly   assembly;
  PetscBool       ready, stale;
  PetscBool       direct; /* after set-up: the preconditioner inverts the terms' sum */

  struct CrispSaddle *saddle; /* NULL, or the form in which the KSP sees the system; see state.h */

  /* These may be set before the first solve. */
  PetscBool  trust_direct; /* apply a direct solver once, without checking its residual */
  CrispApply apply;        /* the operator, if the terms only precondition it */
  void      *apply_context;
  CrispApply inverse; /* the preconditioner, in place of the AIJ matrix */
  void      *inverse_context;
  PetscBool  inverse_is_exact;
} CrispSystem;

/* The KSP's options prefix is the parent's followed by `prefix`, and the parent's view shows the last KSP that ran
   under each prefix. x gives the layout. */
PetscErrorCode CrispSystemCreate(PetscObject parent, const char *prefix, Vec x, CrispSystem **system);
PetscErrorCode CrispSystemDestroy(CrispSystem **system);

/* Terms are added before the first solve, with scale 1. `index` may be NULL. */
PetscErrorCode CrispSystemAddTerm(CrispSystem *system, Mat M, PetscInt *index);
/* Adds AᵀA + ηP, on x = Ru if R is not NULL. */
PetscErrorCode CrispSystemAddSmoothPart(CrispSystem *system, CrispProblem problem, Mat R);
/* Adds (MR)ᵀ(MR); either may be NULL. */
PetscErrorCode CrispSystemAddProduct(CrispSystem *system, Mat M, Mat R, PetscInt *index);
/* `weights` may be NULL. It is referenced: call this again after changing it. */
PetscErrorCode CrispSystemSetWeights(CrispSystem *system, PetscInt index, PetscReal scale, Vec weights);

/* The sum of the terms, applied to v. */
PetscErrorCode CrispSystemMult(CrispSystem *system, Vec v, Vec product);
/* Solves call it. */
PetscErrorCode CrispSystemSetUp(CrispSystem *system);
/* Solves from a zero guess; the user's -ksp_rtol overrides `rtol`. A failure leaves a finite x, perhaps zero, and a
   negative reason. `reason` may be NULL. */
PetscErrorCode CrispSystemSolve(CrispSystem *system, Vec rhs, PetscReal rtol, Vec x, KSPConvergedReason *reason);
/* Not collective. If the parent is a Tao, adds to what TaoGetLinearSolveIterations() gives. */
void           CrispCountLinearIterations(PetscObject parent, PetscInt iterations);
PetscErrorCode CrispSystemViewAll(PetscObject parent, PetscViewer viewer);

/* Fails if some x ≠ 0 is invisible to A, Λ, C and P together. */
PetscErrorCode CrispProblemCheckKernel(CrispProblem problem, PetscObject parent);

/* Fails if no x meets Cx = d. */
PetscErrorCode CrispProblemCheckConstraints(CrispProblem problem, PetscObject parent);

/* For system.c. */
PetscErrorCode CrispAssemblyUpdate(CrispSystem *system);
PetscErrorCode CrispAssemblyDestroy(CrispAssembly *assembly);
PetscErrorCode CrispSystemChooseSolver(CrispSystem *system);

#endif
