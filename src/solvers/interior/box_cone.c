/* |y_i| ≤ t: a single entry, or a group in the maximum norm. Row i has the slacks t − y_i and t + y_i, at 2i and
   2i + 1, and w = z/s. The slacks are the variables, since a difference of t and y would lose the smaller one. */
#include "solvers/interior/cones.h"

static void Start(CrispCone *cone, const PetscReal *y, PetscReal room, PetscReal mu)
{
  const PetscReal largest = cone->size == 1 ? fabs(*y - cone->bound) : CrispGroupNorm(NORM_INFINITY, cone->size, y);

  CrispConeSetHeight(cone, largest + room);
  CrispConeSetHeight(cone, largest + (cone->phi ? room : fmax(largest, cone->length * mu / cone->slope)));
  for (size_t i = 0; i < (size_t)cone->size; i++) {
    cone->s[2 * i] = cone->t - (y[i] - cone->bound);
    cone->s[2 * i + 1] = cone->t + (y[i] - cone->bound);
    cone->z[2 * i] = cone->z[2 * i + 1] =
        cone->phi ? fmax(cone->slope / cone->length, mu / cone->t) : cone->slope / cone->length;
  }
}

static void Multipliers(const CrispCone *cone, PetscReal *multipliers)
{
  for (size_t i = 0; i < (size_t)cone->size; i++) multipliers[i] += cone->z[2 * i] - cone->z[2 * i + 1];
}

static void Update(CrispCone *cone, PETSC_UNUSED PetscReal step)
{
  CrispConeSetHeight(cone, (cone->s[0] + cone->s[1]) / 2);
  cone->excess = cone->slope;
  for (PetscInt k = 0; k < cone->length; k++) cone->excess -= cone->z[k];
}

static PetscReal Tilt(const CrispCone *cone, size_t i)
{
  return cone->w[2 * i] - cone->w[2 * i + 1];
}

static void Weigh(CrispCone *cone, PetscReal *block)
{
  const size_t size = cone->size;
  PetscReal   *w = cone->w;

  cone->scale = cone->curvature;
  for (PetscInt k = 0; k < cone->length; k++) {
    w[k] = cone->z[k] / cone->s[k];
    cone->scale += w[k];
  }
  cone->scale = 1 / cone->scale;
  for (size_t i = 0; i < size; i++) {
    PetscReal others = cone->curvature; /* summed afresh: the total less this row's share would cancel */

    for (size_t j = 0; j < size; j++) {
      if (j == i) continue;
      others += w[2 * j] + w[2 * j + 1];
      block[i * size + j] -= Tilt(cone, i) * Tilt(cone, j) * cone->scale;
    }
    block[i * size + i] += ((w[2 * i] + w[2 * i + 1]) * others + 4 * w[2 * i] * w[2 * i + 1]) * cone->scale;
  }
}

static void Aim(CrispCone *cone, PetscReal mu, PetscReal correction, PetscReal *force)
{
  PetscReal lift = -cone->excess;

  for (PetscInt k = 0; k < cone->length; k++) {
    cone->e[k] = (mu - correction * cone->ds[k] * cone->dz[k]) / cone->s[k] - cone->z[k];
    lift += cone->e[k];
  }
  cone->dt = lift * cone->scale;
  for (size_t i = 0; i < (size_t)cone->size; i++)
    force[i] += cone->e[2 * i] - cone->e[2 * i + 1] - Tilt(cone, i) * cone->dt;
}

static PetscReal Follow(CrispCone *cone, const PetscReal *u, const PetscReal *multiplier_change)
{
  PetscReal *ds = cone->ds, *dz = cone->dz, rate = 0;

  for (PetscInt i = 0; i < cone->size; i++) cone->dt += Tilt(cone, i) * u[i] * cone->scale;
  for (size_t i = 0; i < (size_t)cone->size; i++) {
    /* A large weight would magnify the rounding in ds, so that side follows from the other. */
    const size_t upper = 2 * i, lower = upper + 1, soft = Tilt(cone, i) < 0 ? upper : lower;

    ds[upper] = cone->dt - u[i];
    ds[lower] = cone->dt + u[i];
    dz[soft] = cone->e[soft] - cone->w[soft] * ds[soft];
    if (soft == upper) dz[lower] = dz[upper] - multiplier_change[i];
    else dz[upper] = dz[lower] + multiplier_change[i];
  }
  for (PetscInt k = 0; k < cone->length; k++) {
    if (-ds[k] > rate * cone->s[k]) rate = -ds[k] / cone->s[k];
    if (-dz[k] > rate * cone->z[k]) rate = -dz[k] / cone->z[k];
  }
  return rate;
}

const CrispConeOps crisp_box_cone = {Start, Multipliers, Update, Weigh, Aim, Follow};
