/* Translates between ρ, θ, ω and v, and β, the penalty and the quadratic term.

   Minimising v‖x‖ + θ(ρ − v)² over v ≥ 0 leaves ρφ(‖x‖), with the indicator penalty for p = 2θρ. */
#include "problem/joint.h"

static PetscErrorCode CheckParameter(MPI_Comm comm, CrispParameter parameter, const char *name, PetscBool positive,
                                     PetscInt indices)
{
  PetscInt  size = indices;
  PetscReal lowest = parameter.all, highest = parameter.all;

  PetscFunctionBegin;
  if (parameter.each) {
    PetscCall(VecGetSize(parameter.each, &size));
    PetscCall(VecMin(parameter.each, NULL, &lowest));
    PetscCall(VecMax(parameter.each, NULL, &highest));
  }
  CrispRequire(size == indices, comm, "There are %" PetscInt_FMT " values of %s for %" PetscInt_FMT " indices", size,
               name, indices);
  CrispRequire(positive ? lowest > 0 : lowest >= 0 && isfinite(highest), comm, "%s must be %s, not %g", name,
               positive ? "positive" : "finite and not negative", lowest > 0 ? highest : lowest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Radius(PetscReal rho, PetscReal theta)
{
  return rho > 0 ? 2 * theta * rho : INFINITY;
}

/* ρ or θ has a value for each index. */
static PetscErrorCode CreateRadii(CrispParameter rho, CrispParameter theta, Vec *radii)
{
  const PetscReal *rhos = NULL;
  PetscReal       *values;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(rho.each ? rho.each : theta.each, radii));
  PetscCall(theta.each ? CrispVecRedistribute(theta.each, *radii) : VecSet(*radii, theta.all));
  PetscCall(VecGetLocalSize(*radii, &n));
  if (rho.each) PetscCall(VecGetArrayRead(rho.each, &rhos));
  PetscCall(VecGetArray(*radii, &values));
  for (PetscInt k = 0; k < n; k++) values[k] = Radius(rhos ? rhos[k] : rho.all, values[k]);
  PetscCall(VecRestoreArray(*radii, &values));
  if (rho.each) PetscCall(VecRestoreArrayRead(rho.each, &rhos));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers stay numbers, which the penalty's faster loops need. */
static PetscErrorCode SetPenalty(CrispPenalty penalty, CrispParameter rho, CrispParameter theta)
{
  const PetscBool linear = !theta.each && isinf(Radius(rho.each ? 1 : rho.all, theta.all));
  Vec             radii = NULL;

  PetscFunctionBegin;
  if (!linear && (rho.each || theta.each)) PetscCall(CreateRadii(rho, theta, &radii));
  PetscCall(CrispPenaltySetType(penalty, linear ? CRISP_PENALTY_LP : CRISP_PENALTY_INDICATOR));
  PetscCall(CrispPenaltySetExponent(penalty, linear || radii ? 1 : Radius(rho.all, theta.all)));
  PetscCall(CrispPenaltySetExponents(penalty, radii));
  PetscCall(CrispPenaltySetWeights(penalty, rho.each));
  PetscCall(VecDestroy(&radii));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetRidges(CrispProblem problem, PetscInt channels, Vec omega)
{
  Vec        diagonal;
  Mat        P;
  PetscInt   first, last, *indices;
  PetscReal *values;

  PetscFunctionBegin;
  CrispRequire(!problem->l.given, CrispComm(problem), "One omega for each index needs L to be the identity");
  PetscCall(MatCreateVecs(problem->a.given, &diagonal, NULL));
  PetscCall(VecGetOwnershipRange(diagonal, &first, &last));
  PetscCall(PetscMalloc1(last - first, &indices));
  for (PetscInt i = first; i < last; i++) indices[i - first] = i / channels;
  PetscCall(VecGetArrayWrite(diagonal, &values));
  PetscCall(CrispVecFetch(omega, last - first, indices, values));
  PetscCall(VecRestoreArrayWrite(diagonal, &values));
  PetscCall(CrispMatCreateIdentity(CrispComm(problem), last - first, &P));
  PetscCall(MatDiagonalScale(P, diagonal, NULL));
  PetscCall(CrispProblemSetQuadratic(problem, 1, P));
  PetscCall(MatDestroy(&P));
  PetscCall(PetscFree(indices));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemSetJointSparsity(CrispProblem problem, PetscInt channels, CrispParameter rho,
                                            CrispParameter theta, CrispParameter omega)
{
  PetscInt entries;

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetGroupSize(problem->penalty, channels));
  if (problem->l.given) PetscCall(MatGetSize(problem->l.given, &entries, NULL));
  else PetscCall(MatGetSize(problem->a.given, NULL, &entries));
  CrispRequire(entries % channels == 0, CrispComm(problem),
               "%" PetscInt_FMT " channels do not divide the %" PetscInt_FMT " penalised entries", channels, entries);
  PetscCall(CheckParameter(CrispComm(problem), rho, "rho", PETSC_FALSE, entries / channels));
  PetscCall(CheckParameter(CrispComm(problem), theta, "theta", PETSC_TRUE, entries / channels));
  PetscCall(CheckParameter(CrispComm(problem), omega, "omega", PETSC_FALSE, entries / channels));
  PetscCall(SetPenalty(problem->penalty, rho, theta));
  PetscCall(CrispProblemSetBeta(problem, rho.each ? 0.5 : rho.all / 2));
  PetscCall(omega.each ? SetRidges(problem, channels, omega.each) : CrispProblemSetQuadratic(problem, omega.all, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P's diagonal term by term, if it has no other entry. */
static PetscErrorCode GatherDiagonal(CrispProblem problem, PetscReal *ordered, PetscBool *diagonal)
{
  CrispMatKind kind;
  PetscReal    stray, size;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(problem->P, &kind));
  *diagonal = PETSC_FALSE;
  if (kind == CRISP_MAT_OPERATOR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(problem->P, problem->work));
  PetscCall(VecNorm(problem->work, NORM_2, &size));
  PetscCall(CrispPenaltyGather(problem->penalty, problem->work, ordered));
  /* Comparing products finds a small entry off the diagonal, which comparing norms would not. */
  Vec probe, product;

  PetscCall(CrispVecsDuplicate(problem->work, &probe, &product));
  PetscCall(CrispVecSetRandomNormal(probe, 1));
  PetscCall(MatMult(problem->P, probe, product));
  PetscCall(VecPointwiseMult(probe, probe, problem->work));
  PetscCall(VecAXPY(product, -1, probe));
  PetscCall(VecNorm(product, NORM_2, &stray));
  *diagonal = stray <= 1e-14 * size;
  PetscCall(CrispVecsDestroy(&probe, &product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemGetRidges(CrispProblem problem, PetscReal *omega, PetscBool *separable)
{
  const CrispTerms *terms = &problem->penalty->terms;
  PetscReal        *ordered;
  PetscBool         uneven = PETSC_FALSE;

  PetscFunctionBegin;
  *separable = problem->eta == 0 || (!problem->L && !problem->P);
  for (PetscInt k = 0; k < terms->count; k++) omega[k] = *separable ? problem->eta : 0;
  if (*separable || problem->L) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(terms->size + 1, &ordered));
  PetscCall(GatherDiagonal(problem, ordered, separable));
  for (PetscInt k = 0; k < terms->count && *separable; k++)
    for (PetscInt i = CrispTermStart(terms, k); i < CrispTermStart(terms, k + 1); i++) {
      omega[k] = problem->eta * ordered[i];
      uneven = uneven || ordered[i] != ordered[CrispTermStart(terms, k)];
    }
  PetscCall(CrispAny(CrispComm(problem), &uneven));
  *separable = *separable && !uneven;
  if (!*separable) PetscCall(PetscArrayzero(omega, terms->count));
  PetscCall(PetscFree(ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemCountNonconvexTerms(CrispProblem problem, PetscInt *count)
{
  const CrispPenalty penalty = problem->penalty;
  const CrispTerms  *terms = &penalty->terms;
  PetscReal         *omega, failures = 0;
  PetscBool          separable;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(terms->count + 1, &omega));
  PetscCall(CrispProblemGetRidges(problem, omega, &separable));
  for (PetscInt k = 0; k < terms->count; k++) {
    const CrispPhi phi = CrispPenaltyTerm(penalty, k);
    const PetscInt size = CrispTermStart(terms, k + 1) - CrispTermStart(terms, k);
    const PetscInt kappa = penalty->norm == NORM_1 ? size : 1;

    failures += size > 0 && kappa * problem->beta * CrispPhiConcavity(&phi) > omega[k] * (1 + 1e-12);
  }
  PetscCall(CrispSum(CrispComm(problem), 1, &failures));
  *count = (PetscInt)failures;
  PetscCall(PetscFree(omega));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemGetIndicators(CrispProblem problem, Vec y, PetscReal *v)
{
  const CrispPenalty penalty = problem->penalty;
  const CrispTerms  *terms = &penalty->terms;
  const PetscReal   *values;

  PetscFunctionBegin;
  if (terms->sf) PetscCall(CrispPenaltyGather(penalty, y, terms->buffer));
  PetscCall(VecGetArrayRead(y, &values));
  for (PetscInt k = 0; k < terms->count; k++) {
    const CrispPhi  phi = CrispPenaltyTerm(penalty, k);
    const PetscInt  first = CrispTermStart(terms, k), size = CrispTermStart(terms, k + 1) - first;
    const PetscReal t = CrispGroupNorm(penalty->norm, size, (terms->sf ? terms->buffer : values) + first);

    v[k] = problem->beta > 0 ? 2 * problem->beta * CrispPhiSlope(&phi, t) : 0;
  }
  PetscCall(VecRestoreArrayRead(y, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemCreateIndicators(CrispProblem problem, Vec y, Vec *v)
{
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetUp(problem->penalty, y));
  PetscCall(CrispVecCreate(CrispComm(problem), problem->penalty->terms.count, PETSC_DETERMINE, v));
  PetscCall(VecGetArrayWrite(*v, &values));
  PetscCall(CrispProblemGetIndicators(problem, y, values));
  PetscCall(VecRestoreArrayWrite(*v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
