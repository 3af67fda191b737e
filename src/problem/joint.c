/* Translates between ρ, θ, ω and v, and β, the penalty and the quadratic term.

   Minimising v‖x‖ + θ(ρ − v)² over v ≥ 0 leaves ρφ(‖x‖), with the indicator penalty for p = 2θρ. */
#include "problem/joint.h"

/* A vector of the parameter's values, laid out like `model`. */
static PetscErrorCode Spread(CrispParameter parameter, const char *name, PetscBool positive, Vec model, Vec *values)
{
  PetscInt  size, indices;
  PetscReal lowest, highest;

  PetscFunctionBegin;
  PetscCall(VecGetSize(model, &indices));
  size = indices;
  lowest = highest = parameter.all;
  if (parameter.each) {
    PetscCall(VecGetSize(parameter.each, &size));
    PetscCall(VecMin(parameter.each, NULL, &lowest));
    PetscCall(VecMax(parameter.each, NULL, &highest));
  }
  CrispRequire(size == indices, CrispComm(model),
               "There are %" PetscInt_FMT " values of %s for %" PetscInt_FMT " indices", size, name, indices);
  CrispRequire(positive ? lowest > 0 : lowest >= 0 && isfinite(highest), CrispComm(model), "%s must be %s, not %g",
               name, positive ? "positive" : "finite and not negative", lowest > 0 ? highest : lowest);
  PetscCall(VecDuplicate(model, values));
  PetscCall(parameter.each ? CrispVecRedistribute(parameter.each, *values) : VecSet(*values, parameter.all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites θ with the radii. */
static PetscErrorCode SetPenalty(CrispPenalty penalty, Vec rho, Vec theta)
{
  const PetscReal *weights;
  PetscReal       *radii, lowest;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(rho, &n));
  PetscCall(VecGetArrayRead(rho, &weights));
  PetscCall(VecGetArray(theta, &radii));
  for (PetscInt k = 0; k < n; k++) radii[k] = weights[k] > 0 ? 2 * radii[k] * weights[k] : INFINITY;
  PetscCall(VecRestoreArray(theta, &radii));
  PetscCall(VecRestoreArrayRead(rho, &weights));
  PetscCall(VecMin(theta, NULL, &lowest));
  const PetscBool linear = lowest >= PETSC_MAX_REAL;

  PetscCall(CrispPenaltySetType(penalty, linear ? CRISP_PENALTY_LP : CRISP_PENALTY_INDICATOR));
  PetscCall(CrispPenaltySetExponent(penalty, 1));
  PetscCall(CrispPenaltySetExponents(penalty, linear ? NULL : theta));
  PetscCall(CrispPenaltySetWeights(penalty, rho));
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
  Vec      model, rhos, thetas, omegas;
  PetscInt entries;

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetGroupSize(problem->penalty, channels));
  if (problem->l.given) PetscCall(MatGetSize(problem->l.given, &entries, NULL));
  else PetscCall(MatGetSize(problem->a.given, NULL, &entries));
  CrispRequire(entries % channels == 0, CrispComm(problem),
               "%" PetscInt_FMT " channels do not divide the %" PetscInt_FMT " penalised entries", channels, entries);
  PetscCall(CrispVecCreate(CrispComm(problem), PETSC_DECIDE, entries / channels, &model));
  PetscCall(Spread(rho, "rho", PETSC_FALSE, model, &rhos));
  PetscCall(Spread(theta, "theta", PETSC_TRUE, model, &thetas));
  PetscCall(Spread(omega, "omega", PETSC_FALSE, model, &omegas));
  PetscCall(SetPenalty(problem->penalty, rhos, thetas));
  PetscCall(CrispProblemSetBeta(problem, 0.5));
  PetscCall(omega.each ? SetRidges(problem, channels, omegas) : CrispProblemSetQuadratic(problem, omega.all, NULL));
  PetscCall(CrispVecsDestroy(&model, &rhos, &thetas, &omegas));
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
