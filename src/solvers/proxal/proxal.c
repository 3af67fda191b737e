/* The nested augmented Lagrangian method (2.16) of Artina, Fornasier and Solombrino, "Linearly constrained nonsmooth
   and nonconvex minimization".

   Each outer iteration adds ω‖v − v_old‖² to J, which makes it convex, and updates the multipliers until (2.17) holds.
   Their theory needs a semi-convex J. For any other, a growing λ settles the zeros and edges in practice. Monitors see
   J, and the larger of the relative first-order residual and a multiple of the relative infeasibility. */
#include "solvers/proxal/lagrangian.h"

enum { ACCELERATED, SURROGATE, INNER_KINDS };
enum { MAX_UPDATES = 400, UPDATES_PER_LAMBDA = 8, FAITHFUL_ITERATIONS = 20 };

static const char *const inner_names[] = {"fista", "surrogate"};
static const PetscReal   default_lambdas[] = {30, 1};

static const PetscReal omega_margin = 1.05;
static const PetscReal feasibility_weight = 1e3; /* the constraints end this much tighter than -tao_gatol */
static const PetscReal inexactness = 0.01;       /* an inner residual's share of the progress that it brings */

typedef struct {
  PetscReal          omega, lambda, alpha; /* a negative ω, and λ = 0, are chosen from the problem */
  PetscInt           inner, max_inner;
  PetscBool          adapt;
  TaoProxalObjective user;
  PetscObjectId      user_problem; /* the problem that carries its constraints */
  PetscReal          omega_taken;
  PetscInt           updates, inner_steps;
} Settings;

typedef struct {
  Settings         *settings;
  CrispLagrangian   lagrangian;
  CrispThresholding method;
  PetscReal         tolerance;
  PetscReal         stiffness;        /* λ over the greater of ω and half the curvature */
  PetscReal         curvature, force; /* typical sizes of J's second and first derivatives */
  PetscReal         q_norm, infeasibility, criticality;
} Iteration;

static void BoundConcavity(const CrispPhi *phi, PETSC_UNUSED NormType norm, PETSC_UNUSED PetscInt n,
                           PETSC_UNUSED PetscReal *y, void *bound)
{
  *(PetscReal *)bound = fmax(*(PetscReal *)bound, CrispPhiConcavity(phi));
}

