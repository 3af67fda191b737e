/* Fingerprints tell problems apart on any number of ranks. One is a text of named parts, each with a hash, a seeded
   probe and that probe's tolerance. Files keep them, so the draws must stay as they are. */
#ifndef CRISP_BASE_FINGERPRINT_H
#define CRISP_BASE_FINGERPRINT_H

#include "base/base.h"

/* Start from {0}. */
typedef struct {
  char text[1024];
} CrispFingerprint;

/* Each says that the object is as it was read, so that every bit of it counts until it changes. What was computed is
   rounded differently on other ranks, and is known by its probe alone. `salt` is hashed with it. NULL is passed over.
 */
PetscErrorCode CrispVecMarkVerbatim(Vec v);
PetscErrorCode CrispMatMarkVerbatim(Mat M, uint64_t salt);
/* Not collective. For a Vec or Mat that was computed from a marked one alone. */
PetscErrorCode CrispInheritMark(void *from, void *to);

/* Each adds a part. NULL adds none. */
PetscErrorCode CrispFingerprintAddVec(CrispFingerprint *print, const char *name, Vec v);
PetscErrorCode CrispFingerprintAddMat(CrispFingerprint *print, const char *name, Mat M);
/* Not collective. `exact` must agree in every bit, and the numbers up to rounding. */
void CrispFingerprintAddNumbers(CrispFingerprint *print, const char *name, uint64_t exact, PetscInt count,
                                const PetscReal *numbers);

enum { CRISP_PART_NAME_BYTES = 32 };
/* Not collective. If they differ, `part` gets the name of the first part that does. */
PetscBool CrispFingerprintsDiffer(const CrispFingerprint *a, const CrispFingerprint *b,
                                  char part[CRISP_PART_NAME_BYTES]);

#endif
