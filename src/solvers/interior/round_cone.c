/* ‖y‖₂ ≤ t: the second-order cone, with s = (t, y). It is scaled as in Nesterov and Todd, "Self-scaled barriers and
   interior-point methods for convex programming": by √scale times the hyperbolic rotation H that takes (1, 0) to w. */
#include "solvers/interior/cones.h"

static PetscReal TailDot(PetscInt n, const PetscReal *a, const PetscReal *b)
{
  PetscReal sum = 0;

  for (PetscInt i = 1; i < n; i++) sum += a[i] * b[i];
  return sum;
}

/* v₀² − ‖v₁‖², kept positive against rounding. */
static PetscReal Determinant(PetscInt n, const PetscReal *v)
{
  return PetscMax(v[0] * v[0] - TailDot(n, v, v), PETSC_MACHINE_EPSILON * v[0] * v[0]);
}

/* v = factor·Hv for sign 1, and factor·H⁻¹v for sign −1. */
static void Rotate(const CrispCone *cone, PetscReal sign, PetscReal factor, PetscReal *v)
{
  const PetscReal *w = cone->w, overlap = TailDot(cone->length, w, v), along = sign * v[0] + overlap / (1 + w[0]);

  v[0] = factor * (w[0] * v[0] + sign * overlap);
  for (PetscInt i = 1; i < cone->length; i++) v[i] = factor * (v[i] + along * w[i]);
}

static void Start(CrispCone *cone, const PetscReal *y, PetscReal room, PetscReal mu)
{
  const PetscReal norm = CrispGroupNorm(NORM_2, cone->size, y);

  CrispConeSetHeight(cone, norm + (cone->phi ? room : fmax(norm, mu / cone->slope)));
  cone->s[0] = cone->t;
  cone->z[0] = cone->phi ? fmax(cone->slope, mu / cone->t) : cone->slope;
  for (PetscInt i = 0; i < cone->size; i++) cone->s[i + 1] = y[i];
}

static void Multipliers(const CrispCone *cone, PetscReal *multipliers)
{
  for (PetscInt i = 0; i < cone->size; i++) multipliers[i] -= cone->z[i + 1];
}

static void Update(CrispCone *cone, PETSC_UNUSED PetscReal step)
{
  CrispConeSetHeight(cone, cone->s[0]);
  cone->excess = cone->slope - cone->z[0];
}

/* The curvature in t, times the scale. */
static PetscReal Stiffness(const CrispCone *cone)
{
  return cone->curvature * cone->scale + 2 * cone->w[0] * cone->w[0] - 1;
}

static void Weigh(CrispCone *cone, PetscReal *block)
{
  const PetscInt   n = cone->length;
  const PetscReal *s = cone->s, *z = cone->z, s_size = sqrt(Determinant(n, s)), z_size = sqrt(Determinant(n, z));
  const PetscReal  gamma = sqrt(2 + 2 * PetscMax((s[0] * z[0] + TailDot(n, s, z)) / (s_size * z_size), 1));
  PetscReal       *w = cone->w;

  cone->scale = s_size / z_size;
  for (PetscInt i = 1; i < n; i++) w[i] = (s[i] / s_size - z[i] / z_size) / gamma;
  w[0] = sqrt(1 + TailDot(n, w, w));
  const PetscReal inverse = 1 / cone->scale, bend = 2 * (cone->curvature * cone->scale - 1) / Stiffness(cone);

  for (PetscInt i = 1; i < n; i++)
    for (PetscInt j = 1; j < n; j++) *block++ += ((i == j) + bend * w[i] * w[j]) * inverse;
}

/* With v the scaled point, e = −z + H⁻¹q/√scale, where v∘q = (μ, 0) − correction·(scaled ds)∘(scaled dz) in the
   cone's Jordan product. It overwrites ds and dz. */
static void AimAtCentre(CrispCone *cone, PetscReal mu, PetscReal correction)
{
  const PetscInt  n = cone->length;
  const PetscReal root = sqrt(cone->scale);
  PetscReal      *q = cone->e, *a = cone->ds, *b = cone->dz, *v = cone->ds;

  Rotate(cone, -1, 1, a);
  Rotate(cone, 1, correction, b);
  q[0] = mu - a[0] * b[0] - TailDot(n, a, b);
  for (PetscInt i = 1; i < n; i++) q[i] = -a[0] * b[i] - b[0] * a[i];
  for (PetscInt i = 0; i < n; i++) v[i] = cone->z[i];
  Rotate(cone, 1, root, v);
  q[0] = (v[0] * q[0] - TailDot(n, v, q)) / (cone->scale * Determinant(n, cone->z));
  for (PetscInt i = 1; i < n; i++) q[i] = (q[i] - q[0] * v[i]) / v[0];
  Rotate(cone, -1, 1 / root, q);
}

static void Aim(CrispCone *cone, PetscReal mu, PetscReal correction, PetscReal *force)
{
  const PetscBool centres = mu > 0 || correction > 0;

  if (centres) AimAtCentre(cone, mu, correction);
  for (PetscInt i = 0; i < cone->length; i++) cone->e[i] = (centres ? cone->e[i] : 0) - cone->z[i];
  const PetscReal lift = (cone->e[0] - cone->excess) / Stiffness(cone);

  cone->dt = lift * cone->scale;
  for (PetscInt i = 1; i < cone->length; i++) force[i - 1] -= cone->e[i] + 2 * cone->w[0] * cone->w[i] * lift;
}

/* The largest ρ at which v + dv/ρ lies on the cone's surface, or 0. */
static PetscReal ExitRate(PetscInt n, const PetscReal *v, const PetscReal *dv)
{
  const PetscReal size = sqrt(Determinant(n, v)), head = (v[0] * dv[0] - TailDot(n, v, dv)) / size;
  const PetscReal along = (head + dv[0]) / (v[0] + size);
  PetscReal       square = 0;

  for (PetscInt i = 1; i < n; i++) square += PetscSqr(dv[i] - along * v[i]);
  return (sqrt(square) - head) / size;
}

static PetscReal Follow(CrispCone *cone, const PetscReal *u, const PetscReal *multiplier_change)
{
  const PetscInt n = cone->length;

  for (PetscInt i = 1; i < n; i++) {
    cone->ds[i] = u[i - 1];
    cone->dz[i] = -multiplier_change[i - 1];
  }
  cone->dt += 2 * cone->w[0] * TailDot(n, cone->w, cone->ds) / Stiffness(cone);
  cone->ds[0] = cone->dt;
  cone->dz[0] = cone->curvature * cone->dt + cone->excess;
  return fmax(ExitRate(n, cone->s, cone->ds), ExitRate(n, cone->z, cone->dz));
}

const CrispConeOps crisp_round_cone = {Start, Multipliers, Update, Weigh, Aim, Follow};
