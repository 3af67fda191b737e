#include "published.h"

static PetscErrorCode MakeProblem(Sample *s, const PetscReal *entries)
{
  Mat A;
  Vec b;

  PetscFunctionBegin;
  PetscCall(MakeMat(CRISP_MAT_DENSE, s->m, s->n, entries, &A));
  PetscCall(MakeVec(s->m, s->b, &b));
  PetscCall(CrispProblemCreate(A, b, &s->problem));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MakeSample(uint64_t seed, PetscInt m, PetscInt n, PetscReal correlation, Sample *s)
{
  *s = (Sample){.m = m, .n = n};
  for (PetscInt i = 0; i < m; i++) {
    s->b[i] = 0.1 * CrispRandomNormal(seed + 100, i);
    for (PetscInt j = 0; j < n; j++) {
      s->A[i * n + j] = (CrispRandomNormal(seed, i * n + j) + correlation * CrispRandomNormal(seed + 200, i)) / sqrt(m);
      if (j % 3 == 0) s->b[i] += (j % 2 ? -1 : 1.5) * s->A[i * n + j];
    }
  }
  return MakeProblem(s, s->A);
}

PetscErrorCode AddTransform(Sample *s)
{
  const PetscInt n = s->n;
  PetscReal      entries[MAX_ORDER * MAX_ORDER] = {0}, product[MAX_ORDER * MAX_ORDER] = {0};
  Mat            L;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    entries[j * n + j] = 2;
    if (j > 0) entries[j * n + j - 1] = -2;
    for (PetscInt i = 0; i < s->m; i++)
      product[i * n + j] = 2 * (s->A[i * n + j] - (j + 1 < n ? s->A[i * n + j + 1] : 0));
  }
  PetscCall(CrispProblemDestroy(&s->problem));
  PetscCall(MakeProblem(s, product));
  PetscCall(MakeMat(CRISP_MAT_SPARSE, n, n, entries, &L));
  PetscCall(CrispProblemSetTransform(s->problem, L));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveSample(Sample *s, const char *type, const char *options, Tao *out)
{
  Tao tao;
  Vec y;

  PetscFunctionBegin;
  PetscCall(SolveWith(s->problem, type, options, &tao));
  Expect(tao->reason > 0, "%s with '%s' did not converge: its residual is %g after %" PetscInt_FMT " iterations", type,
         options, tao->residual, tao->niter);
  PetscCall(TaoCrispGetResult(tao, &y, &s->objective));
  PetscCall(CrispVecToAll(tao->solution, s->x));
  PetscCall(CrispVecToAll(y, s->y));
  if (out) *out = tao;
  else PetscCall(TaoDestroy(&tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal Misfit(const Sample *s, const PetscReal *y, PetscReal *gradient)
{
  PetscReal sum = 0;

  for (PetscInt j = 0; gradient && j < s->n; j++) gradient[j] = 0;
  for (PetscInt i = 0; i < s->m; i++) {
    PetscReal r = -s->b[i];

    for (PetscInt j = 0; j < s->n; j++) r += s->A[i * s->n + j] * y[j];
    for (PetscInt j = 0; gradient && j < s->n; j++) gradient[j] += s->A[i * s->n + j] * r;
    sum += r * r / 2;
  }
  return sum;
}

PetscReal ColumnSquare(const Sample *s, PetscInt j)
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < s->m; i++) sum += PetscSqr(s->A[i * s->n + j]);
  return sum;
}
