/* Repeats the cycles. Between the splitting's steps the adjoint state and the residuals of the two state equations are
   carried along, so that a step needs no solve with K. */
#include "models/control/multigrid_inverse.h"
#include "base/events.h"
#include "models/control/cycle.h"

enum { MOST_CYCLES = 40 };

static const PetscReal tolerance = 1e-11;
/* Cycles fall short by up to a tenth. These lengths, in turn, are the Chebyshev points that make up for it. */
static const PetscReal lengths[] = {1.09, 1.01};

struct CrispPoisson {
  CrispCycle cycle;
  PetscInt   cycles;
};

static PetscErrorCode MeasureResidual(const CrispCycle *cycle, PetscReal *square)
{
  *square = CrispCycleSquare(cycle, cycle->hierarchy->levels->rhs);
  return CrispSum(cycle->hierarchy->comm, 1, square);
}

/* As many as a right-hand side needs that has both smooth and rough parts. */
static PetscErrorCode CountCycles(const CrispDomain *domain, CrispPoisson *poisson)
{
  const PetscReal *values;
  PetscReal        first, left = INFINITY;
  Vec              f;

  PetscFunctionBegin;
  PetscCall(CrispBoxCreateVec(&domain->box, &f));
  PetscCall(CrispVecSetRandomNormal(f, 0));
  PetscCall(VecShift(f, 1));
  PetscCall(VecGetArrayRead(f, &values));
  CrispCycleLoad(&poisson->cycle, 0, values);
  PetscCall(VecRestoreArrayRead(f, &values));
  PetscCall(VecDestroy(&f));
  PetscCall(MeasureResidual(&poisson->cycle, &first));
  for (; left > PetscSqr(tolerance) * first; poisson->cycles++) {
    PetscCheck(poisson->cycles < MOST_CYCLES, domain->box.comm, PETSC_ERR_CONV_FAILED,
               "Multigrid does not converge on this grid");
    PetscCall(CrispCycleRun(&poisson->cycle, lengths[poisson->cycles % CrispCount(lengths)]));
    PetscCall(MeasureResidual(&poisson->cycle, &left));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPoissonCreate(const CrispDomain *domain, CrispPoisson **poisson)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(poisson));
  PetscCall(CrispHierarchyCreate(domain, 1, &(*poisson)->cycle.hierarchy));
  PetscCall(CountCycles(domain, *poisson));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPoissonDestroy(CrispPoisson **poisson)
{
  PetscFunctionBegin;
  if (*poisson) PetscCall(CrispHierarchyDestroy(&(*poisson)->cycle.hierarchy));
  PetscCall(PetscFree(*poisson));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(const CrispCycle *cycle, PetscInt field, Vec v)
{
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &values));
  CrispCycleLoad(cycle, field, values);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Add(const CrispCycle *cycle, PetscInt field, Vec v)
{
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &values));
  CrispCycleAdd(cycle, field, values);
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPoissonSolve(CrispPoisson *poisson, Vec f, Vec y)
{
  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispPoisson"));
  PetscCall(Load(&poisson->cycle, 0, f));
  PetscCall(VecZeroEntries(y));
  for (PetscInt k = 0; k < poisson->cycles; k++) {
    PetscCall(CrispCycleRun(&poisson->cycle, lengths[k % CrispCount(lengths)]));
    PetscCall(Add(&poisson->cycle, 0, y));
  }
  PetscCall(CrispEventEnd("CrispPoisson"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  CrispCycle       cycle;
  Mat              A;
  Vec              adjoint, between;
  PetscObjectId    id; /* of the x that the adjoint state belongs to, as it then was */
  PetscObjectState state;
} Inverse;

/* The adjoint state is exact. */
static PetscErrorCode ClearResiduals(const Inverse *s)
{
  const CrispLevel *finest = s->cycle.hierarchy->levels;

  return PetscArrayzero(finest->rhs, CRISP_COUPLED_FIELDS * finest->plane);
}

static PetscErrorCode Step(Inverse *s, Vec x)
{
  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispMultigrid"));
  PetscCall(CrispCycleRun(&s->cycle, 1));
  PetscCall(Add(&s->cycle, CRISP_CONTROL_FIELD, x));
  PetscCall(Add(&s->cycle, CRISP_ADJOINT_FIELD, s->adjoint));
  PetscCall(CrispEventEnd("CrispMultigrid"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converge(Inverse *s, Vec x)
{
  PetscReal change = INFINITY, size = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MOST_CYCLES && change > PetscSqr(tolerance * size); k++) {
    PetscCall(Step(s, x));
    change = CrispCycleSquare(&s->cycle, s->cycle.hierarchy->levels->x);
    PetscCall(CrispSum(CrispComm(x), 1, &change));
    PetscCall(VecNorm(x, NORM_2, &size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x)
{
  Inverse *s = context;

  PetscFunctionBegin;
  s->cycle.shift = shift;
  s->cycle.rho = rho;
  s->id = 0;
  PetscCall(ClearResiduals(s));
  PetscCall(Load(&s->cycle, CRISP_CONTROL_FIELD, r));
  PetscCall(VecZeroEntries(x));
  PetscCall(Converge(s, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An x that is not as the last correction left it may be far off, so it is solved for in full. */
static PetscErrorCode Correct(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x, CrispRiders *riders)
{
  Inverse      *s = context;
  PetscObjectId id;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)x, &id));
  const PetscBool follows = id == s->id && CrispState(x) == s->state;

  s->cycle.shift = shift;
  s->cycle.rho = rho;
  if (!follows) {
    PetscCall(MatMult(s->A, x, s->between));
    PetscCall(MatMult(s->A, s->between, s->adjoint));
    PetscCall(ClearResiduals(s));
  }
  PetscCall(VecAXPBYPCZ(r, -1, -shift, 1, s->adjoint, x));
  PetscCall(Load(&s->cycle, CRISP_CONTROL_FIELD, r));
  s->cycle.hierarchy->riders = riders;
  PetscCall(follows ? Step(s, x) : Converge(s, x));
  s->cycle.hierarchy->riders = NULL;
  s->id = id;
  s->state = CrispState(x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *context)
{
  Inverse *s = context;

  PetscFunctionBegin;
  PetscCall(CrispHierarchyDestroy(&s->cycle.hierarchy));
  PetscCall(CrispVecsDestroy(&s->adjoint, &s->between));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMultigridInverseCreate(const CrispDomain *domain, Mat A, CrispInverse *inverse)
{
  Inverse *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  s->A = A;
  PetscCall(CrispHierarchyCreate(domain, CRISP_COUPLED_FIELDS, &s->cycle.hierarchy));
  PetscCall(MatCreateVecs(A, &s->adjoint, &s->between));
  *inverse = (CrispInverse){.apply = Apply, .destroy = Destroy, .context = s, .correct = Correct};
  PetscFunctionReturn(PETSC_SUCCESS);
}
