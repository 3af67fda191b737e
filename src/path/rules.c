/* Which of two points each rule prefers. */
#include "path/path.h"
#include "problem/regions.h"

/* The number of unknowns that the zeros of y = Λx leave free. Rows other than links are taken to be independent. */
static PetscErrorCode Freedom(CrispPath path, const CrispPoint *point, PetscInt *freedom)
{
  CrispProblem problem = path->problem;
  Vec          zeros;
  Mat          regions;
  PetscReal   *held;

  PetscFunctionBegin;
  *freedom = PetscMax(problem->n - problem->r + (PetscInt)point->figure[CRISP_PATH_NONZEROS], 0);
  if (!problem->L || !problem->links.all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(problem->y, &zeros));
  PetscCall(VecSet(zeros, 1));
  PetscCall(VecGetArray(zeros, &held));
  for (PetscInt k = 0; k < point->y.count; k++) held[point->y.index[k]] = 0;
  PetscCall(VecRestoreArray(zeros, &held));
  PetscCall(CrispLinksMerge(&problem->links, zeros, NULL, &regions));
  PetscCall(MatGetSize(regions, NULL, freedom));
  PetscCall(MatDestroy(&regions));
  PetscCall(VecDestroy(&zeros));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chen and Chen's criterion. It falls without bound as a model nears interpolation, which a search among many columns
   reaches with few of them. Where that is possible, each unknown is also charged for the ratio of signal to noise, as
   a prior on the scale of b would charge it, and a model with over half as many unknowns as rows is not judged.
   A loss that is a likelihood as it stands has no noise level to be estimated, and needs no such charge. */
PetscErrorCode CrispPathExtendedBIC(CrispPath path, CrispPoint *point)
{
  const PetscReal m = path->problem->m, r = path->problem->r, k = point->figure[CRISP_PATH_NONZEROS];
  CrispLoss       loss = path->problem->loss;
  PetscReal       total;
  PetscInt        freedom;

  PetscFunctionBegin;
  PetscCall(Freedom(path, point, &freedom));
  if (freedom > m / 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProblemDataSize(path->problem, &total));
  total = loss->intercept ? loss->ell.unit * sqrt(m * loss->stiffness) : sqrt(total);
  const PetscReal misfit = fmax(point->figure[CRISP_PATH_MISFIT], fmax(1e-14 * total, 1e-150));
  const PetscReal supports = lgamma(r + 1) - lgamma(k + 1) - lgamma(r - k + 1);
  const PetscReal charge = log(m) + (path->problem->n > m / 2 ? 2 * log(fmax(total / misfit, 1)) : 0);
  const PetscReal fit =
      loss->ell.ops->likelihood ? misfit * misfit + freedom * log(m) : m * log(misfit * misfit / m) + freedom * charge;

  point->figure[CRISP_PATH_EBIC] = fit + 2 * path->gamma * supports;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CrispPathIsPast(CrispPath path, const CrispPoint *point)
{
  if (path->rule == CRISP_CHOOSE_DISCREPANCY) return point->figure[CRISP_PATH_MISFIT] <= path->target;
  return path->rule == CRISP_CHOOSE_NONZEROS && point->figure[CRISP_PATH_NONZEROS] > path->target;
}

PetscBool CrispPathAllows(CrispPath path, const CrispPoint *point)
{
  return CrispPathIsPast(path, point) == (path->rule == CRISP_CHOOSE_DISCREPANCY);
}

static PetscBool Prefers(CrispPath path, const CrispPoint *point, const CrispPoint *rival)
{
  const PetscReal *own = point->figure, *other = rival->figure;
  const PetscBool  allowed = CrispPathAllows(path, point), fits = own[CRISP_PATH_MISFIT] < other[CRISP_PATH_MISFIT];

  if (path->rule == CRISP_CHOOSE_EBIC)
    return own[CRISP_PATH_EBIC] < other[CRISP_PATH_EBIC] - 1e-7 ||
           (isnan(other[CRISP_PATH_EBIC]) && !isnan(own[CRISP_PATH_EBIC]));
  if (!CrispPathHasTarget(path)) return PETSC_TRUE;
  if (allowed != CrispPathAllows(path, rival)) return allowed;
  if (path->rule == CRISP_CHOOSE_DISCREPANCY)
    return allowed && own[CRISP_PATH_PENALTY] != other[CRISP_PATH_PENALTY]
               ? own[CRISP_PATH_PENALTY] < other[CRISP_PATH_PENALTY]
               : fits;
  if (own[CRISP_PATH_NONZEROS] == other[CRISP_PATH_NONZEROS]) return fits;
  return (own[CRISP_PATH_NONZEROS] > other[CRISP_PATH_NONZEROS]) == allowed;
}

PetscErrorCode CrispPathOffer(CrispPath path, const CrispPoint *point)
{
  CrispPoint *best = &path->marks[CRISP_BEST];

  PetscFunctionBegin;
  if (!best->held || Prefers(path, point, best)) PetscCall(CrispPointCopy(point, best));
  PetscFunctionReturn(PETSC_SUCCESS);
}
