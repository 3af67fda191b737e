/* Keeps the candidates few. One that lies above a fresh start everywhere is dropped at once, as in Killick, Fearnhead
   and Eckley, "Optimal detection of changepoints with a linear computational cost". That keeps a whole stretch's worth.
   With one channel, those that are nowhere the lowest go too, as in Maidstone, Hocking, Rigaill and Fearnhead, "On
   optimal multiple changepoint algorithms for large data", which leaves a handful however long the stretch is. */
#include "solvers/crisp/moves/candidates.h"

enum { SPARE = 12 };

PetscErrorCode CrispCandidatesReserve(CrispCandidates *all, PetscInt count)
{
  PetscFunctionBegin;
  if (count <= all->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  all->capacity = 2 * count + SPARE;
  PetscCall(CrispReallocate(&all->records, all->capacity * CrispCandidateSize(all)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCandidatesAdd(CrispCandidates *all, PetscReal cost, PetscInt start, PetscReal curvature)
{
  PetscCall(CrispCandidatesReserve(all, all->count + 1));
  CrispCandidate *fresh = CrispCandidateAt(all, all->count++);

  fresh->cost = cost;
  fresh->start = start;
  for (PetscInt c = 0; c < all->channels; c++) {
    fresh->channel[c].curvature = curvature;
    fresh->channel[c].centre = 0;
  }
  return PETSC_SUCCESS;
}

static void Keep(CrispCandidates *all, PetscInt k, PetscInt *kept)
{
  if (k != *kept)
    memcpy(CrispCandidateAt(all, *kept), CrispCandidateAt(all, k), CrispCandidateSize(all) * sizeof(PetscReal));
  ++*kept;
}

static PetscReal ValueAt(const CrispCandidate *q, PetscReal x)
{
  return q->cost + q->channel[0].curvature * PetscSqr(x - q->channel[0].centre) / 2;
}

/* How far to the right of x another parabola first dips below the lowest one. */
static PetscReal Overtakes(const CrispCandidate *other, const CrispCandidate *lowest, PetscReal x)
{
  const PetscReal a = other->channel[0].curvature, b = lowest->channel[0].curvature;
  const PetscReal gap = fmax(ValueAt(other, x) - ValueAt(lowest, x), 0);
  const PetscReal slope = a * (x - other->channel[0].centre) - b * (x - lowest->channel[0].centre);
  const PetscReal discriminant = slope * slope - 2 * (a - b) * gap;

  if (discriminant < 0 || (slope >= 0 && a >= b)) return INFINITY;
  return slope < 0 ? 2 * gap / (sqrt(discriminant) - slope) : (slope + sqrt(discriminant)) / (b - a);
}

/* Walks along the envelope and marks its parabolas. Returns false if rounding keeps it from getting to the end. */
static PetscBool MarkEnvelope(const CrispCandidates *all, char *marks)
{
  PetscReal x = all->left;
  PetscInt  lowest = all->count - 1;

  for (PetscInt k = 0; k < all->count; k++) {
    marks[k] = (char)(isinf(CrispCandidateAt(all, k)->channel[0].curvature) != 0);
    if (!marks[k] && ValueAt(CrispCandidateAt(all, k), x) < ValueAt(CrispCandidateAt(all, lowest), x)) lowest = k;
  }
  for (PetscInt pieces = 0; pieces < 4 * all->count; pieces++) {
    const CrispCandidate *now = CrispCandidateAt(all, lowest);
    PetscReal             nearest = INFINITY;

    marks[lowest] = 1;
    for (PetscInt k = 0; k < all->count; k++) {
      const CrispCandidate *other = CrispCandidateAt(all, k);
      const PetscReal       distance =
          other == now || isinf(other->channel[0].curvature) ? INFINITY : Overtakes(other, now, x);

      if (!(distance < nearest)) continue;
      nearest = distance;
      lowest = k;
    }
    if ((x += nearest) > all->right) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode KeepEnvelope(CrispCandidates *all)
{
  PetscInt kept = 0;
  char    *marks;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(all->count, &marks));
  const PetscBool walked = MarkEnvelope(all, marks);

  for (PetscInt k = 0; k < all->count; k++)
    if (marks[k] || !walked) Keep(all, k, &kept);
  all->count = kept;
  all->crowd = 3 * kept + SPARE;
  PetscCall(PetscFree(marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCandidatesCross(CrispCandidates *all, PetscReal spring, PetscReal price, PetscReal least,
                                    PetscInt node)
{
  PetscInt kept = 0;

  for (PetscInt k = 0; k < all->count; k++) {
    CrispCandidate *q = CrispCandidateAt(all, k);

    if (!(q->cost < least + price)) continue;
    for (PetscInt c = 0; isfinite(spring) && c < all->channels; c++)
      q->channel[c].curvature = CrispInSeries(q->channel[c].curvature, spring);
    Keep(all, k, &kept);
  }
  all->count = kept;
  PetscCall(CrispCandidatesAdd(all, least + price, node, 0));
  if (all->channels == 1 && all->count > all->crowd) PetscCall(KeepEnvelope(all));
  return PETSC_SUCCESS;
}

void CrispCandidatesObserve(CrispCandidates *all, const PetscReal *stiffness, const PetscReal *target)
{
  for (PetscInt c = 0; c < all->channels; c++) {
    for (PetscInt k = 0; stiffness[c] > 0 && k < all->count; k++) {
      CrispCandidate *q = CrispCandidateAt(all, k);
      const PetscReal miss = target[c] - q->channel[c].centre, curvature = q->channel[c].curvature;

      if (isinf(stiffness[c])) {
        q->cost += miss == 0 ? 0 : curvature * miss * miss / 2;
        q->channel[c].centre = target[c];
      } else {
        const PetscReal share = stiffness[c] / (curvature + stiffness[c]);

        q->cost += stiffness[c] * (1 - share) * miss * miss / 2;
        q->channel[c].centre += share * miss;
      }
      q->channel[c].curvature += stiffness[c];
    }
  }
}

PetscReal CrispCandidatesLeast(const CrispCandidates *all, PetscInt *start)
{
  const PetscBool bounded = isfinite(all->lower) || isfinite(all->upper);
  PetscReal       least = INFINITY;

  for (PetscInt k = 0; k < all->count; k++) {
    const CrispCandidate *q = CrispCandidateAt(all, k);
    PetscReal             cost = q->cost;

    for (PetscInt c = 0; bounded && c < all->channels; c++) {
      const PetscReal excess = q->channel[c].centre - PetscClipInterval(q->channel[c].centre, all->lower, all->upper);

      if (excess != 0) cost += q->channel[c].curvature * excess * excess / 2;
    }
    if (!(cost < least)) continue;
    least = cost;
    *start = (PetscInt)q->start;
  }
  return least;
}
