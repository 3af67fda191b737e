/* ℓ = log(1 + exp(−sa)) with s = ±1, for two classes. */
#include "terms/loss/loss.h"

static PetscReal Sign(const CrispEll *ell, PetscReal b)
{
  return b == ell->classes[1] ? 1 : -1;
}

static PetscReal Value(const CrispEll *ell, PetscReal a, PetscReal b)
{
  const PetscReal margin = Sign(ell, b) * a;

  return log1p(exp(-fabs(margin))) - PetscMin(margin, 0);
}

static PetscReal Slope(const CrispEll *ell, PetscReal a, PetscReal b)
{
  return -Sign(ell, b) / (1 + exp(Sign(ell, b) * a));
}

static PetscReal Curvature(PETSC_UNUSED const CrispEll *ell, PetscReal a, PETSC_UNUSED PetscReal b)
{
  const PetscReal odds = exp(-fabs(a));

  return odds / PetscSqr(1 + odds);
}

/* The bound of Jaakkola and Jordan, "Bayesian parameter estimation via variational methods". */
static PetscReal SafeCurvature(PETSC_UNUSED const CrispEll *ell, PetscReal a, PETSC_UNUSED PetscReal b)
{
  return fabs(a) < 1e-6 ? 0.25 : tanh(a / 2) / (2 * a);
}

static PetscReal Conjugate(const CrispEll *ell, PetscReal slope, PetscReal b)
{
  const PetscReal wrong = -Sign(ell, b) * slope;

  return wrong > 0 && wrong < 1 ? wrong * log(wrong) + (1 - wrong) * log1p(-wrong) : 0;
}

static void Slopes(const CrispEll *ell, PetscReal b, PetscReal range[2])
{
  range[0] = Sign(ell, b) > 0 ? -1 : 0;
  range[1] = range[0] + 1;
}

/* Where Newton's step from 0 leads. */
static PetscReal Fit(const CrispEll *ell, PetscReal b)
{
  return 2 * Sign(ell, b);
}

static const char *Objection(const CrispEll *ell, PetscReal b)
{
  if (ell->classes[0] == ell->classes[1]) return "all entries are of this one class, and it needs two";
  return b != ell->classes[0] && b != ell->classes[1] ? "it is a third class, beside the least and the greatest value"
                                                      : NULL;
}

PetscErrorCode CrispLossCreate_logistic(CrispLoss loss)
{
  static const CrispEllOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .safe_curvature = SafeCurvature,
                                  .conjugate = Conjugate,
                                  .slopes = Slopes,
                                  .fit = Fit,
                                  .objection = Objection,
                                  .likelihood = PETSC_TRUE,
                                  .classifies = PETSC_TRUE};

  loss->ell.ops = &ops;
  return PETSC_SUCCESS;
}
