/* The power function over an array. */
#include "base/base.h"

#ifdef CRISP_HAVE_VECTOR_CLONES
/* glibc has vector versions of these, but only declares them under -ffast-math. */
__attribute__((simd("notinbranch"))) double exp(double);
__attribute__((simd("notinbranch"))) double log(double);
#endif

CRISP_VECTORISED static void Raise(PetscInt n, const PetscReal *bases, PetscReal exponent, PetscReal *powers)
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) powers[i] = exponent * log(bases[i]);
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) powers[i] = exp(powers[i]);
}

void CrispPowers(PetscInt n, const PetscReal *bases, PetscReal exponent, PetscReal *powers)
{
  Raise(n, bases, exponent, powers);
}
