/* Systems whose A offers its state equation, as when Ax is the state that a control x produces. AᵀA is dense, and so
   ill-conditioned that its diagonal is no preconditioner. */
#ifndef CRISP_LINEAR_SADDLE_H
#define CRISP_LINEAR_SADDLE_H

#include "linear/sum.h"

/* Sets up or updates system->ksp for the saddle form, if the system's first term is an A with a state matrix and
   nothing else has claimed its operator or preconditioner. Otherwise system->saddle stays NULL. */
PetscErrorCode CrispSaddleSetUp(CrispSystem *system);
PetscErrorCode CrispSaddleSolve(CrispSystem *system, Vec rhs, Vec x);
PetscErrorCode CrispSaddleDestroy(struct CrispSaddle **saddle);

#endif
