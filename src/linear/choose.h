/* The default KSP and PC of a system. Options override all of it. */
#ifndef CRISP_LINEAR_CHOOSE_H
#define CRISP_LINEAR_CHOOSE_H

#include "linear/sum.h"

PetscErrorCode CrispSystemChooseSolver(CrispSystem *system);

#endif
