/* Accelerated proximal gradient descent. The step adapts to the curvature that the iterates meet, which on a sparse
   support is far below ‖A‖². Momentum restarts when a step turns against it, and on a nonconvex problem whenever J
   would rise. */
#include "solvers/crisp/support/proximal.h"

enum { MAX_STEPS = 100000, STEPS_PER_REPORT = 10, MAX_ATTEMPTS = 60 };

/* Gradients are linear in x, so the extrapolated point needs no product of its own. */
typedef struct {
  Vec       x, gradient;
  PetscReal smooth, penalty; /* J's parts; a convex descent leaves the second until it is reported */
} Iterate;

typedef struct {
  CrispProblem problem;
  PetscBool    convex;
  Iterate      now, previous, next, ahead;
  PetscInt     age; /* of the momentum */
  PetscReal    curvature, move;
  PetscBool    turned; /* the last step from `ahead` went against the momentum */
} Descent;

#define Objective(descent, iterate) ((descent)->iterate.smooth + (descent)->problem->beta * (descent)->iterate.penalty)

static PetscErrorCode Evaluate(const Descent *descent, Iterate *iterate)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemSmoothPart(descent->problem, iterate->x, &iterate->smooth, iterate->gradient));
  if (!descent->convex) PetscCall(CrispPenaltyValue(descent->problem->penalty, iterate->x, &iterate->penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step's products with itself, with its change of gradient, and with the whole move from `now`. Differences are
   taken first, since near a minimiser they are far smaller than the vectors. */
static PetscErrorCode MeasureStep(const Descent *descent, PetscReal dots[3])
{
  const Vec        vectors[] = {descent->next.x, descent->ahead.x, descent->next.gradient, descent->ahead.gradient,
                                descent->now.x};
  const PetscReal *v[CrispCount(vectors)];
  PetscReal        length = 0, bend = 0, progress = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(vectors); k++) PetscCall(VecGetArrayRead(vectors[k], &v[k]));
#pragma omp simd reduction(+ : length, bend, progress)
  for (PetscInt i = 0; i < descent->problem->links.owned; i++) {
    const PetscReal step = v[0][i] - v[1][i];

    length += step * step;
    bend += step * (v[2][i] - v[3][i]);
    progress += step * (v[0][i] - v[4][i]);
  }
  for (PetscInt k = 0; k < CrispCount(vectors); k++) PetscCall(VecRestoreArrayRead(vectors[k], &v[k]));
  dots[0] = length;
  dots[1] = bend;
  dots[2] = progress;
  PetscCall(CrispSum(CrispComm(descent->problem), 3, dots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step from the point ahead, shortened until the quadratic model majorises along it. */
static PetscErrorCode ProximalStep(Descent *descent)
{
  CrispProblem problem = descent->problem;
  Iterate     *next = &descent->next, *ahead = &descent->ahead;

  PetscFunctionBegin;
  for (PetscInt attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    PetscReal dots[3];

    PetscCall(VecWAXPY(next->x, -1 / descent->curvature, ahead->gradient, ahead->x));
    PetscCall(CrispProblemProx(problem, problem->beta / descent->curvature, next->x));
    PetscCall(Evaluate(descent, next));
    PetscCall(MeasureStep(descent, dots));
    descent->move = sqrt(dots[0]);
    descent->turned = dots[2] < 0;
    if (!(dots[1] > descent->curvature * dots[0])) break;
    descent->curvature = PetscMax(1.3 * descent->curvature, 1.05 * dots[1] / dots[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `moved` is false if the step was taken back. */
static PetscErrorCode Advance(Descent *descent, PetscBool *moved)
{
  const PetscReal momentum = descent->age / (descent->age + 3.0);
  const Iterate   spare = descent->previous;

  PetscFunctionBegin;
  PetscCall(VecAXPBYPCZ(descent->ahead.x, 1 + momentum, -momentum, 0, descent->now.x, descent->previous.x));
  PetscCall(VecAXPBYPCZ(descent->ahead.gradient, 1 + momentum, -momentum, 0, descent->now.gradient,
                        descent->previous.gradient));
  descent->curvature *= 0.97;
  PetscCall(ProximalStep(descent));
  *moved = descent->convex || descent->age == 0 || Objective(descent, next) <= Objective(descent, now) * (1 + 1e-14);
  descent->age = *moved && !descent->turned ? descent->age + 1 : 0;
  if (!*moved) PetscFunctionReturn(PETSC_SUCCESS);
  descent->previous = descent->now;
  descent->now = descent->next;
  descent->next = spare;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual is the step's length as a gradient, relative to the gradient at 0. */
static PetscErrorCode Descend(CrispRun *run, Descent *descent, PetscReal tolerance, PetscReal *residual)
{
  CrispProblem problem = descent->problem;
  PetscReal    unit;
  PetscBool    moved = PETSC_FALSE, done = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecNorm(problem->Atb, NORM_2, &unit));
  for (PetscInt k = 1; k <= MAX_STEPS && !done && !run->stopped; k++) {
    PetscCall(Advance(descent, &moved));
    const PetscReal pull = descent->curvature * descent->move;

    if (moved) *residual = pull > 0 ? pull / PetscMax(unit, pull) : 0;
    done = *residual <= PetscMax(tolerance, 10 * PETSC_MACHINE_EPSILON);
    if (k % STEPS_PER_REPORT != 0 && !done) continue;
    if (descent->convex) PetscCall(CrispPenaltyValue(problem->penalty, descent->now.x, &descent->now.penalty));
    PetscCall(CrispRunStep(run, problem == run->problem ? descent->now.x : NULL, Objective(descent, now), *residual));
  }
  run->cut_short = !done;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProximalDescent(CrispRun *run, CrispProblem problem, PetscReal tolerance, Vec x)
{
  Descent   descent = {.problem = problem, .convex = CrispProblemIsConvex(problem)};
  Iterate  *iterates[] = {&descent.now, &descent.previous, &descent.next, &descent.ahead};
  PetscReal residual = 1;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(iterates); i++)
    PetscCall(CrispVecsDuplicate(x, &iterates[i]->x, &iterates[i]->gradient));
  PetscCall(VecCopy(x, descent.now.x));
  PetscCall(Evaluate(&descent, &descent.now));
  descent.curvature = problem->a.trace > 0 ? problem->a.trace / problem->n + problem->eta : 1;
  PetscCall(Descend(run, &descent, tolerance, &residual));
  PetscCall(VecCopy(descent.now.x, x));
  if (problem == run->problem && problem->penalty->theta == 0 &&
      (residual <= run->tao->gatol || !CrispPenaltyHasDerivatives(problem->penalty)))
    PetscCall(CrispRunOffer(run, x, NULL, residual, NULL));
  for (PetscInt i = 0; i < CrispCount(iterates); i++)
    PetscCall(CrispVecsDestroy(&iterates[i]->x, &iterates[i]->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
