/* The predictor-corrector iteration of Mehrotra, "On the implementation of a primal-dual interior point method". The
   constraints Cx = d are held by stiff rows, whose pull moves into their multipliers at each step. */
#include "base/events.h"
#include "solvers/interior/iterate.h"

enum { MAX_FREEZES = 3 };

static const PetscReal to_boundary = 0.99;
static const PetscReal margin = 3e-3; /* of the gap's goal, at which the zeros are plain to see */
static const PetscReal stiffening = 10, most_stiffening = 1e6;

static PetscReal Tolerance(const CrispInteriorPoint *it)
{
  return 0.02 * PetscClipInterval(it->error, 10 * margin * CrispRunGapGoal(it->run), 1) * it->unit;
}

/* Solves for the direction, and returns the longest step along it. */
static PetscErrorCode FindDirection(CrispInteriorPoint *it, PetscReal mu, PetscReal correction, PetscReal tolerance,
                                    PetscReal *longest)
{
  CrispCone *const end = it->cones.list + it->cones.count;
  const PetscReal *u, *change;
  PetscReal       *force, rate = 0;

  PetscFunctionBegin;
  PetscCall(CrispInteriorPullOnConstraints(it));
  PetscCall(VecGetArray(it->force, &force));
  for (CrispCone *cone = it->cones.list; cone < end; cone++) cone->ops->aim(cone, mu, correction, force + cone->row);
  PetscCall(VecRestoreArray(it->force, &force));
  PetscCall(CrispNewtonSolve(it->newton, it->gradient, it->force, tolerance, &it->direction));
  PetscCall(VecGetArrayRead(it->direction.u, &u));
  PetscCall(VecGetArrayRead(it->direction.multipliers, &change));
  for (CrispCone *cone = it->cones.list; cone < end; cone++) {
    const PetscReal own = cone->ops->follow(cone, u + cone->row, change + cone->row);

    if (!(own <= rate)) rate = isnan(own) ? INFINITY : own;
  }
  PetscCall(VecRestoreArrayRead(it->direction.multipliers, &change));
  PetscCall(VecRestoreArrayRead(it->direction.u, &u));
  PetscCall(CrispMax(CrispComm(it->x), 1, &rate));
  *longest = rate > 0 ? 1 / rate : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The share of the products s·z that the predictor would leave. It also notes how fast the cones close. */
static PetscErrorCode Predict(CrispInteriorPoint *it, PetscReal *step, PetscReal *share)
{
  CrispCones *c = &it->cones;

  PetscFunctionBegin;
  PetscCall(FindDirection(it, 0, 0, 100 * Tolerance(it), step));
  *step = fmin(*step, 1);
  *share = 0;
  for (PetscInt k = 0; k < c->length; k++) *share += (c->s[k] + *step * c->ds[k]) * (c->z[k] + *step * c->dz[k]);
  for (CrispCone *cone = c->list; cone < c->list + c->count; cone++) cone->decline = -cone->dt / cone->t;
  PetscCall(CrispSum(CrispComm(it->x), 1, share));
  *share = it->products > 0 ? PetscClipInterval(*share / it->products, 0, 1) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(CrispInteriorPoint *it, PetscReal step)
{
  CrispCones *c = &it->cones;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < c->length; k++) {
    c->s[k] += step * c->ds[k];
    c->z[k] += step * c->dz[k];
  }
  for (CrispCone *cone = c->list; cone < c->list + c->count; cone++) cone->ops->update(cone, step);
  PetscCall(VecAXPY(it->x, step, it->direction.dx));
  /* They are summed by themselves, since a difference of two z would lose those that are far below β. */
  PetscCall(VecAXPY(it->multipliers, step, it->direction.multipliers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(CrispInteriorPoint *it, PetscReal *step)
{
  PetscReal *weights, share;

  PetscFunctionBegin;
  PetscCall(CrispInteriorGetWeights(it, &weights));
  for (CrispCone *cone = it->cones.list; cone < it->cones.list + it->cones.count; cone++)
    cone->ops->weigh(cone, weights + cone->block);
  PetscCall(CrispNewtonRestoreWeights(it->newton, &weights));
  PetscCall(Predict(it, step, &share));
  /* After a short predictor, its second-order term says little. */
  PetscCall(FindDirection(it, pow(share, 3) * it->products / fmax(it->degree, 1), *step < 0.1 ? *step : 1,
                          Tolerance(it), step));
  *step = fmin(to_boundary * *step, 1);
  /* Near the end, a direction that was not found would undo what has been gained. */
  if ((it->error < 1e-3 || it->newton->augmented.singular) && !(it->direction.residual <= 100 * it->error * it->unit))
    *step = 0;
  if (*step > 0) PetscCall(Advance(it, *step));
  PetscCall(CrispInteriorMeasure(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps without progress after which to give up. Far from the solution short ones are usual. */
static PetscInt Patience(const CrispInteriorPoint *it)
{
  if (it->error < CrispRunGapGoal(it->run) / 10) return 2;
  return it->error < 1e-4 ? 6 : 20;
}

/* Steps until the error is below the goal, or has ceased to fall. */
static PetscErrorCode Descend(CrispInteriorPoint *it, PetscReal goal, PetscBool *stalled)
{
  const PetscReal stiffest = most_stiffening * it->newton->stiffness;
  PetscReal       least = INFINITY, step = 1;

  PetscFunctionBegin;
  for (PetscInt idle = 0; it->error > goal && !it->run->stopped; idle++) {
    const PetscReal infeasibility = it->infeasibility;

    /* The error is relative to an objective that falls too, so progress is judged without that. */
    if (it->error * it->objective < 0.9 * least) {
      least = it->error * it->objective;
      idle = 0;
    }
    *stalled = !(step > 0) || idle >= Patience(it);
    if (*stalled) break;
    PetscCall(Step(it, &step));
    if (it->infeasibility > fmax((1 - 0.8 * step) * infeasibility, 1e-3 * fmax(fmin(it->error, 1e-3), goal)))
      it->newton->stiffness = fmin(stiffening * it->newton->stiffness, stiffest);
    PetscCall(CrispRunStep(it->run, it->x, it->objective, fmin(it->error, 1) / CRISP_GAP_PER_RESIDUAL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInteriorSolve(CrispRun *run, CrispNewton *newton, Vec x, PetscBool *proved)
{
  CrispInteriorPoint it;
  PetscReal          goal = fmax(margin * CrispRunGapGoal(run), 1e-14);
  PetscBool          last = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispInterior"));
  PetscCall(CrispInteriorCreate(run, newton, x, &it));
  PetscCall(CrispInteriorStart(&it));
  PetscCall(CrispInteriorMeasure(&it));
  *proved = PETSC_FALSE;
  for (PetscInt k = 1; !*proved && !last; k++) {
    PetscCall(Descend(&it, goal, &last));
    last = last || run->stopped || k == MAX_FREEZES;
    PetscCall(CrispInteriorFreeze(&it, last, proved));
    goal = fmin(goal, it.error) / 30;
  }
  PetscCall(CrispInteriorDestroy(&it));
  if (isfinite(run->objective)) PetscCall(VecCopy(run->x, x));
  PetscCall(CrispEventEnd("CrispInterior"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
