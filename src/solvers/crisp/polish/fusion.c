/* Two regions with stiffnesses d and e resist a change of their difference t with the compliance c = 1/d + 1/e. If the
   penalty's pull βφ'(t) balances that, and the other terms are linearised, which majorises a concave φ, then closing
   the gap gains β(φ(t) − tφ'(t)) − t²/2c. A region joins at most one stiffer neighbour, or it would bridge two. */
#include "solvers/crisp/polish/fusion.h"

typedef struct {
  const CrispLinks *links;
  CrispRows         rows;             /* of Λ */
  PetscReal        *stiffness, *best; /* for each node */
  PetscReal         beta, count;
  PetscInt          row;
  PetscBool         choosing; /* the first pass finds each region's best gain, and the second acts on it */
} Fusion;

static void Judge(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, void *context)
{
  Fusion        *f = context;
  const PetscInt row = (f->row += n) - n, a = f->links->endpoints[2 * (size_t)row],
                 b = f->links->endpoints[2 * (size_t)row + 1];
  const PetscReal t = CrispGroupNorm(norm, n, y);

  if (t == 0 || a < 0 || b < 0) return;
  const PetscReal compliance =
      PetscSqr(f->rows.value[f->rows.start[row]]) * (1 / f->stiffness[a] + 1 / f->stiffness[b]);
  const PetscReal gain = f->beta * (CrispPhiValue(phi, t) - t * CrispPhiSlope(phi, t)) - t * t / (2 * compliance);
  /* Between equals the sign of the difference decides, which is the same on every rank. */
  PetscReal *best =
      &f->best[f->stiffness[a] < f->stiffness[b] || (f->stiffness[a] == f->stiffness[b] && y[0] > 0) ? a : b];

  if (f->choosing) *best = PetscMax(*best, gain);
  else if (gain > 0 && gain >= *best) {
    for (PetscInt i = 0; i < n; i++) y[i] = 0;
    f->count++;
  }
}

static PetscErrorCode FillGhosts(const CrispLinks *links, PetscReal *values)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(links->sf, MPIU_REAL, values, values + links->owned, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(links->sf, MPIU_REAL, values, values + links->owned, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProposeFusions(CrispProblem problem, Vec y, PetscReal *count)
{
  const CrispLinks *links = &problem->links;
  const PetscInt    nodes = links->owned + links->ghosts + 1;
  Fusion            f = {links, .beta = problem->beta, .choosing = PETSC_TRUE};
  const PetscReal  *squares;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(nodes, &f.stiffness, nodes, &f.best));
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  PetscCall(PetscArraycpy(f.stiffness, squares, links->owned));
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscCall(FillGhosts(links, f.stiffness));
  PetscCall(CrispRowsFromMat(problem->L, &f.rows));
  PetscCall(CrispPenaltyMap(problem->penalty, y, Judge, &f, NULL));
  PetscCall(PetscSFReduceBegin(links->sf, MPIU_REAL, f.best + links->owned, f.best, MPI_MAX));
  PetscCall(PetscSFReduceEnd(links->sf, MPIU_REAL, f.best + links->owned, f.best, MPI_MAX));
  PetscCall(FillGhosts(links, f.best));
  f.choosing = PETSC_FALSE;
  f.row = 0;
  PetscCall(CrispPenaltyMap(problem->penalty, y, Judge, &f, y));
  PetscCall(CrispRowsDestroy(&f.rows));
  PetscCall(PetscFree2(f.stiffness, f.best));
  *count = f.count;
  PetscCall(CrispSum(CrispComm(y), 1, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
