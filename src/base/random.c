/* Counter-based random numbers, mixed by the finaliser of Steele, Lea and Flood's SplitMix64. */
#include "base/base.h"

static uint64_t Mix(uint64_t bits)
{
  bits += 0x9e3779b97f4a7c15U;
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
  return bits ^ (bits >> 31);
}

PetscReal CrispRandom(uint64_t seed, uint64_t index)
{
  return (PetscReal)(Mix(Mix(seed) + index) >> 11) * 0x1p-53;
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
  PetscInt   first, last;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &last));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = first; i < last; i++) values[i - first] = draw(seed, i);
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
