/* A bound on one entry of x. The slack need not equal x's distance from it until the end, so the bounds may coincide.
 */
#include "solvers/interior/cones.h"

static void Start(CrispCone *cone, const PetscReal *x, PetscReal room, PetscReal mu)
{
  const PetscReal distance = cone->slope * (*x - cone->bound);

  cone->t = *cone->s = fabs(distance) + room;
  *cone->z = mu / *cone->s;
  cone->excess = distance - *cone->s;
}

static void Multipliers(const CrispCone *cone, PetscReal *multiplier)
{
  *multiplier -= cone->slope * *cone->z;
}

static void Update(CrispCone *cone, PetscReal step)
{
  cone->t = *cone->s;
  cone->excess *= 1 - step;
}

static void Weigh(CrispCone *cone, PetscReal *block)
{
  *cone->w = *cone->z / *cone->s;
  *block += *cone->w;
}

static void Aim(CrispCone *cone, PetscReal mu, PetscReal correction, PetscReal *force)
{
  *cone->e = (mu - correction * *cone->ds * *cone->dz) / *cone->s - *cone->z;
  *force -= cone->slope * (*cone->e - *cone->w * cone->excess);
}

static PetscReal Follow(CrispCone *cone, const PetscReal *u, PETSC_UNUSED const PetscReal *multiplier_change)
{
  cone->dt = *cone->ds = cone->slope * *u + cone->excess;
  *cone->dz = *cone->e - *cone->w * *cone->ds;
  return PetscMax(-*cone->ds / *cone->s, -*cone->dz / *cone->z);
}

const CrispConeOps crisp_bound_cone = {Start, Multipliers, Update, Weigh, Aim, Follow};