/* The least ω that makes J convex, as in (3.27). */
static PetscErrorCode LeastOmega(const CrispLagrangian *l, PetscReal *omega)
{
  CrispProblem problem = l->problem;

  PetscFunctionBegin;
  *omega = l->user ? l->user->omega : 0;
  if (l->user || problem->beta == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispPenaltyMap(problem->penalty, problem->y, BoundConcavity, omega, NULL));
  PetscCall(CrispMax(CrispComm(problem), 1, omega));
  *omega *= problem->beta * PetscSqr(l->stretch) / 2;
  /* A group's 1-norm is up to √size times its length. */
  if (problem->penalty->norm == NORM_1 && CrispPenaltyHasGroups(problem->penalty)) {
    PetscReal size;

    PetscCall(VecSet(problem->y, 1));
    PetscCall(CrispPenaltyGroupSums(problem->penalty, problem->y, problem->y));
    PetscCall(VecMax(problem->y, NULL, &size));
    *omega *= size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates J at the start and at a random point as far away as the solution may be. */
static PetscErrorCode MeasureObjective(Iteration *it)
{
  CrispLagrangian   *l = &it->lagrangian;
  CrispThresholding *m = &it->method;
  PetscReal          square, f, g, change;
  Vec               *parts;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(CrispThresholdingStart(m, l->centre));
  PetscCall(VecDot(m->gradient, m->gradient, &square));
  PetscCall(VecNorm(l->problem->Atb, NORM_2, &it->force));
  it->force = fmax(it->force, sqrt(square));
  PetscCall(VecDot(m->x, m->x, &square));
  PetscReal length = fmax(sqrt(square), l->target_norm);

  if (l->smooth_norm > 0) length = fmax(length, it->force / l->smooth_norm);
  if (length == 0) length = 1;
  PetscCall(VecNestGetSubVecs(m->ahead, &count, &parts));
  for (PetscInt k = 0; k < count; k++) PetscCall(CrispVecSetRandomSigns(parts[k], k));
  PetscCall(VecDot(m->ahead, m->ahead, &square));
  PetscCall(VecAYPX(m->ahead, length / sqrt(square), m->x));
  PetscCall(m->smooth(l, m->ahead, &f, m->ahead_gradient));
  PetscCall(m->rough(l, m->ahead, &g));
  PetscCall(VecAXPY(m->ahead_gradient, -1, m->gradient));
  PetscCall(VecDot(m->ahead_gradient, m->ahead_gradient, &change));
  it->curvature = fmax(l->smooth_norm, sqrt(change) / length);
  if (isfinite(g)) it->curvature = fmax(it->curvature, fabs(g) / PetscSqr(length));
  if (!(it->curvature > 0 && isfinite(it->curvature))) it->curvature = 1;
  if (it->force == 0) it->force = it->curvature * length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets λ and the step too. The surrogate (3.39) gives each of its three quadratics the same weight, once the greatest
 * is scaled to 1. */
static void SetOmega(Iteration *it, PetscReal omega)
{
  CrispLagrangian *l = &it->lagrangian;
  const PetscReal  lambda = it->stiffness * fmax(it->curvature / 2, omega);
  const PetscReal  parts[] = {l->smooth_norm, 2 * omega, 2 * lambda * l->constraint_norm};
  const PetscReal  bound =
      it->settings->inner == SURROGATE ? 3 * fmax(parts[0], fmax(parts[1], parts[2])) : parts[0] + parts[1] + parts[2];

  l->omega = omega;
  l->lambda = lambda;
  it->method.curvature = fmax(bound, it->curvature);
}

static PetscErrorCode ChooseParameters(Iteration *it)
{
  Settings        *s = it->settings;
  CrispLagrangian *l = &it->lagrangian;
  PetscReal        omega;

  PetscFunctionBegin;
  PetscCall(MeasureObjective(it));
  PetscCall(LeastOmega(l, &omega));
  s->omega_taken = s->omega >= 0 ? s->omega : isfinite(omega) ? omega_margin * omega : it->curvature / 200;
  it->stiffness = s->lambda > 0 ? s->lambda : default_lambdas[s->inner];
  SetOmega(it, s->omega_taken);
  it->method.momentum = it->method.restart = s->inner == ACCELERATED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second and third lines of (2.16). */
static PetscErrorCode MinimiseAndUpdate(Iteration *it)
{
  CrispLagrangian   *l = &it->lagrangian;
  CrispThresholding *m = &it->method;
  PetscReal          square;

  PetscFunctionBegin;
  PetscCall(CrispThresholdingStart(m, m->x));
  for (PetscInt k = 0; k < it->settings->max_inner; k++) {
    PetscCall(CrispThresholdingStep(m));
    it->settings->inner_steps++;
    const PetscReal progress = 2 * (l->omega * l->distance + l->lambda * l->excess_norm);

    if (!(m->residual > inexactness * fmax(progress, it->tolerance * it->force))) break;
  }
  PetscCall(CrispLagrangianUpdate(l, &it->q_norm));
  it->settings->updates++;
  PetscCall(VecDot(m->x, m->x, &square));
  it->infeasibility = l->excess_norm / fmax(sqrt(square) + l->target_norm, 1e-6 * it->force / it->curvature);
  it->criticality = (2 * l->omega * l->distance + m->residual) / fmax(it->force, it->q_norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sharp corner in φ asks for an ω that allows only tiny moves, long after the iterates have left that corner. So ω
   falls from one outer iteration to the next, and rises again, with λ, while the multipliers do not settle. */
static void Adapt(Iteration *it, PetscInt index, PetscInt updates)
{
  const Settings *s = it->settings;
  const PetscReal omega = it->lagrangian.omega;

  if (updates % UPDATES_PER_LAMBDA == 0) {
    it->stiffness = fmin(2 * it->stiffness, 1e6);
    SetOmega(it, fmin(4 * omega, s->omega_taken));
  } else if (s->adapt && s->omega < 0 && index > FAITHFUL_ITERATIONS && updates == 1)
    SetOmega(it, fmax(0.8 * omega, 1e-8 * s->omega_taken));
}

/* (2.17), free of units. Meeting it with room to spare lets feasibility keep pace with criticality. */
static PetscErrorCode OuterStep(Iteration *it, PetscInt index)
{
  const PetscReal bound = pow(index, -it->settings->alpha) / (1 + it->q_norm / it->force);

  PetscFunctionBegin;
  PetscCall(VecCopy(it->method.x, it->lagrangian.centre));
  for (PetscInt k = 1; k <= MAX_UPDATES; k++) {
    Adapt(it, index, k);
    PetscCall(MinimiseAndUpdate(it));
    if (!(it->infeasibility > fmax(fmin(bound, it->criticality), it->tolerance / feasibility_weight / 2))) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing is known of a user's objective but its value. */
static void ForgoCertificate(Tao tao)
{
  CrispSolver *solver = tao->data;

  for (PetscInt k = 0; k < CrispCount(solver->certificate); k++) solver->certificate[k] = NAN;
  solver->certified = PETSC_TRUE;
}

static PetscErrorCode Solve(CrispRun *run, void *settings, Vec x)
{
  Settings       *s = settings;
  const PetscBool own = s->user_problem == run->problem->hdr.id;
  Iteration       it = {.settings = s, .tolerance = fmax(run->tao->gatol, 1e-11)};
  PetscReal       residual = 1, objective = 0;

  PetscFunctionBegin;
  s->updates = s->inner_steps = 0;
  if (!own && !CrispProblemIsConvex(run->problem)) PetscCall(CrispRidgeStart(run, "proxal_", run->problem->beta, x));
  if (run->problem->nonnegative) PetscCall(CrispVecClipNegative(x));
  PetscCall(CrispLagrangianCreate(run, own ? &s->user : NULL, x, &it.lagrangian, &it.method));
  PetscCall(ChooseParameters(&it));
  PetscCall(CrispRunStep(run, x, it.method.objective, residual));
  PetscCall(CrispLagrangianUnpack(&it.lagrangian, it.method.x, x, run->y));
  for (PetscInt index = 1; (index == 1 || !run->satisfied) && !run->stopped; index++) {
    PetscCall(OuterStep(&it, index));
    PetscCall(it.method.rough(&it.lagrangian, it.method.x, &objective));
    objective += it.lagrangian.smooth_part;
    residual = fmax(it.criticality, feasibility_weight * it.infeasibility);
    if (isfinite(objective)) PetscCall(CrispLagrangianUnpack(&it.lagrangian, it.method.x, x, run->y));
    PetscCall(CrispRunStep(run, x, objective, residual));
  }
  PetscCall(CrispRunKeep(run, x, run->y, residual));
  if (own) run->objective = objective;
  if (own) ForgoCertificate(run->tao);
  if (!run->stopped) run->tao->reason = TAO_CONVERGED_GATOL;
  PetscCall(CrispThresholdingDestroy(&it.method));
  PetscCall(CrispLagrangianDestroy(&it.lagrangian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *context, CrispOptionItems PetscOptionsObject)
{
  Settings *s = context;
  MPI_Comm  comm = PetscOptionsObject->comm;

  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-tao_proxal_omega", "The proximal weight; negative takes it from the penalty", NULL,
                             s->omega, &s->omega, NULL));
  PetscCall(PetscOptionsReal("-tao_proxal_lambda", "The constraints' curvature over J's; 0 chooses", NULL, s->lambda,
                             &s->lambda, NULL));
  PetscCall(PetscOptionsReal("-tao_proxal_alpha", "Outer iteration l ends feasible to l^-alpha", NULL, s->alpha,
                             &s->alpha, NULL));
  PetscCall(PetscOptionsEList("-tao_proxal_inner", "The inner solver", NULL, inner_names, INNER_KINDS,
                              inner_names[s->inner], &s->inner, NULL));
  PetscCall(PetscOptionsInt("-tao_proxal_max_inner", "Its steps for one multiplier", NULL, s->max_inner, &s->max_inner,
                            NULL));
  PetscCall(
      PetscOptionsBool("-tao_proxal_adapt", "Let an omega from the penalty fall", NULL, s->adapt, &s->adapt, NULL));
  CrispRequire(isfinite(s->omega) && isfinite(s->lambda) && s->lambda >= 0, comm,
               "-tao_proxal_omega and -tao_proxal_lambda must be finite, and the second not negative");
  CrispRequire(s->alpha > 1, comm, "-tao_proxal_alpha must exceed 1, but is %g", s->alpha);
  CrispRequire(s->max_inner >= 1, comm, "-tao_proxal_max_inner must be at least 1");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *context, PetscViewer viewer)
{
  const Settings *s = context;

  return PetscViewerASCIIPrintf(
      viewer, "omega %g, alpha %g; %" PetscInt_FMT " multiplier updates, %" PetscInt_FMT " steps of %s\n",
      s->omega_taken, s->alpha, s->updates, s->inner_steps, inner_names[s->inner]);
}

/* A problem with A = 0 and β = 0 carries the constraints through the shared set-up. */
PetscErrorCode TaoProxalSetObjective(Tao tao, const TaoProxalObjective *objective, Mat C, Vec d)
{
  Settings    *s;
  CrispProblem problem;
  CrispRows    rows;
  PetscInt     n;
  Mat          zero;
  Vec          b;

  PetscFunctionBegin;
  CrispRequire(C && d, CrispComm(tao), "An objective for proxal needs constraints C and d");
  CrispRequire(!objective->rough == !objective->prox, CrispComm(tao),
               "The rough part of an objective needs both its value and its proximal map");
  CrispRequire(objective->omega >= 0 && isfinite(objective->omega), CrispComm(tao),
               "The objective's omega must be finite and not negative");
  PetscCall(CrispInitializePackage());
  PetscCall(TaoSetType(tao, TAOPROXAL));
  PetscCall(CrispTaoGetSettings(tao, TAOPROXAL, &s));
  PetscCall(MatGetLocalSize(C, NULL, &n));
  PetscCall(CrispRowsAllocate(1, 0, &rows));
  PetscCall(CrispRowsToMat(CrispComm(tao), &rows, n, &zero));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(MatCreateVecs(zero, NULL, &b));
  PetscCall(VecZeroEntries(b));
  PetscCall(CrispProblemCreate(zero, b, &problem));
  PetscCall(CrispProblemSetBeta(problem, 0));
  PetscCall(CrispProblemSetConstraints(problem, C, d));
  PetscCall(TaoSetCrispProblem(tao, problem));
  s->user = *objective;
  s->user_problem = problem->hdr.id;
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(MatDestroy(&zero));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_proxal(Tao tao)
{
  static const Settings defaults = {
      .omega = -1, .alpha = 1.5, .adapt = PETSC_TRUE, .max_inner = 2000, .user_problem = -1};
  static const CrispMethod method = {.accepts = CRISP_PUBLISHED,
                                     .max_it = 100000,
                                     .gatol = 1e-8,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = Solve,
                                     .set_from_options = SetFromOptions,
                                     .view = View};

  return CrispTaoCreate(tao, &method);
}
