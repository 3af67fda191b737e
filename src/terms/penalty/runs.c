/* Groups of one size: φ's array operations act on a batch of their lengths. */
#include "terms/penalty/runs.h"
#include <float.h>

enum { BATCH = 256 };

/* The usual small sizes get loops of their own, which the compiler unrolls and vectorises across the groups. */
#define WITH_SIZE(size, function, ...)                                                                                 \
  ((size) == 2 ? function(2, __VA_ARGS__) : (size) == 3 ? function(3, __VA_ARGS__) : function(size, __VA_ARGS__))

PetscBool CrispPenaltyGetRuns(CrispPenalty penalty, CrispRuns *runs)
{
  const CrispPhi phi = CrispPenaltyTermWith(penalty, 1, penalty->phi.p);

  *runs = (CrispRuns){phi, penalty->terms.start ? penalty->group_size : 1};
  return !penalty->weights && !penalty->exponents && !penalty->terms.sf && phi.linear == 0 && phi.scale > 0 &&
         phi.ops->prox_array && phi.ops->sum && (runs->size == 1 || penalty->norm == NORM_2);
}

__attribute__((always_inline)) static inline void Measure(size_t size, size_t n, const PetscReal *v, PetscReal *length)
{
#pragma omp simd
  for (size_t k = 0; k < n; k++) {
    PetscReal square = v[k * size] * v[k * size] + v[k * size + 1] * v[k * size + 1];

    if (size > 2) square += v[k * size + 2] * v[k * size + 2];
    for (size_t i = 3; i < size; i++) square += v[k * size + i] * v[k * size + i];
    length[k] = sqrt(square);
  }
}

/* Adding zero turns −0 into 0. */
__attribute__((always_inline)) static inline void Shorten(size_t size, size_t n, const PetscReal *v,
                                                          const PetscReal *length, const PetscReal *kept, PetscReal *z)
{
#pragma omp simd
  for (size_t k = 0; k < n; k++) {
    const PetscReal factor = kept[k] / (length[k] + DBL_MIN);

    z[k * size] = v[k * size] * factor + 0.0;
    z[k * size + 1] = v[k * size + 1] * factor + 0.0;
    if (size > 2) z[k * size + 2] = v[k * size + 2] * factor + 0.0;
    for (size_t i = 3; i < size; i++) z[k * size + i] = v[k * size + i] * factor + 0.0;
  }
}

CRISP_VECTORISED static void MeasureGroups(size_t size, size_t n, const PetscReal *v, PetscReal *length)
{
  WITH_SIZE(size, Measure, n, v, length);
}

CRISP_VECTORISED static void ShortenGroups(size_t size, size_t n, const PetscReal *v, const PetscReal *length,
                                           const PetscReal *kept, PetscReal *z)
{
  WITH_SIZE(size, Shorten, n, v, length, kept, z);
}

void CrispRunsProx(const CrispRuns *runs, PetscInt n, const PetscReal *v, PetscReal tau, PetscReal *z)
{
  const CrispPhi *phi = &runs->phi;
  const size_t    size = runs->size;
  PetscReal       length[BATCH], kept[BATCH];

  if (size == 1) phi->ops->prox_array(phi, n, v, tau * phi->scale, z);
  for (size_t first = 0; size > 1 && first < (size_t)n; first += BATCH * size) {
    const size_t count = PetscMin(BATCH, (n - first) / size);

    MeasureGroups(size, count, v + first, length);
    phi->ops->prox_array(phi, (PetscInt)count, length, tau * phi->scale, kept);
    ShortenGroups(size, count, v + first, length, kept, z + first);
  }
}

PetscReal CrispRunsValue(const CrispRuns *runs, PetscInt n, const PetscReal *y)
{
  const CrispPhi *phi = &runs->phi;
  const size_t    size = runs->size;
  PetscReal       length[BATCH], sum = size == 1 ? phi->ops->sum(phi, n, y) : 0;

  for (size_t first = 0; size > 1 && first < (size_t)n; first += BATCH * size) {
    const size_t count = PetscMin(BATCH, (n - first) / size);

    MeasureGroups(size, count, y + first, length);
    sum += phi->ops->sum(phi, (PetscInt)count, length);
  }
  return phi->scale * sum;
}
