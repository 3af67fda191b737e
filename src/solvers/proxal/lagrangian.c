/* Scales the constraints, and evaluates the proximal augmented Lagrangian. */
#include "solvers/proxal/lagrangian.h"

/* The part of v that is x, and the part that is penalised. They are one if there is no Λ. */
static PetscErrorCode Parts(Vec v, Vec *x, Vec *z)
{
  PetscInt count;
  Vec     *parts;

  PetscFunctionBegin;
  PetscCall(VecNestGetSubVecs(v, &count, &parts));
  *x = parts[0];
  *z = parts[count - 1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds −⟨q, e⟩ + λ‖e‖² for one set of rows, and leaves its gradient with respect to e in `force`. */
static PetscErrorCode AddRows(CrispLagrangian *l, PetscInt set, PetscReal *f)
{
  PetscReal dots[2];

  PetscFunctionBegin;
  PetscCall(VecMDot(l->excess[set], 2, (Vec[]){l->q[set], l->excess[set]}, dots));
  *f += l->lambda * dots[1] - dots[0];
  l->excess_norm = hypot(l->excess_norm, sqrt(dots[1]));
  PetscCall(VecAXPBYPCZ(l->force[set], 2 * l->lambda, -1, 0, l->excess[set], l->q[set]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddConstraints(CrispLagrangian *l, Vec x, Vec z, PetscReal *f, Vec gx, Vec gz)
{
  CrispProblem problem = l->problem;

  PetscFunctionBegin;
  l->excess_norm = 0;
  if (problem->C) {
    Vec excess = l->excess[CRISP_GIVEN_ROWS], force = l->force[CRISP_GIVEN_ROWS];

    PetscCall(MatMult(problem->C, x, excess));
    PetscCall(VecAXPY(excess, -1, problem->d));
    PetscCall(VecPointwiseMult(excess, excess, l->row_scales));
    PetscCall(AddRows(l, CRISP_GIVEN_ROWS, f));
    PetscCall(VecPointwiseMult(force, force, l->row_scales));
    PetscCall(CrispMatAddTranspose(problem->C, 1, force, problem->work, gx));
  }
  if (problem->L) {
    Vec excess = l->excess[CRISP_LIFTING_ROWS], force = l->force[CRISP_LIFTING_ROWS];

    PetscCall(MatMult(problem->L, x, excess));
    PetscCall(VecAXPBY(excess, -1, 1 / l->stretch, z));
    PetscCall(AddRows(l, CRISP_LIFTING_ROWS, f));
    PetscCall(CrispMatAddTranspose(problem->L, 1 / l->stretch, force, problem->work, gx));
    PetscCall(VecAXPBY(gz, -1, 0, force));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(void *context, Vec v, PetscReal *f, Vec gradient)
{
  CrispLagrangian *l = context;
  Vec              x, z, gx, gz;
  PetscReal        square;

  PetscFunctionBegin;
  PetscCall(Parts(v, &x, &z));
  PetscCall(Parts(gradient, &gx, &gz));
  l->smooth_part = 0;
  if (!l->user) PetscCall(CrispProblemSmoothPart(l->problem, x, &l->smooth_part, gx));
  else PetscCall(l->user->smooth ? l->user->smooth(x, &l->smooth_part, gx, l->user->context) : VecZeroEntries(gx));
  *f = l->smooth_part;
  PetscCall(AddConstraints(l, x, z, f, gx, gz));
  PetscCall(VecWAXPY(l->offset, -1, l->centre, v));
  PetscCall(VecDot(l->offset, l->offset, &square));
  PetscCall(VecAXPY(gradient, 2 * l->omega, l->offset));
  *f += l->omega * square;
  l->distance = sqrt(square);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rough(void *context, Vec v, PetscReal *g)
{
  CrispLagrangian *l = context;
  CrispProblem     problem = l->problem;
  Vec              x, z;

  PetscFunctionBegin;
  PetscCall(Parts(v, &x, &z));
  *g = 0;
  if (l->user && l->user->rough) PetscCall(l->user->rough(x, g, l->user->context));
  if (l->user) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(problem->y, l->stretch, 0, z));
  PetscCall(CrispPenaltyValue(problem->penalty, problem->y, g));
  *g *= problem->beta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prox(void *context, Vec v, PetscReal tau)
{
  CrispLagrangian *l = context;
  CrispProblem     problem = l->problem;
  Vec              x, z;

  PetscFunctionBegin;
  PetscCall(Parts(v, &x, &z));
  if (problem->nonnegative) PetscCall(CrispVecClipNegative(x));
  if (l->user && l->user->prox) PetscCall(l->user->prox(x, tau, l->user->context));
  if (l->user) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(z, l->stretch));
  PetscCall(CrispPenaltyProx(problem->penalty, z, tau * problem->beta * PetscSqr(l->stretch), z));
  PetscCall(VecScale(z, 1 / l->stretch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyConstraintGram(void *context, Vec v, Vec product)
{
  CrispLagrangian *l = context;
  Vec              image = l->excess[CRISP_GIVEN_ROWS];

  PetscFunctionBegin;
  PetscCall(MatMult(l->problem->C, v, image));
  PetscCall(VecPointwiseMult(image, image, l->row_scales));
  PetscCall(VecPointwiseMult(image, image, l->row_scales));
  PetscCall(MatMultTranspose(l->problem->C, image, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyTransformGram(void *context, Vec v, Vec product)
{
  CrispProblem problem = context;

  PetscFunctionBegin;
  PetscCall(MatMult(problem->L, v, problem->y));
  PetscCall(MatMultTranspose(problem->L, problem->y, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleConstraints(CrispLagrangian *l, PetscObject parent, Vec x)
{
  CrispProblem problem = l->problem;
  CrispRows    rows = {0};
  PetscReal   *scales, square;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(problem->d, &l->row_scales));
  PetscCall(VecSet(l->row_scales, 1));
  if (problem->c.kind != CRISP_MAT_OPERATOR) PetscCall(CrispRowsFromMat(problem->C, &rows));
  PetscCall(VecGetArray(l->row_scales, &scales));
  for (PetscInt i = 0; i < rows.count; i++) {
    const PetscReal length = CrispGroupNorm(NORM_2, rows.start[i + 1] - rows.start[i], rows.value + rows.start[i]);

    scales[i] = length > 0 ? 1 / length : 0;
  }
  PetscCall(VecRestoreArray(l->row_scales, &scales));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(CrispLargestEigenvalue(parent, "proxal_", x, ApplyConstraintGram, l, &square));
  if (square > 0) PetscCall(VecScale(l->row_scales, 1 / sqrt(square)));
  PetscCall(VecPointwiseMult(l->excess[CRISP_GIVEN_ROWS], problem->d, l->row_scales));
  PetscCall(VecNorm(l->excess[CRISP_GIVEN_ROWS], NORM_2, &l->target_norm));
  l->constraint_norm += 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Lift(CrispLagrangian *l, PetscObject parent, Vec x, Vec *z)
{
  PetscReal square;

  PetscFunctionBegin;
  PetscCall(CrispLargestEigenvalue(parent, "proxal_", x, ApplyTransformGram, l->problem, &square));
  if (square > 0) l->stretch = sqrt(square);
  PetscCall(VecDuplicate(l->problem->y, z));
  PetscCall(MatMult(l->problem->L, x, *z));
  PetscCall(VecScale(*z, 1 / l->stretch));
  l->constraint_norm += 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLagrangianCreate(CrispRun *run, const TaoProxalObjective *user, Vec x, CrispLagrangian *l,
                                     CrispThresholding *method)
{
  CrispProblem problem = run->problem;
  const Vec    models[] = {problem->C ? problem->d : NULL, problem->L ? problem->y : NULL};
  Vec          parts[2] = {NULL};

  PetscFunctionBegin;
  *l = (CrispLagrangian){.problem = problem, .user = user, .stretch = 1};
  *method = (CrispThresholding){
      .smooth = Smooth, .rough = Rough, .prox = Prox, .context = l, .quadratic = !user || !user->smooth};
  for (PetscInt set = 0; set < CRISP_ROW_SETS; set++)
    if (models[set]) PetscCall(CrispVecsDuplicate(models[set], &l->excess[set], &l->q[set], &l->force[set]));
  if (!user) PetscCall(CrispSmoothCurvature(run, "proxal_", &l->smooth_norm));
  if (problem->C) PetscCall(ScaleConstraints(l, (PetscObject)run->tao, x));
  if (problem->L) PetscCall(Lift(l, (PetscObject)run->tao, x, &parts[1]));
  PetscCall(VecDuplicate(x, &parts[0]));
  PetscCall(VecCopy(x, parts[0]));
  PetscCall(VecCreateNest(CrispComm(x), problem->L ? 2 : 1, NULL, parts, &l->centre));
  PetscCall(VecDuplicate(l->centre, &l->offset));
  PetscCall(CrispVecsDestroy(&parts[0], &parts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLagrangianDestroy(CrispLagrangian *l)
{
  PetscFunctionBegin;
  for (PetscInt set = 0; set < CRISP_ROW_SETS; set++)
    PetscCall(CrispVecsDestroy(&l->excess[set], &l->q[set], &l->force[set]));
  PetscCall(CrispVecsDestroy(&l->centre, &l->offset, &l->row_scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLagrangianUpdate(CrispLagrangian *l, PetscReal *q_norm)
{
  PetscFunctionBegin;
  *q_norm = 0;
  for (PetscInt set = 0; set < CRISP_ROW_SETS; set++) {
    PetscReal norm;

    if (!l->q[set]) continue;
    PetscCall(VecAXPY(l->q[set], -2 * l->lambda, l->excess[set]));
    PetscCall(VecNorm(l->q[set], NORM_2, &norm));
    *q_norm = hypot(*q_norm, norm);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLagrangianUnpack(CrispLagrangian *l, Vec v, Vec x, Vec y)
{
  Vec first, last;

  PetscFunctionBegin;
  PetscCall(Parts(v, &first, &last));
  PetscCall(VecCopy(first, x));
  PetscCall(VecAXPBY(y, l->stretch, 0, last));
  PetscFunctionReturn(PETSC_SUCCESS);
}
