/* The PC type `sketch`. It finds its system through the KSP's operator. */
#ifndef CRISP_LINEAR_PC_SKETCH_H
#define CRISP_LINEAR_PC_SKETCH_H

#include "linear/sum.h"

PetscErrorCode PCCreate_sketch(PC pc);

#endif
