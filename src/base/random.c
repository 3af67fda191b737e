/* Counter-based random numbers. */
#include "base/hash.h"
#include "base/order.h"

PetscReal CrispRandom(uint64_t seed, uint64_t index)
{
  return (PetscReal)(CrispMix(CrispMix(seed) + index) >> 11) * 0x1p-53;
}

PetscReal CrispRandomNormal(uint64_t seed, uint64_t index)
{
  return sqrt(-2 * log1p(-CrispRandom(seed, 2 * index))) * cos(2 * PETSC_PI * CrispRandom(seed, 2 * index + 1));
}

static PetscReal RandomSign(uint64_t seed, uint64_t index)
{
  return CrispRandom(seed, index) < 0.5 ? -1 : 1;
}

static PetscErrorCode Fill(Vec v, PetscReal (*draw)(uint64_t, uint64_t), uint64_t seed)
{
  CrispPlaces places = CrispVecPlaces(v);
  PetscInt    n;
  PetscReal  *values;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = draw(seed, CrispNextPlace(&places));
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecSetRandomSigns(Vec v, uint64_t seed)
{
  return Fill(v, RandomSign, seed);
}

PetscErrorCode CrispVecSetRandomNormal(Vec v, uint64_t seed)
{
  return Fill(v, CrispRandomNormal, seed);
}
