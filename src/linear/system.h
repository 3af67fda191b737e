/* A sum of terms behind a KSP.

   The KSP's operator applies the terms one by one, exactly. Most preconditioners are built from an AIJ matrix that
   holds the terms that can be stored sparsely and the diagonals of the others. That matrix keeps its pattern when
   weights change, so a symbolic factorisation is made once. */
#ifndef CRISP_LINEAR_SYSTEM_H
#define CRISP_LINEAR_SYSTEM_H

#include "linear/sum.h"

/* A KSP alone, with its prefix and its place in the view as below. */
PetscErrorCode CrispKSPCreate(PetscObject parent, const char *prefix, KSP *ksp);
/* The KSP's options prefix is the parent's followed by `prefix`, and the parent's view shows the last KSP that ran
   under each prefix. x gives the layout. */
PetscErrorCode CrispSystemCreate(PetscObject parent, const char *prefix, Vec x, CrispSystem **system);
PetscErrorCode CrispSystemDestroy(CrispSystem **system);

/* Solves call it. */
PetscErrorCode CrispSystemSetUp(CrispSystem *system);
/* Solves from a zero guess; the user's -ksp_rtol overrides `rtol`. A failure leaves a finite x, perhaps zero, and a
   negative reason. `reason` may be NULL. */
PetscErrorCode CrispSystemSolve(CrispSystem *system, Vec rhs, PetscReal rtol, Vec x, KSPConvergedReason *reason);
/* Not collective. If the parent is a Tao, adds to what TaoGetLinearSolveIterations() gives. */
void CrispCountLinearIterations(PetscObject parent, PetscInt iterations);
/* The parent keeps the last KSP under each prefix, and the second function views them. */
PetscErrorCode CrispKeepForView(PetscObject parent, const char *prefix, KSP ksp);
PetscErrorCode CrispSystemViewAll(PetscObject parent, PetscViewer viewer);

#endif
