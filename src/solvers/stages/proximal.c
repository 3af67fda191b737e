/* Accelerated proximal gradient descent. The step adapts to the curvature that the iterates meet, which on a sparse
   support is far below ‖A‖². Momentum restarts whenever J would rise. */
#include "solvers/stages/stages.h"

enum { MAX_STEPS = 20000, STEPS_PER_REPORT = 10 };

/* Gradients are linear in x, so the extrapolated point needs no product of its own. */
typedef struct {
  Vec       x, gradient;
  PetscReal objective;
} Iterate;

typedef struct {
  CrispProblem problem;
  Iterate      now, previous, next, ahead;
  PetscReal    curvature, move;
} Descent;

static PetscErrorCode Evaluate(CrispProblem problem, Iterate *iterate)
{
  PetscReal penalty;

  PetscFunctionBegin;
  PetscCall(CrispProblemSmoothPart(problem, iterate->x, &iterate->objective, iterate->gradient));
  PetscCall(CrispPenaltyValue(problem->penalty, iterate->x, &penalty));
  iterate->objective += problem->beta * penalty;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step from the point ahead, shortened until the quadratic model majorises along it. */
static PetscErrorCode ProximalStep(Descent *descent)
{
  CrispProblem problem = descent->problem;
  Iterate     *next = &descent->next, *ahead = &descent->ahead;

  PetscFunctionBegin;
  for (PetscInt attempt = 0; attempt < 60; attempt++) {
    Vec       others[] = {problem->work, next->gradient, ahead->gradient};
    PetscReal dots[3];

    PetscCall(VecWAXPY(next->x, -1 / descent->curvature, ahead->gradient, ahead->x));
    if (problem->nonnegative) PetscCall(CrispVecClipNegative(next->x));
    PetscCall(CrispPenaltyProx(problem->penalty, next->x, problem->beta / descent->curvature, next->x));
    PetscCall(Evaluate(problem, next));
    PetscCall(VecWAXPY(problem->work, -1, ahead->x, next->x));
    PetscCall(VecMDot(problem->work, 3, others, dots));
    descent->move = sqrt(dots[0]);
    if (!(dots[1] - dots[2] > descent->curvature * dots[0])) break;
    descent->curvature = PetscMax(1.3 * descent->curvature, 1.05 * (dots[1] - dots[2]) / dots[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Descent *descent, PetscInt *age)
{
  const PetscReal momentum = *age / (*age + 3.0);
  const Iterate   spare = descent->previous;

  PetscFunctionBegin;
  PetscCall(VecAXPBYPCZ(descent->ahead.x, 1 + momentum, -momentum, 0, descent->now.x, descent->previous.x));
  PetscCall(VecAXPBYPCZ(descent->ahead.gradient, 1 + momentum, -momentum, 0, descent->now.gradient,
                        descent->previous.gradient));
  descent->curvature *= 0.97;
  PetscCall(ProximalStep(descent));
  if (descent->next.objective > descent->now.objective * (1 + 1e-14) && *age > 0) {
    *age = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  descent->previous = descent->now;
  descent->now = descent->next;
  descent->next = spare;
  ++*age;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProximalDescent(CrispRun *run, CrispProblem problem, PetscReal tolerance, Vec x)
{
  Descent   descent = {.problem = problem};
  Iterate  *iterates[] = {&descent.now, &descent.previous, &descent.next, &descent.ahead};
  PetscReal residual = 1, size;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(iterates); i++)
    PetscCall(CrispVecsDuplicate(x, &iterates[i]->x, &iterates[i]->gradient));
  PetscCall(VecCopy(x, descent.now.x));
  PetscCall(Evaluate(problem, &descent.now));
  descent.curvature = problem->a.trace > 0 ? problem->a.trace / problem->n + problem->eta : 1;
  for (PetscInt k = 1, age = 0; k <= MAX_STEPS && residual > tolerance && !run->stopped; k++) {
    PetscCall(Advance(&descent, &age));
    if (k % STEPS_PER_REPORT != 0 && descent.move > 0) continue;
    PetscCall(VecNorm(descent.now.x, NORM_2, &size));
    residual = descent.move > 0 ? descent.move / PetscMax(size, descent.move) : 0;
    PetscCall(CrispRunStep(run, problem == run->problem ? descent.now.x : NULL, descent.now.objective, residual));
  }
  PetscCall(VecCopy(descent.now.x, x));
  if (problem == run->problem && problem->penalty->theta == 0 && !CrispPenaltyHasDerivatives(problem->penalty))
    PetscCall(CrispRunOffer(run, x, NULL, residual, NULL));
  for (PetscInt i = 0; i < CrispCount(iterates); i++)
    PetscCall(CrispVecsDestroy(&iterates[i]->x, &iterates[i]->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
