/* The PC type `operator`. It finds its system through the KSP's operator. */
#ifndef CRISP_LINEAR_PC_OPERATOR_H
#define CRISP_LINEAR_PC_OPERATOR_H

#include "linear/sum.h"

PetscErrorCode PCCreate_operator(PC pc);

/* What it applies, and whether that inverts the system. The second is not collective. */
PetscErrorCode CrispApplyOwnInverse(CrispSystem *system, Vec r, Vec x);
PetscBool      CrispOwnInverseIsExact(const CrispSystem *system);

#endif
