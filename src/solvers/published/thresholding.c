/* Forward-backward splitting, plain or with the momentum of Beck and Teboulle's FISTA.

   Lengths come from VecDot(): a nested vector's cached norm does not notice changes to its parts. */
#include "solvers/published/published.h"

enum { MAX_BACKTRACKS = 200 };

static PetscErrorCode Evaluate(CrispThresholding *m)
{
  PetscReal g;

  PetscFunctionBegin;
  PetscCall(m->smooth(m->context, m->x, &m->objective, m->gradient));
  PetscCall(m->rough(m->context, m->x, &g));
  m->objective += g;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispThresholdingStart(CrispThresholding *m, Vec x)
{
  PetscFunctionBegin;
  if (!m->x)
    PetscCall(
        CrispVecsDuplicate(x, &m->x, &m->gradient, &m->previous, &m->previous_gradient, &m->ahead, &m->ahead_gradient));
  PetscCall(VecCopy(x, m->x));
  PetscCall(Evaluate(m));
  m->pace = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gradient of a quadratic is extrapolated like the point, which saves its products. */
static PetscErrorCode LookAhead(CrispThresholding *m, PetscReal momentum)
{
  PetscReal f;

  PetscFunctionBegin;
  PetscCall(VecAXPBYPCZ(m->ahead, 1 + momentum, -momentum, 0, m->x, m->previous));
  if (m->quadratic || momentum == 0)
    PetscCall(VecAXPBYPCZ(m->ahead_gradient, 1 + momentum, -momentum, 0, m->gradient, m->previous_gradient));
  else PetscCall(m->smooth(m->context, m->ahead, &f, m->ahead_gradient));
  PetscCall(VecSwap(m->x, m->previous));
  PetscCall(VecSwap(m->gradient, m->previous_gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets x from the point ahead, and leaves their difference in `ahead`. */
static PetscErrorCode StepFromAhead(CrispThresholding *m)
{
  PetscReal square = 0, before, after;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MAX_BACKTRACKS; k++) {
    PetscCall(VecWAXPY(m->x, -1 / m->curvature, m->ahead_gradient, m->ahead));
    PetscCall(m->prox(m->context, m->x, 1 / m->curvature));
    PetscCall(Evaluate(m));
    PetscCall(VecAXPY(m->ahead, -1, m->x));
    PetscCall(VecDot(m->ahead, m->ahead, &square));
    if (m->quadratic) break;
    PetscCall(VecDot(m->ahead, m->ahead_gradient, &before));
    PetscCall(VecDot(m->ahead, m->gradient, &after));
    if (before - after <= m->curvature * square + 1e-14 * fabs(before)) break;
    PetscCall(VecAXPY(m->ahead, 1, m->x));
    m->curvature *= 2;
  }
  m->residual = m->curvature * sqrt(square);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispThresholdingStep(CrispThresholding *m)
{
  const PetscReal before = m->objective, pace = (1 + sqrt(1 + 4 * m->pace * m->pace)) / 2;
  const PetscReal momentum = m->momentum && m->pace > 1 ? (m->pace - 1) / pace : 0;
  PetscReal       uphill;

  PetscFunctionBegin;
  PetscCall(LookAhead(m, momentum));
  PetscCall(StepFromAhead(m));
  m->pace = pace;
  if (momentum == 0 || !m->restart) PetscFunctionReturn(PETSC_SUCCESS);
  if (m->objective > before + 1e-14 * fabs(before)) {
    PetscCall(VecCopy(m->previous, m->ahead));
    PetscCall(VecCopy(m->previous_gradient, m->ahead_gradient));
    PetscCall(StepFromAhead(m));
    m->pace = 1;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* O'Donoghue and Candès's test still works where rounding hides changes in the objective. */
  PetscCall(VecWAXPY(m->ahead_gradient, -1, m->previous, m->x));
  PetscCall(VecDot(m->ahead, m->ahead_gradient, &uphill));
  if (uphill > 0) m->pace = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispThresholdingDestroy(CrispThresholding *m)
{
  return CrispVecsDestroy(&m->x, &m->gradient, &m->previous, &m->previous_gradient, &m->ahead, &m->ahead_gradient);
}
