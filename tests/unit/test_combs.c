/* The entries of a matrix-free operator with short rows are found from its products. */
#include "problem/discover.h"
#include "support/check.h"

enum { M = 150, N = 600 };

/* Rows of up to `longest` entries at random places, on scales that span twelve decades. */
static PetscErrorCode Discover(PetscInt longest, PetscReal limit, PetscBool expected)
{
  PetscReal *values, error;
  Mat        hidden, stored, found;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)M * N, &values));
  for (PetscInt i = 0; i < M; i++)
    for (PetscInt k = 0; k < longest - (i % 7 == 0); k++)
      values[i * N + (PetscInt)(N * CrispRandom(i, k))] = pow(10, -(i % 13)) * CrispRandomNormal(k, i);
  PetscCall(MakeMat(CRISP_MAT_OPERATOR, M, N, values, &hidden));
  PetscCall(MakeMat(CRISP_MAT_SPARSE, M, N, values, &stored));
  PetscCall(CrispMatDiscoverEntries(hidden, PETSC_FALSE, limit, &found));
  Expect((found != NULL) == expected, "Rows of %d entries were %s", (int)longest, found ? "found" : "not found");
  if (found) {
    PetscCall(MatAXPY(found, -1, stored, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatNorm(found, NORM_FROBENIUS, &error));
    ExpectClose(error, 0.0, 1e-13);
  }
  PetscCall(MatDestroy(&found));
  PetscCall(MatDestroy(&stored));
  PetscCall(MatDestroy(&hidden));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShortRowsAreFound(void)
{
  PetscFunctionBegin;
  PetscCall(Discover(1, 1e6, PETSC_TRUE));
  PetscCall(Discover(5, 1e6, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LongRowsAndLargeMatricesAreLeft(void)
{
  PetscFunctionBegin;
  PetscCall(Discover(400, 1e6, PETSC_FALSE));
  PetscCall(Discover(5, 100, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(ShortRowsAreFound), TEST(LongRowsAndLargeMatricesAreLeft))
