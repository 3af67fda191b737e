/* Whether a checkpoint belongs to a problem. */
#ifndef CRISP_SOLVERS_TAO_FINGERPRINT_H
#define CRISP_SOLVERS_TAO_FINGERPRINT_H

#include "base/fingerprint.h"
#include "io/result.h"
#include <crisp/checkpoint.h>

/* The problem is set up, and `own` is its fingerprint. A result without the state of a solve suits any problem. */
PetscErrorCode CrispRequireSameProblem(CrispProblem problem, const CrispFingerprint *own, CrispSaved saved);

#endif
