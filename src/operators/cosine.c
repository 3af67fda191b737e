/* Cosine and sine transforms of lines.

   FFTW's own real-to-real transforms use no vector instructions, so two lines go through one complex transform, as its
   real and imaginary parts. The cosine transform is Makhoul's ("A fast cosine transform in one and two dimensions"):
   the even entries, then the odd ones in reverse, a Fourier transform of length n, and a rotation by θ/2. The sine
   transform is the Fourier transform of the odd extension. */
#include "operators/cosine.h"
#include <fftw3.h>

struct CrispLineTransform {
  CrispBasis basis;
  PetscInt   n;
  fftw_plan  plan;
  PetscReal *time, *frequency; /* the plan's complex input and output */
  PetscReal *cosine, *sine;    /* of θ/2 */
  PetscReal *zeros, *spare;    /* the partner of an odd line out, and its result */
  PetscInt   channels;
  PetscReal *rows; /* two rows, with their channels apart */
};

PetscReal CrispBasisAngle(CrispBasis basis, PetscInt k, PetscInt n)
{
  return basis == CRISP_COSINE ? PETSC_PI * k / n : PETSC_PI * (k + 1) / (n + 1);
}

PetscErrorCode CrispLineTransformCreate(CrispBasis basis, PetscInt n, PetscInt channels, CrispLineTransform **transform)
{
  const size_t        length = basis == CRISP_COSINE ? (size_t)n : 2 * ((size_t)n + 1);
  CrispLineTransform *t;

  PetscFunctionBegin;
  PetscCall(PetscNew(&t));
  *t = (CrispLineTransform){basis, n, .channels = channels, .time = fftw_alloc_real(2 * length),
                            .frequency = fftw_alloc_real(2 * length)};
  PetscCheck(t->time && t->frequency, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
  /* A measured plan would differ from run to run, and its rounding with it. */
  t->plan = fftw_plan_dft_1d((int)length, (fftw_complex *)t->time, (fftw_complex *)t->frequency, FFTW_FORWARD,
                             FFTW_ESTIMATE | FFTW_DESTROY_INPUT);
  PetscCall(PetscCalloc5(n, &t->cosine, n, &t->sine, n, &t->zeros, n, &t->spare, 2 * (size_t)n * channels, &t->rows));
  for (PetscInt k = 0; k < n; k++) {
    t->cosine[k] = cos(CrispBasisAngle(basis, k, n) / 2);
    t->sine[k] = sin(CrispBasisAngle(basis, k, n) / 2);
  }
  *transform = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLineTransformDestroy(CrispLineTransform **transform)
{
  CrispLineTransform *t = *transform;

  PetscFunctionBegin;
  if (!t) PetscFunctionReturn(PETSC_SUCCESS);
  fftw_destroy_plan(t->plan);
  fftw_free(t->time);
  fftw_free(t->frequency);
  PetscCall(PetscFree5(t->cosine, t->sine, t->zeros, t->spare, t->rows));
  PetscCall(PetscFree(*transform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each of these turns the lines a and b into A and B, and reads all its input before it writes. */
typedef void (*PairTransform)(const CrispLineTransform *, const PetscReal *a, const PetscReal *b, PetscReal *A,
                              PetscReal *B);

CRISP_VECTORISED static void CosinePair(const CrispLineTransform *t, const PetscReal *a, const PetscReal *b,
                                        PetscReal *A, PetscReal *B)
{
  const ptrdiff_t  n = t->n;
  PetscReal       *v = t->time;
  const PetscReal *f = t->frequency, *c = t->cosine, *s = t->sine;

#pragma omp simd
  for (ptrdiff_t j = 0; j < (n + 1) / 2; j++) {
    v[2 * j] = a[2 * j];
    v[2 * j + 1] = b[2 * j];
  }
  for (ptrdiff_t j = 0; j < n / 2; j++) {
    v[2 * (n - 1 - j)] = a[2 * j + 1];
    v[2 * (n - 1 - j) + 1] = b[2 * j + 1];
  }
  fftw_execute(t->plan);
  A[0] = 2 * f[0];
  B[0] = 2 * f[1];
  /* The plan has finished with its input, which now takes the two parts in reverse: the loop below then runs one way.
   */
  for (ptrdiff_t k = 1; k < n; k++) memcpy(v + 2 * k, f + 2 * (n - k), 2 * sizeof *v);
#pragma omp simd
  for (ptrdiff_t k = 1; k < n; k++) {
    A[k] = c[k] * (f[2 * k] + v[2 * k]) + s[k] * (f[2 * k + 1] - v[2 * k + 1]);
    B[k] = c[k] * (f[2 * k + 1] + v[2 * k + 1]) - s[k] * (f[2 * k] - v[2 * k]);
  }
}

/* Swapping the real and imaginary parts before and after makes the forward plan run backwards. */
CRISP_VECTORISED static void CosinePairBack(const CrispLineTransform *t, const PetscReal *A, const PetscReal *B,
                                            PetscReal *a, PetscReal *b)
{
  const ptrdiff_t  n = t->n;
  const PetscReal  scale = 0.5 / (PetscReal)n;
  PetscReal       *v = t->time;
  const PetscReal *f = t->frequency, *c = t->cosine, *s = t->sine;

  v[0] = scale * B[0];
  v[1] = scale * A[0];
#pragma omp simd
  for (ptrdiff_t k = 1; k < n; k++) {
    const PetscReal real = scale * (A[k] + B[n - k]), imaginary = scale * (B[k] - A[n - k]);

    v[2 * k] = s[k] * real + c[k] * imaginary;
    v[2 * k + 1] = c[k] * real - s[k] * imaginary;
  }
  fftw_execute(t->plan);
  for (ptrdiff_t j = 0; j < n / 2; j++) {
    memcpy(v + 4 * j, f + 2 * j, 2 * sizeof *v);
    memcpy(v + 4 * j + 2, f + 2 * (n - 1 - j), 2 * sizeof *v);
  }
  if (n % 2) memcpy(v + 2 * (n - 1), f + n - 1, 2 * sizeof *v);
#pragma omp simd
  for (ptrdiff_t j = 0; j < n; j++) {
    a[j] = v[2 * j + 1];
    b[j] = v[2 * j];
  }
}

/* Scaled to be its own inverse. */
CRISP_VECTORISED static void SinePair(const CrispLineTransform *t, const PetscReal *a, const PetscReal *b, PetscReal *A,
                                      PetscReal *B)
{
  const ptrdiff_t  n = t->n, length = 2 * (n + 1);
  const PetscReal  scale = 1 / sqrt((PetscReal)length);
  PetscReal       *v = t->time;
  const PetscReal *f = t->frequency;

  v[0] = v[1] = v[length] = v[length + 1] = 0;
#pragma omp simd
  for (ptrdiff_t j = 0; j < n; j++) {
    v[2 * j + 2] = a[j];
    v[2 * j + 3] = b[j];
    v[length + 2 * j + 2] = -a[n - 1 - j];
    v[length + 2 * j + 3] = -b[n - 1 - j];
  }
  fftw_execute(t->plan);
#pragma omp simd
  for (ptrdiff_t k = 0; k < n; k++) {
    A[k] = -scale * f[2 * k + 3];
    B[k] = scale * f[2 * k + 2];
  }
}

static void TransformLines(const CrispLineTransform *t, PairTransform pair, PetscInt count, const PetscReal *in,
                           PetscReal *out)
{
  for (size_t k = 0, n = t->n; k < (size_t)count; k += 2) {
    const PetscBool alone = k + 1 == (size_t)count;

    pair(t, in + k * n, alone ? t->zeros : in + (k + 1) * n, out + k * n, alone ? t->spare : out + (k + 1) * n);
  }
}

/* Transposes each of `count` matrices of m × n entries. */
static void Regroup(PetscInt count, size_t m, size_t n, const PetscReal *in, PetscReal *out)
{
  for (PetscInt k = 0; k < count; k++, in += m * n, out += m * n)
    for (size_t i = 0; i < m; i++)
      for (size_t j = 0; j < n; j++) out[j * m + i] = in[i * n + j];
}

void CrispLinesForward(CrispLineTransform *t, PetscInt count, const PetscReal *in, PetscReal *out)
{
  const size_t width = (size_t)t->n * t->channels;

  for (PetscInt i = 0; i < count; i += 2, in += 2 * width, out += 2 * width) {
    const PetscInt rows = PetscMin(2, count - i);

    if (t->channels > 1) Regroup(rows, t->n, t->channels, in, t->rows);
    TransformLines(t, t->basis == CRISP_COSINE ? CosinePair : SinePair, rows * t->channels,
                   t->channels > 1 ? t->rows : in, out);
  }
}

void CrispLinesBack(CrispLineTransform *t, PetscInt count, const PetscReal *in, PetscReal *out)
{
  const size_t width = (size_t)t->n * t->channels;

  for (PetscInt i = 0; i < count; i += 2, in += 2 * width, out += 2 * width) {
    const PetscInt rows = PetscMin(2, count - i);

    TransformLines(t, t->basis == CRISP_COSINE ? CosinePairBack : SinePair, rows * t->channels, in,
                   t->channels > 1 ? t->rows : out);
    if (t->channels > 1) Regroup(rows, t->channels, t->n, t->rows, out);
  }
}
