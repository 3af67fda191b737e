/* One row of a loss whose domain begins at a wall, as Poisson's does. The slack t is the row's distance from the wall,
   or will be in the end. The loss's own multiplier falls short of its greatest slope by a pressure q, and Newton's
   method is applied to the product t·q, which is nearly constant where t·z is. */
#include "solvers/interior/cones.h"

static PetscReal Pressure(const CrispCone *cone)
{
  return cone->slope - cone->weight * CrispEllSlope(cone->ell, cone->bound + cone->t, cone->datum);
}

static void Start(CrispCone *cone, const PetscReal *row, PETSC_UNUSED PetscReal room, PetscReal mu)
{
  const PetscReal fit = CrispEllFit(cone->ell, cone->datum) - cone->bound;

  cone->t = *cone->s = fmax(*row - cone->bound, fit / 2) + cone->ell->unit / 10;
  *cone->z = mu / cone->t;
  cone->excess = *row - cone->bound - cone->t;
  cone->pressure = Pressure(cone);
}

static void Multipliers(const CrispCone *cone, PetscReal *multiplier)
{
  *multiplier += cone->slope - cone->pressure - *cone->z;
}

static PetscReal ChangeOfPressure(const CrispCone *cone)
{
  return Pressure(cone) - cone->pressure - cone->curvature * cone->dt;
}

static void Update(CrispCone *cone, PetscReal step)
{
  cone->pressure += step * ChangeOfPressure(cone);
  cone->t = *cone->s;
  cone->excess *= 1 - step;
}

static void Weigh(CrispCone *cone, PetscReal *block)
{
  *cone->w = *cone->z / cone->t;
  cone->curvature = cone->pressure / cone->t;
  *block += *cone->w + cone->curvature;
}

static void Aim(CrispCone *cone, PetscReal mu, PetscReal correction, PetscReal *force)
{
  *cone->e = (mu - correction * *cone->ds * *cone->dz) / cone->t - *cone->z;
  *force += (*cone->w + cone->curvature) * cone->excess - *cone->e - (Pressure(cone) - cone->pressure);
}

static PetscReal Follow(CrispCone *cone, const PetscReal *u, PETSC_UNUSED const PetscReal *multiplier_change)
{
  cone->dt = *cone->ds = *u + cone->excess;
  *cone->dz = *cone->e - *cone->w * cone->dt;
  const PetscReal rate = PetscMax(-cone->dt / cone->t, -*cone->dz / *cone->z);

  return cone->holds ? rate : PetscMax(rate, -ChangeOfPressure(cone) / cone->pressure);
}

void CrispLossConeMeasure(const CrispCone *cone, PetscReal *value, PetscReal *residual)
{
  *value += cone->weight * CrispEllValue(cone->ell, cone->bound + cone->t, cone->datum);
  *residual +=
      fabs(cone->excess) * (cone->slope + cone->pressure + *cone->z) + fabs(Pressure(cone) - cone->pressure) * cone->t;
}

const CrispConeOps crisp_loss_cone = {Start, Multipliers, Update, Weigh, Aim, Follow};
