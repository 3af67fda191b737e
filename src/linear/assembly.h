/* A system's terms as one AIJ matrix. */
#ifndef CRISP_LINEAR_ASSEMBLY_H
#define CRISP_LINEAR_ASSEMBLY_H

#include "linear/sum.h"

/* Makes system->assembly.product, or brings it up to date. */
PetscErrorCode CrispAssemblyUpdate(CrispSystem *system);
/* Whether the term MᵀM would be held in full, and not by its diagonal alone. */
PetscErrorCode CrispAssemblyHolds(Mat M, PetscBool *holds);

#endif
