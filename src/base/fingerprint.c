/* Makes and compares fingerprints. */
#include "base/fingerprint.h"
#include "base/hash.h"
#include "base/matrices.h"
#include <inttypes.h>

/* Relative to the norm of what is probed. An operator may hide an iterative solve. */
static const PetscReal stored_tolerance = 1e-10, operator_tolerance = 1e-6;

/* Of the number that PETSc keeps with a marked object, and forgets when the object changes. */
static PetscInt mark_id = -1;

typedef struct {
  char      name[CRISP_PART_NAME_BYTES];
  uint64_t  hash; /* 0 if there is none */
  PetscReal probe, tolerance;
} Part;

/* A mark has 52 bits, which a double holds. */
static PetscErrorCode SetMark(PetscObject object, uint64_t hash)
{
  PetscFunctionBegin;
  if (mark_id < 0) PetscCall(PetscObjectComposedDataRegister(&mark_id));
  PetscCall(PetscObjectComposedDataSetReal(object, mark_id, (PetscReal)(hash % (UINT64_C(1) << 52) | 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t Mark(PetscObject object)
{
  PetscReal mark = 0;
  PetscBool marked = PETSC_FALSE;

  if (mark_id >= 0 && mark_id < object->real_idmax) (void)PetscObjectComposedDataGetReal(object, mark_id, mark, marked);
  return marked ? (uint64_t)mark : 0;
}

PetscErrorCode CrispVecMarkVerbatim(Vec v)
{
  uint64_t hash;

  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispVecHash(v, &hash));
  PetscCall(SetMark((PetscObject)v, hash));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatMarkVerbatim(Mat M, uint64_t salt)
{
  uint64_t hash;

  PetscFunctionBegin;
  if (!M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispMatHash(M, &hash));
  PetscCall(SetMark((PetscObject)M, hash + salt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInheritMark(void *from, void *to)
{
  return Mark(from) ? SetMark(to, Mark(from)) : PETSC_SUCCESS;
}

static void Append(CrispFingerprint *print, const char *name, Part part)
{
  const size_t used = strlen(print->text);

  snprintf(print->text + used, sizeof print->text - used, "%s=%" PRIx64 " %.17g %.3g;", name, part.hash, part.probe,
           part.tolerance);
}

static PetscReal Draw(uint64_t seed, PetscInt index)
{
  return 2 * CrispRandom(seed, index) - 1;
}

static PetscErrorCode Probe(Vec v, PetscReal tolerance, Part *part)
{
  CrispPlaces      places = CrispVecPlaces(v);
  PetscInt         n;
  PetscReal        sums[2] = {0, 0}, scale = 0;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt i = 0; i < n; i++)
    if (isfinite(values[i])) scale = PetscMax(scale, fabs(values[i]));
  PetscCall(CrispMax(CrispComm(v), 1, &scale));
  if (scale == 0) scale = 1;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal value = isfinite(values[i]) ? values[i] / scale : values[i] < 0 ? -2 : 2;

    sums[0] += Draw(1, CrispNextPlace(&places)) * value;
    sums[1] += value * value;
  }
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(CrispSum(CrispComm(v), 2, sums));
  part->probe = scale * sums[0];
  part->tolerance = scale * tolerance * sqrt(sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFingerprintAddVec(CrispFingerprint *print, const char *name, Vec v)
{
  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  Part part = {.hash = Mark((PetscObject)v)};

  PetscCall(Probe(v, stored_tolerance, &part));
  Append(print, name, part);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFingerprintAddMat(CrispFingerprint *print, const char *name, Mat M)
{
  CrispMatKind kind;
  PetscInt     n;
  PetscReal   *values;
  Vec          x, image;

  PetscFunctionBegin;
  if (!M) PetscFunctionReturn(PETSC_SUCCESS);
  Part part = {.hash = Mark((PetscObject)M)};

  PetscCall(CrispMatGetKind(M, &kind));
  PetscCall(MatCreateVecs(M, &x, &image));
  CrispPlaces places = CrispVecPlaces(x);

  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = Draw(0, CrispNextPlace(&places));
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscCall(MatMult(M, x, image));
  PetscCall(Probe(image, kind == CRISP_MAT_OPERATOR ? operator_tolerance : stored_tolerance, &part));
  PetscCall(CrispVecsDestroy(&x, &image));
  Append(print, name, part);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispFingerprintAddNumbers(CrispFingerprint *print, const char *name, uint64_t exact, PetscInt count,
                                const PetscReal *numbers)
{
  Part part = {.hash = CrispMix(exact), .tolerance = stored_tolerance};

  /* Logarithms weigh numbers of any magnitude alike. */
  for (PetscInt k = 0; k < count; k++)
    if (isnormal(numbers[k])) part.probe += (2 + Draw(2, k)) * (log(fabs(numbers[k])) + copysign(k + 1, numbers[k]));
  Append(print, name, part);
}

/* Reads the next part, if there is one. */
static PetscBool Parse(const char **text, Part *part)
{
  const char *value = strchr(*text, '=');
  char       *end;

  if (!value) return PETSC_FALSE;
  snprintf(part->name, sizeof part->name, "%.*s", (int)(value - *text), *text);
  part->hash = strtoull(value + 1, &end, 16);
  part->probe = strtod(end, &end);
  part->tolerance = strtod(end, &end);
  *text = end + (*end == ';');
  return PETSC_TRUE;
}

static PetscBool Contains(const char *text, const Part *wanted)
{
  for (Part part; Parse(&text, &part);) {
    if (strcmp(part.name, wanted->name) != 0) continue;
    return (!part.hash || !wanted->hash || part.hash == wanted->hash) &&
           !(fabs(part.probe - wanted->probe) > PetscMax(part.tolerance, wanted->tolerance));
  }
  return PETSC_FALSE;
}

static PetscBool HasPartThatOtherLacks(const char *text, const char *other, char *name)
{
  for (Part part; Parse(&text, &part);) {
    memcpy(name, part.name, sizeof part.name);
    if (!Contains(other, &part)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscBool CrispFingerprintsDiffer(const CrispFingerprint *a, const CrispFingerprint *b,
                                  char part[CRISP_PART_NAME_BYTES])
{
  return HasPartThatOtherLacks(a->text, b->text, part) || HasPartThatOtherLacks(b->text, a->text, part);
}
