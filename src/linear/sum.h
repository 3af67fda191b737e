/* A symmetric positive semidefinite matrix Σ s_i M_iᵀ diag(w_i) M_i + ηP, as its terms. system.h puts a KSP behind it.
 */
#ifndef CRISP_LINEAR_SUM_H
#define CRISP_LINEAR_SUM_H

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
  CrispProblem    problem; /* whose AᵀA is the first term, or NULL */
  Mat             R;       /* if that acts on x = Ru */
  KSP             ksp;
  Mat             shell;
  Vec             work;
  PetscInt        count;
  CrispSystemTerm terms[CRISP_MAX_TERMS];
  CrispAssembly   assembly;
  PetscBool       ready, stale;
  PetscInt        extra_iterations; /* of a lazy system, beyond one a solve, since its matrix was assembled */
  PetscBool       direct;           /* after set-up: the preconditioner inverts the terms' sum */

  struct CrispSaddle *saddle; /* NULL, or the form in which the KSP sees the system; see saddle.h */

  /* These may be set before the first solve. */
  PetscBool  trust_direct; /* apply a direct solver once, without checking its residual */
  CrispApply apply;        /* the operator, if the terms only precondition it */
  void      *apply_context;
  CrispApply inverse; /* the preconditioner, in place of the AIJ matrix */
  void      *inverse_context;
  CrispApply get_diagonal;    /* of such an operator, into its second vector: then the terms are not needed at all */
  PetscBool  lazy;            /* new weights keep the old preconditioner, until solves have taken longer for it */
  PetscInt   most_iterations; /* 0 for the default */
  PCType     pc_type;         /* the default, in place of one that is chosen by the size */
} CrispSystem;

/* A system without a KSP. x gives the layout. */
PetscErrorCode CrispSumCreate(Vec x, CrispSystem **system);
PetscErrorCode CrispSumDestroy(CrispSystem **system);
/* The system of which this is the operator, or NULL. */
CrispSystem *CrispSystemOf(Mat shell);
/* A new one with the same terms but the first. It takes their weights over at each CrispSumFollow(). */
PetscErrorCode CrispSumCreateRest(const CrispSystem *system, CrispSystem **rest);
PetscErrorCode CrispSumFollow(const CrispSystem *system, CrispSystem *rest);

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
/* Its diagonal, where a term's weights count as their mean. */
PetscErrorCode CrispSystemGetDiagonal(CrispSystem *system, Vec diagonal);
/* Sets the term's `diagonal`, once. */
PetscErrorCode CrispSystemMeasureTerm(CrispSystem *system, CrispSystemTerm *term);

#endif
