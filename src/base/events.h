/* Crisp's classes and its events in -log_view. */
#ifndef CRISP_BASE_EVENTS_H
#define CRISP_BASE_EVENTS_H

#include "base/base.h"

extern PetscClassId CRISP_LOSS_CLASSID, CRISP_PENALTY_CLASSID, CRISP_PROBLEM_CLASSID;

/* Registers the classes on first use. */
PetscErrorCode CrispRegisterClasses(void);

/* Starts SLEPc, which a host program that loads Crisp as a plugin has not. Call it before any SLEPc function. */
PetscErrorCode CrispNeedSlepc(void);

/* Brackets the work that -log_view lists under this name. */
PetscErrorCode CrispEventBegin(const char *name);
PetscErrorCode CrispEventEnd(const char *name);

#endif
