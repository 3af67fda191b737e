/* K⁻¹ and the splitting's inverse by multigrid, for ranks that are too many for transposes. */
#ifndef CRISP_MODELS_CONTROL_MULTIGRID_INVERSE_H
#define CRISP_MODELS_CONTROL_MULTIGRID_INVERSE_H

#include "models/control/domain.h"
#include <crisp/operator.h>

/* A fixed number of cycles, so that it is linear and symmetric, and needs no norms. */
typedef struct CrispPoisson CrispPoisson;

PetscErrorCode CrispPoissonCreate(const CrispDomain *domain, CrispPoisson **poisson);
PetscErrorCode CrispPoissonDestroy(CrispPoisson **poisson);
/* y = K⁻¹f, to about eleven digits. y may be f. */
PetscErrorCode CrispPoissonSolve(CrispPoisson *poisson, Vec f, Vec y);

/* The inverse of shift·I + K⁻² + ρΛᵀΛ, whose correction is one cycle. A is K⁻¹, and must outlive it. */
PetscErrorCode CrispMultigridInverseCreate(const CrispDomain *domain, Mat A, CrispInverse *inverse);

#endif
