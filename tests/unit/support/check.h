/* A small harness for tests that run on several ranks. A test is a function that returns an error if it fails. */
#ifndef CRISP_TESTS_CHECK_H
#define CRISP_TESTS_CHECK_H

#include "base/matrices.h"
#include <crisp.h>

typedef struct {
  const char *name;
  PetscErrorCode (*run)(void);
} Test;

#define TEST(function)                                                                                                 \
  {                                                                                                                    \
#function, function                                                                                                \
  }
/* The first failure ends the program. `-only NAME` runs one test. */
int RunTests(int argc, char **argv, PetscInt count, const Test *tests);
#define TEST_MAIN(...)                                                                                                 \
  int main(int argc, char **argv)                                                                                      \
  {                                                                                                                    \
    const Test tests[] = {__VA_ARGS__};                                                                                \
    return RunTests(argc, argv, CrispCount(tests), tests);                                                             \
  }

#define Expect(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)
/* The tolerance is relative to the expected value, or absolute if that is below 1. */
#define ExpectClose(value, expected, tolerance)                                                                        \
  Expect(fabs((value) - (expected)) <= (tolerance)*fmax(1, fabs(expected)), "%s is %.17g, not %.17g", #value,          \
         (double)(value), (double)(expected))
/* The call must fail, with this text in its message. */
#define ExpectRefusal(call, text)                                                                                      \
  do {                                                                                                                 \
    PetscCall(BeginRefusal());                                                                                         \
    PetscCall(EndRefusal(call, text));                                                                                 \
  } while (0)
PetscErrorCode BeginRefusal(void);
PetscErrorCode EndRefusal(PetscErrorCode error, const char *text);

/* Distributed copies of arrays that every rank holds. Matrices are given row by row. */
PetscErrorCode MakeVec(PetscInt n, const PetscReal *values, Vec *v);
PetscErrorCode MakeMat(CrispMatKind kind, PetscInt m, PetscInt n, const PetscReal *values, Mat *A);
/* Standard normal draws. */
void FillNormal(uint64_t seed, PetscInt n, PetscReal *values);
/* A solved Tao of this type, set from these options (may be NULL), which the problem reads too. */
PetscErrorCode SolveWith(CrispProblem problem, const char *type, const char *options, Tao *tao);

#endif
