/* Fan and Li's smoothly clipped absolute deviation. The slope is 1 up to the knee r/a, and falls evenly to 0 at r. */
#include "terms/penalty/scalar.h"

static PetscReal Knee(const CrispPhi *phi)
{
  return phi->r / phi->shape;
}

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  const PetscReal knee = Knee(phi), clipped = PetscMin(t, phi->r);

  return t <= knee ? t : clipped - PetscSqr(clipped - knee) / (2 * (phi->r - knee));
}

static PetscReal Concavity(const CrispPhi *phi)
{
  return 1 / (phi->r - Knee(phi));
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  return t <= Knee(phi) ? 1 : t < phi->r ? (phi->r - t) * Concavity(phi) : 0;
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  return t >= Knee(phi) && t < phi->r ? -Concavity(phi) : 0;
}

static PetscReal Threshold(const CrispPhi *phi, PetscReal tau)
{
  const PetscReal span = phi->r + Knee(phi);

  return tau <= span ? tau : sqrt(tau * span);
}

static PetscReal Prox(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  const PetscReal r = phi->r, knee = Knee(phi), width = r - knee;

  if (tau < width) return v <= knee + tau ? PetscMax(v - tau, 0) : v < r ? r - (r - v) * width / (width - tau) : v;
  /* The cost is concave between the knee and r, so the minimiser lies to one side. */
  const PetscReal low = PetscClipInterval(v - tau, 0, knee), high = PetscMax(v, r);

  return CrispProxCost(phi, high, v, tau) < CrispProxCost(phi, low, v, tau) ? high : low;
}

static void ProxArray(const CrispPhi *phi, PetscInt n, const PetscReal *v, PetscReal tau, PetscReal *z)
{
  const PetscReal threshold = Threshold(phi, tau);

  for (PetscInt i = 0; i < n; i++) z[i] = fabs(v[i]) > threshold ? copysign(Prox(phi, fabs(v[i]), tau), v[i]) + 0.0 : 0;
}

static PetscReal Sum(const CrispPhi *phi, PetscInt n, const PetscReal *y)
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < n; i++)
    if (y[i] != 0) sum += Value(phi, fabs(y[i]));
  return sum;
}

static void Check(const CrispPhi *phi, CrispFault *fault)
{
  if (!(phi->shape > 1)) CrispFaultSet(fault, "-penalty_a must exceed 1, but is %g", phi->shape);
}

const CrispPhiOps CrispScadOps = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = Prox,
                                  .check = Check,
                                  .threshold = Threshold,
                                  .prox_array = ProxArray,
                                  .sum = Sum,
                                  .concavity = Concavity,
                                  .concave = CrispPhiAlways};

PetscErrorCode CrispPenaltyCreate_scad(CrispPenalty penalty)
{
  penalty->phi.ops = &CrispScadOps;
  penalty->phi.shape = 3.7;
  penalty->shape_option = "-penalty_a";
  penalty->shape_help = "The slope starts to fall at r/a";
  return PETSC_SUCCESS;
}
