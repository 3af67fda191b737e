/* What can be proved about a result. */
#include "base/events.h"
#include "linear/subspace.h"
#include "problem/substitution.h"
#include "solvers/tao/gap.h"
#include "terms/penalty/scalar.h"
#include <slepceps.h>

enum { DENSE_ORDER = 400, MAX_RESTARTS = 60 };

static const PetscReal stationary = 1e-6;   /* the residual up to which a point counts as stationary */
static const PetscReal noise = 1e-10;       /* relative; a smaller gain, margin or eigenvalue proves nothing */
static const PetscReal convex_budget = 5e8; /* operations in one product with A for each direction */

typedef struct {
  CrispSubspace   *subspace;
  CrispDerivatives derivatives;
  Vec              x, product, y, bent;
  Vec              curvatures; /* of the rows of a loss, or NULL */
  PetscReal        scale;      /* of the eigenvalues; the directions that the pins forbid get a large multiple of it */
} Hessian;

static PetscErrorCode MultiplySmoothHessian(Hessian *h)
{
  CrispProblem problem = h->subspace->problem;

  PetscFunctionBegin;
  if (!h->curvatures) PetscFunctionReturn(CrispProblemSmoothHessian(problem, h->x, h->product));
  PetscCall(CrispProblemApplyA(problem, h->x, problem->misfit));
  PetscCall(CrispLossHessianMult(problem->loss, h->curvatures, problem->misfit));
  PetscCall(CrispProblemApplyAt(problem, problem->misfit, h->product));
  PetscCall(CrispProblemApplyQuadratic(problem, h->x, problem->work));
  PetscCall(VecAXPY(h->product, problem->eta, problem->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyHessian(Mat shell, Vec v, Vec product)
{
  Hessian *h;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &h));
  CrispSubspace *subspace = h->subspace;
  CrispProblem   problem = subspace->problem;

  PetscCall(VecCopy(v, subspace->u));
  PetscCall(CrispSubspaceProjectDirection(subspace, subspace->u));
  PetscCall(MatMult(subspace->R, subspace->u, h->x));
  PetscCall(MultiplySmoothHessian(h));
  PetscCall(CrispMatApply(problem->L, h->x, h->y));
  PetscCall(CrispPenaltyHessianMult(problem->penalty, &h->derivatives, h->y, h->bent));
  PetscCall(CrispMatAddTranspose(problem->L, problem->beta, h->bent, problem->work, h->product));
  PetscCall(MatMultTranspose(subspace->R, h->product, product));
  PetscCall(CrispSubspaceProjectDirection(subspace, product));
  if (subspace->pin_sets) PetscCall(VecAXPBYPCZ(product, 100 * h->scale, -100 * h->scale, 1, v, subspace->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NaN if the eigensolver does not converge. */
static PetscErrorCode SmallestEigenvalue(Hessian *h, PetscReal *smallest)
{
  CrispSubspace *subspace = h->subspace;
  PetscInt       local, found;
  Mat            shell, dense = NULL;
  EPS            eps;

  PetscFunctionBegin;
  PetscCall(CrispNeedSlepc());
  PetscCall(VecGetLocalSize(subspace->u, &local));
  PetscCall(MatCreateShell(CrispComm(subspace->u), local, local, subspace->dimension, subspace->dimension, h, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))MultiplyHessian));
  if (subspace->dimension <= DENSE_ORDER) PetscCall(CrispMatToSparse(shell, &dense));
  PetscCall(EPSCreate(CrispComm(shell), &eps));
  PetscCall(EPSSetOptionsPrefix(eps, subspace->parent->prefix));
  PetscCall(EPSAppendOptionsPrefix(eps, "certificate_"));
  PetscCall(EPSSetOperators(eps, dense ? dense : shell, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetWhichEigenpairs(eps, EPS_SMALLEST_REAL));
  PetscCall(EPSSetType(eps, dense ? EPSLAPACK : EPSKRYLOVSCHUR));
  if (!dense) PetscCall(EPSSetDimensions(eps, 1, subspace->dimension > 100000 ? 12 : 40, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(eps, 1e-2, MAX_RESTARTS));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &found));
  *smallest = NAN;
  if (found > 0) PetscCall(EPSGetEigenvalue(eps, 0, smallest, NULL));
  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&dense));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also says whether the point is a strict minimiser on its subspace. */
static PetscErrorCode CertifySubspace(CrispRun *run, PetscReal *items, PetscBool *strict)
{
  CrispProblem problem = run->problem;
  Hessian      h = {.scale = CrispProblemStiffness(problem) * problem->a.trace / problem->n + problem->eta};
  Vec          gradient;
  PetscReal   *smallest = &items[CRISP_CERTIFICATE_SMALLEST_EIGENVALUE];

  PetscFunctionBegin;
  PetscCall(CrispSubspaceCreate(problem, (PetscObject)run->tao, run->x, run->y, &h.subspace));
  PetscCall(CrispVecsDuplicate(run->x, &h.x, &h.product));
  PetscCall(CrispVecsDuplicate(run->y, &h.y, &h.bent));
  PetscCall(VecDuplicate(h.subspace->u, &gradient));
  if (CrispProblemHasLoss(problem)) {
    PetscCall(VecDuplicate(problem->b, &h.curvatures));
    PetscCall(CrispProblemApplyA(problem, run->x, h.curvatures));
    PetscCall(CrispLossCurvatures(problem->loss, h.curvatures));
  }
  PetscCall(
      CrispSubspaceGradient(h.subspace, run->x, run->y, &h.derivatives, gradient, &items[CRISP_CERTIFICATE_RESIDUAL]));
  /* For a convex problem the gap says more, and the eigenvalue could take longer than the solve did. */
  const PetscBool skips = CrispProblemIsConvex(problem) && h.subspace->dimension * problem->a.cost > convex_budget;

  *smallest = skips ? NAN : INFINITY;
  if (h.subspace->dimension > 0 && !skips) PetscCall(SmallestEigenvalue(&h, smallest));
  *strict = items[CRISP_CERTIFICATE_RESIDUAL] <= stationary && *smallest > 1e-3 * noise * h.scale;
  PetscCall(CrispVecsDestroy(&h.x, &h.product, &h.y, &h.bent, &h.curvatures, &gradient));
  PetscCall(CrispDerivativesDestroy(&h.derivatives));
  PetscCall(CrispSubspaceDestroy(&h.subspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether an entry at a kink or a bound could leave it without a rise of first order. */
static PetscBool IsLoose(const CrispPhi *phi, PetscReal x, PetscReal slope, PetscReal lower, PetscReal upper)
{
  const PetscReal own = (1 - noise) * CrispPhiSlope(phi, fabs(x));
  const PetscReal up = slope + (x < 0 ? -own : own), down = -slope + (x > 0 ? -own : own);

  if (x != lower && x != upper && (x != 0 || own == 0)) return PETSC_FALSE;
  return (x < upper && up <= 0) || (x > lower && down <= 0);
}

/* For Λ = I without groups: counts the entries whose change alone would lower J (Theorem 4.1 of Ghilli and Kunisch),
   and those that their kink or a bound does not hold strictly. */
static PetscErrorCode TestCoordinates(CrispProblem problem, Vec x, PetscReal objective, PetscReal counts[2])
{
  Vec              gradient, box[2];
  const PetscReal *values, *slopes, *squares, *lower, *upper;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &gradient));
  PetscCall(CrispProblemSmoothPart(problem, x, NULL, gradient));
  PetscCall(CrispProblemCreateBox(problem, &box[0], &box[1]));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArrayRead(gradient, &slopes));
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  PetscCall(VecGetArrayRead(box[0], &lower));
  PetscCall(VecGetArrayRead(box[1], &upper));
  counts[0] = counts[1] = 0;
  for (PetscInt i = 0; i < problem->links.owned; i++) {
    CrispPhi phi = CrispPenaltyTerm(problem->penalty, i);

    CrispPhiWeigh(&phi, problem->beta);
    const PetscReal B = squares[i] + problem->eta;
    const PetscReal t = B > 0 ? CrispPhiProxWithin(&phi, values[i] - slopes[i] / B, 1 / B, lower[i], upper[i])
                              : PetscClipInterval(0, lower[i], upper[i]);
    const PetscReal step = t - values[i];
    const PetscReal change =
        step * (slopes[i] + B * step / 2) + CrispPhiValue(&phi, fabs(t)) - CrispPhiValue(&phi, fabs(values[i]));

    counts[0] += change < -noise * objective;
    counts[1] += IsLoose(&phi, values[i], slopes[i], lower[i], upper[i]);
  }
  PetscCall(VecRestoreArrayRead(box[1], &upper));
  PetscCall(VecRestoreArrayRead(box[0], &lower));
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscCall(VecRestoreArrayRead(gradient, &slopes));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(CrispVecsDestroy(&gradient, &box[0], &box[1]));
  PetscCall(CrispSum(CrispComm(x), 2, counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without coordinates, only an infinite slope is known to hold a zero, and nothing is known of the bounds. */
static PetscErrorCode CountLooseZeros(CrispRun *run, PetscReal *loose)
{
  CrispProblem     problem = run->problem;
  PetscReal        lowest = 1;
  const PetscReal *kinks;

  PetscFunctionBegin;
  for (PetscInt side = 0; problem->lower && side < 2 && lowest > 0; side++) {
    PetscCall(side == 0 ? VecWAXPY(problem->work, -1, problem->lower, run->x)
                        : VecWAXPY(problem->work, -1, run->x, problem->upper));
    PetscCall(VecMin(problem->work, NULL, &lowest));
  }
  PetscCall(CrispPenaltyKinks(problem->penalty, run->y, problem->y));
  PetscCall(VecGetArrayRead(problem->y, &kinks));
  *loose = lowest <= 0;
  for (PetscInt i = 0; i < problem->links.rows; i++) *loose += kinks[i] > 0 && isfinite(kinks[i]);
  PetscCall(VecRestoreArrayRead(problem->y, &kinks));
  PetscCall(CrispSum(CrispComm(problem), 1, loose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* counts[0] is NaN where the B_i of the coordinate-wise test are not to be had. */
static PetscErrorCode CertifyZeros(CrispRun *run, PetscReal counts[2])
{
  CrispProblem      problem = run->problem;
  CrispSubstitution substitution;
  PetscBool         exact_norms;
  Vec               u;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(problem->A, MATOP_GET_COLUMN_NORMS, &exact_norms));
  PetscCall(CrispSubstitutionCreate(problem, &substitution));
  counts[0] = NAN;
  if (substitution.problem) {
    PetscCall(VecDuplicate(run->x, &u));
    PetscCall(CrispSubstitutionForward(&substitution, run->x, run->y, u));
    PetscCall(TestCoordinates(substitution.problem, u, run->objective, counts));
    PetscCall(VecDestroy(&u));
  } else {
    const PetscBool separable =
        !(CrispProblemFeatures(problem) & ~(CRISP_NONNEGATIVE | CRISP_BOUNDS | CRISP_RIDGE | CRISP_LOSS));

    PetscCall(separable ? TestCoordinates(problem, run->y, run->objective, counts) : CountLooseZeros(run, &counts[1]));
    if ((problem->a.kind == CRISP_MAT_OPERATOR && !exact_norms) || CrispProblemHasLoss(problem)) counts[0] = NAN;
  }
  PetscCall(CrispSubstitutionDestroy(&substitution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver that has proved its point leaves nothing to do. */
static PetscErrorCode CertifyGap(CrispRun *run, PetscReal *gap)
{
  PetscFunctionBegin;
  *gap = NAN;
  if (!CrispProblemIsConvex(run->problem)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispRelativeGap(run->problem, run->objective, run->bound, gap));
  /* Multipliers of its own may be older than its polish. Those that x implies are then better, unless an inverse
     stands for a problem too large to find them. */
  const Vec      sources[] = {run->dual, NULL};
  const PetscInt count = run->dual && !run->problem->inverse ? 2 : 1;

  for (PetscInt k = 0; CrispRunGapGoal(run) < *gap && k < count; k++) {
    PetscCall(CrispRunRaiseBound(run, run->x, run->y, run->objective, &(CrispMultipliers){.penalty = sources[k]}));
    PetscCall(CrispRelativeGap(run->problem, run->objective, run->bound, gap));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Certify(CrispRun *run, PetscReal *items)
{
  PetscReal counts[2], infeasibility;
  PetscBool strict = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispCertify"));
  items[CRISP_CERTIFICATE_RESIDUAL] = items[CRISP_CERTIFICATE_SMALLEST_EIGENVALUE] = NAN;
  if (CrispPenaltyHasDerivatives(run->problem->penalty) && !run->problem->loss->ell.ops->kinked)
    PetscCall(CertifySubspace(run, items, &strict));
  PetscCall(CertifyZeros(run, counts));
  PetscCall(CertifyGap(run, &items[CRISP_CERTIFICATE_DUALITY_GAP]));
  items[CRISP_CERTIFICATE_COORDINATE_FAILURES] = counts[0];
  items[CRISP_CERTIFICATE_GLOBAL_MINIMUM] = run->global ? 1 : NAN;
  PetscCall(CrispProblemInfeasibility(run->problem, run->x, &infeasibility));
  items[CRISP_CERTIFICATE_STRICT_LOCAL_MINIMUM] = strict && counts[1] == 0 && infeasibility <= stationary;
  PetscCall(CrispEventEnd("CrispCertify"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCrispGetCertificate(Tao tao, CrispCertificateItem item, PetscReal *value)
{
  CrispSolver *solver;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(tao, PETSC_TRUE, &solver));
  CrispRequire((unsigned)item <= CRISP_CERTIFICATE_GLOBAL_MINIMUM, CrispComm(tao), "The certificate has no item %d",
               (int)item);
  if (!solver->certified) PetscCall(Certify(&solver->run, solver->certificate));
  solver->certified = PETSC_TRUE;
  *value = solver->certificate[item];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCrispViewCertificate(Tao tao, PetscViewer viewer)
{
  static const char *const formats[] = {"  residual on the support    %.1e\n", "  smallest eigenvalue there  %.3g\n",
                                        NULL, "  entries that could improve %.0f\n",
                                        "  relative duality gap       %.1e\n"};

  PetscReal value;

  PetscFunctionBegin;
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(CrispComm(tao), &viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "certificate\n"));
  for (PetscInt item = 0; item < CrispCount(formats); item++) {

    PetscCall(TaoCrispGetCertificate(tao, (CrispCertificateItem)item, &value));
    if (!formats[item])
      PetscCall(PetscViewerASCIIPrintf(viewer, "  strict local minimiser     %s\n", value > 0 ? "yes" : "not proved"));
    else if (isfinite(value)) PetscCall(PetscViewerASCIIPrintf(viewer, formats[item], value));
  }
  PetscCall(TaoCrispGetCertificate(tao, CRISP_CERTIFICATE_GLOBAL_MINIMUM, &value));
  if (value == 1)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  global minimiser           yes, by dynamic programming\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
