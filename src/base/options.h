/* Reading the options database. */
#ifndef CRISP_BASE_OPTIONS_H
#define CRISP_BASE_OPTIONS_H

#include "base/base.h"

/* The first two arguments of PetscOptionsGetReal() and its kin, for an object's own options. */
#define CrispOptionsOf(object) ((PetscObject)(object))->options, ((PetscObject)(object))->prefix

/* The option's text, or NULL. Without an object it is the command's. */
PetscErrorCode CrispOptionText(void *object, const char *name, PetscBool required, const char **text);
/* Not collective. Whether the name fits one of these shell patterns, which end with NULL. */
PetscBool CrispMatches(const char *name, const char *const *patterns);
/* Not collective. Whether the option, without its dash, is one that a solve reads if its stage runs. */
PetscBool CrispIsLateOption(const char *name);

#endif
