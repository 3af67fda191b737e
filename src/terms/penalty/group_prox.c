/* The proximal map of φ(‖z‖_q) on one group.

   For a given t = ‖z‖_q the best z is a projection of v, which leaves a problem in t alone. For q = 1 and ∞ its data
   term is quadratic in pieces, one piece for each count of entries that the projection keeps or clips. */
#include "terms/penalty/scalar.h"

enum { DESCENT_STEPS = 200 };

/* ½(t − centre)²/stretch + rest, for t in [low, high]. */
typedef struct {
  PetscReal centre, stretch, rest, low, high;
} Piece;

PetscReal CrispGroupNorm(NormType norm, PetscInt n, const PetscReal *y)
{
  PetscReal total = 0;

  if (n == 1) return fabs(y[0]);
  for (PetscInt i = 0; i < n; i++) {
    if (norm == NORM_2) total += y[i] * y[i];
    else if (norm == NORM_1) total += fabs(y[i]);
    else total = PetscMax(total, fabs(y[i]));
  }
  return norm == NORM_2 ? sqrt(total) : total;
}

static PetscReal DualNorm(NormType norm, PetscInt n, const PetscReal *z)
{
  return CrispGroupNorm(norm == NORM_2 ? NORM_2 : norm == NORM_1 ? NORM_INFINITY : NORM_1, n, z);
}

/* Shrinks each entry by the level for q = 1, and clips it there for q = ∞. */
static void ApplyLevel(NormType norm, PetscInt n, PetscReal *z, PetscReal level)
{
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal size = norm == NORM_1 ? fabs(z[i]) - level : PetscMin(fabs(z[i]), level);

    z[i] = size > 0 ? copysign(size, z[i]) : 0;
  }
}

/* The level above which the entries add up to τ. Each pass drops the entries below it, and so raises it. */
static PetscReal ClippingLevel(PetscInt n, const PetscReal *z, PetscReal tau)
{
  PetscReal level = 0;

  for (PetscInt before = n + 1;;) {
    PetscReal sum = 0;
    PetscInt  count = 0;

    for (PetscInt i = 0; i < n; i++)
      if (fabs(z[i]) > level) sum += fabs(z[i]), count++;
    if (count == 0 || count >= before || sum <= tau) return level;
    level = (sum - tau) / count;
    before = count;
  }
}

void CrispGroupShrink(NormType norm, PetscInt n, PetscReal *z, PetscReal tau)
{
  if (norm != NORM_2) {
    ApplyLevel(norm, n, z, norm == NORM_1 ? tau : ClippingLevel(n, z, tau));
    return;
  }
  const PetscReal length = CrispGroupNorm(norm, n, z);

  for (PetscInt i = 0; i < n; i++) z[i] = length > tau ? z[i] * (1 - tau / length) : 0;
}

/* The piece's parabola may prefer a point outside the piece although a local minimum lies within: walk down to it. */
static PetscReal LocalMinimum(const CrispPhi *phi, const Piece *piece, PetscReal tau)
{
  const PetscReal step = tau * piece->stretch;
  PetscReal       t = piece->high;

  /* A φ that cannot name its threshold may have any number of dips. */
  if (!phi->ops->threshold)
    return CrispSearchProxBetween(phi, piece->centre - step * phi->linear, step * phi->scale, piece->low, piece->high);
  for (PetscInt k = 0; k < DESCENT_STEPS && t > piece->low; k++) {
    const PetscReal slope = t - piece->centre + step * CrispPhiSlope(phi, t);
    const PetscReal curvature = 1 + step * CrispPhiCurvature(phi, t);

    if (slope <= PETSC_MACHINE_EPSILON * piece->centre) break;
    t -= slope / (curvature > 0 ? curvature : 1);
  }
  return t;
}

/* Returns true if the piece holds a t that beats *lowest, and records it. */
static PetscBool TryPiece(const CrispPhi *phi, const Piece *piece, PetscReal tau, PetscReal *lowest, PetscReal *best)
{
  const PetscReal global = CrispPhiProx(phi, piece->centre, tau * piece->stretch);
  const PetscBool settled = CrispPhiIsConvex(phi) || (global >= piece->low && global <= piece->high);
  const PetscReal candidates[] = {global, settled ? global : LocalMinimum(phi, piece, tau)};
  PetscBool       improved = PETSC_FALSE;

  for (PetscInt k = 0; k < 2; k++) {
    const PetscReal t = PetscClipInterval(candidates[k], piece->low, piece->high);
    const PetscReal cost =
        PetscSqr(t - piece->centre) / (2 * piece->stretch) + piece->rest + tau * CrispPhiValue(phi, t);

    if (t <= 0 || cost >= *lowest) continue;
    *lowest = cost;
    *best = t;
    improved = PETSC_TRUE;
  }
  return improved;
}

/* The level that q = ∞ clips at, or that q = 1 shrinks by. `sorted` holds the magnitudes, ascending. */
static PetscReal FindLevel(const CrispPhi *phi, NormType norm, PetscInt n, const PetscReal *sorted, PetscReal tau)
{
  const PetscReal all = PetscSqr(CrispGroupNorm(NORM_2, n, sorted));
  PetscReal       lowest = all / 2, sum = 0, squares = 0, t = 0, level = norm == NORM_1 ? sorted[n - 1] : 0;

  for (PetscInt k = 1; k <= n; k++) {
    const PetscReal last = sorted[n - k], next = k < n ? sorted[n - k - 1] : 0;
    Piece           piece;

    sum += last;
    squares += last * last;
    if (norm == NORM_1) piece = (Piece){sum, k, (all - squares) / 2, sum - k * last, sum - k * next};
    else piece = (Piece){sum / k, 1.0 / k, (squares - sum * sum / k) / 2, next, last};
    if (last > next && TryPiece(phi, &piece, tau, &lowest, &t)) level = norm == NORM_1 ? (sum - t) / k : t;
  }
  return level;
}

void CrispPhiGroupProx(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *z, PetscReal tau, PetscReal *work)
{
  /* ‖z‖₂² ≥ ‖z‖_q²/stretch bounds the cost below by a scalar problem's, which settles most zeros without sorting. */
  const PetscReal stretch = norm == NORM_1 ? n : 1;

  if (norm == NORM_2 || n <= 1) {
    const PetscReal length = CrispGroupNorm(norm, n, z), kept = CrispPhiProx(phi, length, tau);

    for (PetscInt i = 0; i < n; i++) z[i] = kept > 0 ? z[i] * (kept / length) : 0;
  } else if (stretch * DualNorm(norm, n, z) <= CrispPhiThreshold(phi, stretch * tau)) {
    for (PetscInt i = 0; i < n; i++) z[i] = 0;
  } else if (phi->scale == 0 || (CrispPhiIsConvex(phi) && CrispPhiSlope(phi, 0) == CrispPhiSlope(phi, INFINITY))) {
    CrispGroupShrink(norm, n, z, tau * CrispPhiSlope(phi, 0));
  } else {
    for (PetscInt i = 0; i < n; i++) work[i] = fabs(z[i]);
    (void)PetscSortReal(n, work);
    ApplyLevel(norm, n, z, FindLevel(phi, norm, n, work, tau));
  }
}
