/* Systems whose A is the inverse of a sparse, symmetric positive definite K, as when Ax is the state that a control x
   produces. AᵀA = K⁻² is dense and so ill-conditioned that its diagonal is no preconditioner. */
#ifndef CRISP_LINEAR_STATE_H
#define CRISP_LINEAR_STATE_H

#include "linear/system.h"

/* Such an A carries K, composed with it under this name. */
#define CRISP_STATE_MATRIX "CrispStateMatrix"

/* Sets up or updates system->ksp for the saddle form, if the system's first term is such an A and nothing else has
   claimed its operator or preconditioner. Otherwise system->saddle stays NULL. */
PetscErrorCode CrispSaddleSetUp(CrispSystem *system);
PetscErrorCode CrispSaddleSolve(CrispSystem *system, Vec rhs, Vec x);
PetscErrorCode CrispSaddleDestroy(struct CrispSaddle **saddle);

/* The dense matrix RᵀAᵀAR for such an A and a few regions R, else NULL. R may be NULL. */
PetscErrorCode CrispStateGram(CrispProblem problem, Mat R, Mat *gram);

#endif
