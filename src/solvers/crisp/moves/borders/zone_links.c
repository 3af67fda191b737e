/* Gives every rank the links of the zone, and what each of them costs. */
#include "solvers/crisp/moves/borders/zone.h"

enum { LINK_FIELDS = 3 }; /* two nodes and a weight */

PetscErrorCode CrispZoneConcatenate(MPI_Comm comm, PetscInt count, const PetscReal *mine, PetscInt *total,
                                    PetscReal **all)
{
  PetscReal sum = count;

  PetscFunctionBegin;
  PetscCall(CrispSum(comm, 1, &sum));
  CrispRequire(sum < PETSC_MPI_INT_MAX, comm,
               "The borders have more links than MPI can count: lower -tao_crisp_effort");
  *total = (PetscInt)sum;
  PetscCall(PetscMalloc1(*total + 1, all));
  PetscCall(CrispGather(comm, count, sizeof *mine, mine, *all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt NodeAt(const CrispZone *zone, PetscInt end)
{
  return end == CRISP_GROUND ? zone->m : zone->node[end];
}

/* A link is a·(x_i − x_j). Λ applied to the nodes' numbers gives a wherever the two ends are different nodes. */
static PetscErrorCode ApplyToNumbers(CrispProblem problem, const CrispZone *zone, Vec product)
{
  PetscReal *numbers;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(problem->work, &numbers));
  for (PetscInt i = 0; i < problem->links.owned; i++) numbers[i] = zone->node[i] - zone->m;
  PetscCall(VecRestoreArrayWrite(problem->work, &numbers));
  PetscCall(MatMult(problem->L, problem->work, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All links share one φ, so that a border's cost follows from its total weight. The weight makes a link's cost right
   at its present size, or at a typical one; for a power of t it is then right at every size. */
static PetscReal Weight(const CrispZone *zone, const CrispPhi *own, PetscReal coefficient, PetscReal size)
{
  const PetscReal shared = CrispZoneCost(zone, size / coefficient);

  return shared > 0 ? CrispPhiValue(own, size) / shared : 0;
}

/* The model knows no groups: it charges each of their links as a term of its own, and J itself has the last word. */
static CrispPhi LinkPhi(CrispPenalty penalty, PetscInt row)
{
  return CrispPenaltyHasGroups(penalty) ? CrispPenaltyTermWith(penalty, 1, penalty->phi.p)
                                        : CrispPenaltyTerm(penalty, row);
}

static PetscErrorCode ListOwnLinks(CrispProblem problem, Vec y, const CrispZone *zone, PetscInt *count, PetscReal *list)
{
  const PetscInt  *endpoints = problem->links.endpoints;
  const PetscReal *sizes, *differences;
  PetscInt         nonzeros;
  PetscReal        sum;

  PetscFunctionBegin;
  PetscCall(VecNorm(y, NORM_1, &sum));
  PetscCall(CrispVecCountNonzeros(y, &nonzeros));
  PetscCall(ApplyToNumbers(problem, zone, problem->y));
  PetscCall(VecGetArrayRead(y, &sizes));
  PetscCall(VecGetArrayRead(problem->y, &differences));
  for (PetscInt row = 0; row < problem->links.rows; row++, endpoints += 2) {
    const PetscInt a = NodeAt(zone, endpoints[0]), b = NodeAt(zone, endpoints[1]);

    if (a == b || PetscMin(a, b) >= zone->m || differences[row] == 0) continue;
    const CrispPhi  own = LinkPhi(problem->penalty, row);
    const PetscReal size = sizes[row] != 0 ? fabs(sizes[row]) : nonzeros ? sum / nonzeros : 1;

    list[(*count)++] = a;
    list[(*count)++] = b;
    list[(*count)++] = problem->beta * Weight(zone, &own, fabs(differences[row] / (a - b)), size);
  }
  PetscCall(VecRestoreArrayRead(problem->y, &differences));
  PetscCall(VecRestoreArrayRead(y, &sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IndexByNode(PetscInt count, const PetscReal *list, CrispZone *zone)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc3(zone->m + 2, &zone->start, count, &zone->neighbour, count, &zone->weight));
  for (const PetscReal *link = list; link < list + count; link += LINK_FIELDS) {
    if (link[2] > 0) zone->lightest = PetscMin(zone->lightest, link[2]);
    for (PetscInt side = 0; side < 2; side++)
      if (link[side] < zone->m) zone->start[(PetscInt)link[side] + 2]++;
  }
  for (PetscInt i = 0; i < zone->m; i++) zone->start[i + 2] += zone->start[i + 1];
  for (const PetscReal *link = list; link < list + count; link += LINK_FIELDS) {
    for (PetscInt side = 0; side < 2; side++) {
      if (link[side] >= zone->m) continue;
      const PetscInt e = zone->start[(PetscInt)link[side] + 1]++;

      zone->neighbour[e] = (PetscInt)link[1 - side];
      zone->weight[e] = link[2];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispZoneGatherLinks(CrispProblem problem, Vec y, CrispZone *zone)
{
  PetscInt   count = 0, total;
  PetscReal *mine, *all;

  PetscFunctionBegin;
  zone->phi = CrispPenaltyTermWith(problem->penalty, problem->beta, problem->penalty->phi.p);
  zone->stretch = sqrt(problem->l.trace / (2 * problem->r));
  zone->lightest = PETSC_MAX_REAL;
  PetscCall(PetscMalloc1(LINK_FIELDS * (size_t)problem->links.rows + 1, &mine));
  PetscCall(ListOwnLinks(problem, y, zone, &count, mine));
  PetscCall(CrispZoneConcatenate(CrispComm(y), count, mine, &total, &all));
  PetscCall(IndexByNode(total, all, zone));
  PetscCall(PetscFree(mine));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
