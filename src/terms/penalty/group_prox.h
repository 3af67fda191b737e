/* Thresholding of one group in a q-norm. Not collective. */
#ifndef CRISP_TERMS_PENALTY_GROUP_PROX_H
#define CRISP_TERMS_PENALTY_GROUP_PROX_H

#include "terms/penalty/phi.h"

/* The proximal map of τ‖·‖_q, in place: z less its projection on the dual norm's ball of radius τ. */
void CrispGroupShrink(NormType norm, PetscInt n, PetscReal *z, PetscReal tau);

#endif
