/* Lists the cones of a problem. */
#include "solvers/interior/cones.h"

void CrispConeSetHeight(CrispCone *cone, PetscReal t)
{
  cone->t = t;
  if (!cone->phi) return;
  cone->slope = CrispPhiSlope(cone->phi, t);
  cone->curvature = CrispPhiCurvature(cone->phi, t);
}

static CrispCone *Append(CrispCones *cones, const CrispConeOps *ops, PetscInt row, PetscInt size, size_t block)
{
  CrispCone     *cone = &cones->list[cones->count++];
  const PetscInt length = ops == &crisp_box_cone ? 2 * size : ops == &crisp_round_cone ? size + 1 : 1;

  *cone = (CrispCone){.ops = ops, .row = row, .size = size, .length = length, .block = block, .holds = PETSC_TRUE};
  cones->length += length;
  cones->degree += ops == &crisp_box_cone ? length : 1;
  return cone;
}

static void AppendTerm(CrispCones *cones, const CrispPhi *phi, NormType norm, PetscInt row, PetscInt size, size_t block)
{
  CrispCone *cone = Append(cones, norm == NORM_2 && size > 1 ? &crisp_round_cone : &crisp_box_cone, row, size, block);

  cone->slope = CrispPhiSlope(phi, 0);
  cone->holds = cone->slope > 0;
  if (cone->slope != CrispPhiSlope(phi, INFINITY)) cone->phi = phi;
}

/* Returns the number of values in W that these rows take. */
static size_t AppendPenalty(CrispProblem problem, CrispCones *cones)
{
  CrispPenalty      penalty = problem->penalty;
  const CrispTerms *terms = &penalty->terms;
  size_t            block = 0;

  for (PetscInt k = 0; k < terms->count; k++) {
    const PetscInt first = CrispTermStart(terms, k), last = CrispTermStart(terms, k + 1);
    const PetscInt size = CrispPenaltyTiesEntries(penalty) ? last - first : 1;
    CrispPhi      *phi = &cones->phis[k];

    *phi = CrispPenaltyTerm(penalty, k);
    CrispPhiWeigh(phi, problem->beta);
    const PetscBool free = !(CrispPhiSlope(phi, 1) > 0);

    for (PetscInt row = first; row < last; row += size, block += (size_t)size * size)
      if (!free) AppendTerm(cones, phi, penalty->norm, row, size, block);
  }
  return block;
}

/* Returns the number of this rank's rows of A that are among the system's. */
static PetscErrorCode AppendLoss(CrispProblem problem, size_t block, CrispCones *cones, PetscInt *count)
{
  const CrispEll *ell = &problem->loss->ell;
  CrispLossRows   rows;

  PetscFunctionBegin;
  *count = 0;
  if (!CrispProblemHasLoss(problem)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispLossGetRows(problem->loss, &rows));
  for (PetscInt i = 0; i < rows.count; i++) {
    if (CrispRowWeight(&rows, i) == 0) continue;
    CrispCone *cone = Append(cones, ell->ops->kinked ? &crisp_box_cone : &crisp_loss_cone,
                             problem->penalty->terms.size + i, 1, block + i);

    cone->slope = cone->weight = CrispRowWeight(&rows, i);
    cone->bound = cone->datum = rows.b[i];
    if (ell->ops->kinked) continue;
    cone->ell = ell;
    cone->bound = CrispEllWall(ell);
    cone->holds = isfinite(CrispEllValue(ell, cone->bound, cone->datum));
  }
  *count = rows.count;
  PetscCall(CrispLossRestoreRows(problem->loss, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AppendBound(CrispCones *cones, PetscReal sign, PetscReal bound, PetscInt row, size_t block)
{
  if (!isfinite(bound)) return;
  CrispCone *cone = Append(cones, &crisp_bound_cone, row, 1, block);

  cone->slope = sign;
  cone->bound = bound;
}

static PetscErrorCode ShareArrays(CrispCones *c)
{
  const PetscInt n = c->length;
  PetscInt       at = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc6(n, &c->s, n, &c->z, n, &c->ds, n, &c->dz, n, &c->e, n, &c->w));
  for (CrispCone *cone = c->list; cone < c->list + c->count; at += cone->length, cone++) {
    cone->s = c->s + at;
    cone->z = c->z + at;
    cone->ds = c->ds + at;
    cone->dz = c->dz + at;
    cone->e = c->e + at;
    cone->w = c->w + at;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispConesCreate(CrispProblem problem, PetscInt constraints, const PetscReal *lower,
                                const PetscReal *upper, CrispCones *cones)
{
  const CrispTerms *terms = &problem->penalty->terms;
  const PetscInt    n = problem->links.owned;
  PetscInt          data;

  PetscFunctionBegin;
  *cones = (CrispCones){0};
  PetscCall(VecGetLocalSize(problem->b, &data));
  PetscCall(PetscMalloc2((size_t)terms->size + (CrispProblemHasLoss(problem) ? data : 0) + 2 * (size_t)n + 1,
                         &cones->list, terms->count, &cones->phis));
  const size_t block = AppendPenalty(problem, cones);

  PetscCall(AppendLoss(problem, block, cones, &data));
  cones->penalised = cones->count;
  for (PetscInt j = 0; j < n; j++) {
    AppendBound(cones, 1, lower[j], terms->size + data + constraints + j, block + data + constraints + j);
    AppendBound(cones, -1, upper[j], terms->size + data + constraints + j, block + data + constraints + j);
  }
  PetscCall(ShareArrays(cones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispConesDestroy(CrispCones *c)
{
  PetscFunctionBegin;
  PetscCall(PetscFree6(c->s, c->z, c->ds, c->dz, c->e, c->w));
  PetscCall(PetscFree2(c->list, c->phis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
