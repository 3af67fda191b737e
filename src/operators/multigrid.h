/* One multigrid cycle for mass + shift·I + ρΛᵀΛ on a rank's own box. Nothing here communicates.

   The cycle is a symmetric positive definite B that never exceeds the true inverse. So a splitting that corrects x by
   one cycle a step converges as one with exact solves does (Bredies and Sun, "Preconditioned Douglas–Rachford
   splitting methods for convex-concave saddle-point problems"). */
#ifndef CRISP_OPERATORS_MULTIGRID_H
#define CRISP_OPERATORS_MULTIGRID_H

#include "operators/stencils.h"

typedef struct CrispMultigrid CrispMultigrid;

/* The mass is a field, or NULL for the identity. */
PetscErrorCode CrispMultigridCreate(const CrispBox *box, const CrispSymbol *symbol, Vec mass, CrispMultigrid **cycle);
PetscErrorCode CrispMultigridDestroy(CrispMultigrid **cycle);
/* x = B·r, or if it `corrects`, x += B·(r − (mass + shift)·x). */
PetscErrorCode CrispMultigridApply(CrispMultigrid *cycle, PetscReal shift, PetscReal rho, PetscBool corrects, Vec r,
                                   Vec x);

#endif
