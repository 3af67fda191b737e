/* The labelling's life, and its rounds. */
#include "solvers/crisp/moves/labelling.h"

static PetscErrorCode TabulatePenalty(CrispProblem problem, Vec x, CrispLabelling *l)
{
  const CrispPhi phi = CrispPenaltyTermWith(problem->penalty, 1, problem->penalty->phi.p);
  PetscReal      lowest, highest, stretch = 0;

  PetscFunctionBegin;
  PetscCall(VecMin(x, NULL, &lowest));
  PetscCall(VecMax(x, NULL, &highest));
  for (PetscInt k = 0; k < l->graph.kind_count; k++) stretch = fmax(stretch, l->graph.kinds[k].stretch);
  CrispCurveInit(&phi, stretch * (highest > lowest ? highest - lowest : fabs(highest)), &l->curve);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLabellingCreate(CrispProblem problem, PetscInt channels, Vec x, CrispLabelling **labelling)
{
  CrispLabelling *l;

  PetscFunctionBegin;
  PetscCall(PetscNew(&l));
  l->norm = problem->penalty->norm;
  l->kinked = problem->penalty->terms.kinked;
  PetscCall(CrispGraphCreate(problem, channels, &l->graph));
  PetscCall(CrispProblemRest(problem));
  const size_t all = CrispGraphGround(&l->graph) + 1, own = problem->links.owned;

  PetscCall(PetscMalloc2(all * channels, &l->x, own, &l->target));
  PetscCall(PetscArrayzero(l->x + own, all * channels - own));
  PetscCall(PetscCalloc1(all, &l->flags));
  memset(l->flags + l->graph.nodes, CRISP_FROZEN, l->graph.ghosts + 1);
  if (problem->lower) PetscCall(VecGetArrayRead(problem->lower, &l->lower));
  if (problem->lower) PetscCall(VecGetArrayRead(problem->upper, &l->upper));
  PetscCall(TabulatePenalty(problem, x, l));
  PetscCall(CrispLabellingRead(l, x));
  *labelling = l;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLabellingDestroy(CrispProblem problem, CrispLabelling **labelling)
{
  CrispLabelling *l = *labelling;

  PetscFunctionBegin;
  if (problem->lower) PetscCall(VecRestoreArrayRead(problem->lower, &l->lower));
  if (problem->lower) PetscCall(VecRestoreArrayRead(problem->upper, &l->upper));
  PetscCall(CrispGraphDestroy(&l->graph));
  PetscCall(PetscFree2(l->x, l->target));
  PetscCall(PetscFree(l->flags));
  PetscCall(PetscFree(*labelling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLabellingRead(CrispLabelling *l, Vec x)
{
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(PetscArraycpy(l->x, values, (size_t)l->graph.nodes * l->graph.channels));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A node that lies on a seam is always due, since its rank does not hear of moves on the other side. */
static void FreezeSeams(CrispLabelling *l, PetscInt round)
{
  const CrispGraph *graph = &l->graph;

  for (PetscInt i = 0; i < graph->nodes; i++) {
    for (PetscInt link = graph->start[i]; link < graph->start[i + 1]; link++) {
      const PetscInt ghost = graph->neighbour[link] - graph->nodes;

      if (ghost < 0 || ghost == graph->ghosts) continue;
      l->flags[i] |= CRISP_DUE | ((graph->ghost_number[ghost] < graph->first) == round % 2 ? CRISP_FROZEN : 0);
    }
  }
}

PetscErrorCode CrispLabellingBeginRound(CrispLabelling *l, PetscInt round, PetscBool everywhere)
{
  PetscReal *ghosts = CrispValueAt(l, l->graph.nodes);

  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(l->graph.sf, MPIU_REAL, l->x, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(l->graph.sf, MPIU_REAL, l->x, ghosts, MPI_REPLACE));
  for (PetscInt i = 0; i < l->graph.nodes; i++)
    l->flags[i] = everywhere || l->flags[i] & CRISP_DUE_NEXT ? CRISP_DUE : 0;
  if (l->graph.ghosts > 0) FreezeSeams(l, round);
  l->gain = 0;
  l->work += 2.0 * l->graph.nodes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal CrispChannelDistance(const CrispLabelling *l, const PetscReal *a, const PetscReal *b)
{
  PetscReal difference[CRISP_MAX_CHANNELS];

  for (PetscInt c = 0; c < l->graph.channels; c++) difference[c] = a[c] - b[c];
  return CrispGroupNorm(l->norm, l->graph.channels, difference);
}

PetscReal CrispOddLinkCost(const CrispLabelling *l, const CrispLinkKind *kind, PetscReal distance, PetscBool slope)
{
  const PetscReal t = kind->stretch * distance;
  CrispPhi        phi = l->curve.phi;

  phi.p = kind->exponent;
  return kind->weight * (slope ? kind->stretch * CrispPhiSlope(&phi, t) : CrispPhiValue(&phi, t));
}

void CrispLabellingSet(CrispLabelling *l, PetscInt node, const PetscReal *value)
{
  CrispCopyValue(l, value, CrispValueAt(l, node));
  l->flags[node] |= CRISP_DUE | CRISP_DUE_NEXT;
  for (PetscInt link = l->graph.start[node]; link < l->graph.start[node + 1]; link++)
    l->flags[l->graph.neighbour[link]] |= CRISP_DUE | CRISP_DUE_NEXT;
}
