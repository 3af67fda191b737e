/* The connected regions of x that a set of links ties together, across ranks.

   Each rank joins its own links. Then every region takes the smallest index that it holds, or CRISP_GROUND, as its
   label, and labels cross the ranks' borders until they settle. */
#include "problem/regions.h"
#include "base/events.h"

typedef struct {
  const CrispLinks *links;
  PetscInt          first;          /* global index of node 0 */
  PetscInt         *parent, *label; /* for each node; a label counts at the root only */
} Regions;

static PetscInt Root(PetscInt *parent, PetscInt node)
{
  while (parent[node] != node) node = parent[node] = parent[parent[node]];
  return node;
}

static void Join(Regions *regions, PetscInt a, PetscInt b)
{
  if (a < 0) return;
  if (b >= 0 && regions->parent[a] == regions->parent[b]) return;
  a = Root(regions->parent, a);
  if (b == CRISP_GROUND) {
    regions->label[a] = CRISP_GROUND;
    return;
  }
  b = Root(regions->parent, b);
  regions->parent[PetscMax(a, b)] = PetscMin(a, b);
  regions->label[PetscMin(a, b)] = PetscMin(regions->label[a], regions->label[b]);
}

static PetscErrorCode JoinLocally(Regions *regions, Vec held, Vec grounded)
{
  const CrispLinks *links = regions->links;
  const PetscReal  *flags;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < links->owned + links->ghosts; i++) {
    regions->parent[i] = i;
    regions->label[i] = i < links->owned ? regions->first + i : PETSC_MAX_INT;
  }
  PetscCall(VecGetArrayRead(held, &flags));
  for (size_t i = 0; i < (size_t)links->rows; i++) {
    if (flags[i] == 0) continue;
    if (links->endpoints) Join(regions, links->endpoints[2 * i], links->endpoints[2 * i + 1]);
    else Join(regions, (PetscInt)i, CRISP_GROUND);
  }
  PetscCall(VecRestoreArrayRead(held, &flags));
  if (grounded) {
    PetscCall(VecGetArrayRead(grounded, &flags));
    for (PetscInt i = 0; i < links->owned; i++)
      if (flags[i] != 0) Join(regions, i, CRISP_GROUND);
    PetscCall(VecRestoreArrayRead(grounded, &flags));
  }
  /* A parent has a lower index than its child, so one pass points every node at its root. */
  for (PetscInt i = 0; i < links->owned + links->ghosts; i++) regions->parent[i] = regions->parent[regions->parent[i]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves each node's own label valid. */
static PetscErrorCode SettleLabels(Regions *regions)
{
  const CrispLinks *links = regions->links;
  const PetscInt    nodes = links->owned + links->ghosts, *parent = regions->parent;
  PetscInt         *label = regions->label, *ghost_label = label + links->owned;
  PetscBool         changed = PETSC_TRUE;

  PetscFunctionBegin;
  while (changed) {
    int64_t fall = 0;

    for (PetscInt i = 0; i < nodes; i++) fall += label[i] = label[parent[i]];
    PetscCall(PetscSFReduceBegin(links->sf, MPIU_INT, ghost_label, label, MPI_MIN));
    PetscCall(PetscSFReduceEnd(links->sf, MPIU_INT, ghost_label, label, MPI_MIN));
    PetscCall(PetscSFBcastBegin(links->sf, MPIU_INT, label, ghost_label, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(links->sf, MPIU_INT, label, ghost_label, MPI_REPLACE));
    for (PetscInt i = 0; i < nodes; i++) fall -= label[i];
    for (PetscInt i = 0; fall != 0 && i < nodes; i++)
      if (label[i] < label[parent[i]]) label[parent[i]] = label[i];
    changed = fall != 0;
    PetscCall(CrispAny(CrispComm(links->sf), &changed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A region belongs to the rank that owns the entry it is labelled by. The others ask that rank for its number. */
static PetscErrorCode FetchNumbers(const Regions *regions, PetscInt *number)
{
  const PetscInt owned = regions->links->owned, *label = regions->label;
  PetscInt      *asking, *asked, *answers, count = 0;
  PetscLayout    layout;
  PetscSF        sf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(owned, &asking, owned, &asked, owned, &answers));
  for (PetscInt i = 0; i < owned; i++) {
    if (regions->parent[i] != i || label[i] == CRISP_GROUND || label[i] >= regions->first) continue;
    asking[count] = i;
    asked[count++] = label[i];
  }
  PetscCall(PetscLayoutCreateFromSizes(CrispComm(regions->links->sf), owned, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscSFCreate(layout->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, count, NULL, PETSC_COPY_VALUES, asked));
  PetscCall(PetscSFBcastBegin(sf, MPIU_INT, number, answers, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_INT, number, answers, MPI_REPLACE));
  for (PetscInt k = 0; k < count; k++) number[asking[k]] = answers[k];
  for (PetscInt i = 0; i < owned; i++)
    number[i] = number[label[i] >= regions->first ? label[i] - regions->first : regions->parent[i]];
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree3(asking, asked, answers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberRegions(const Regions *regions, CrispRegions *found)
{
  const CrispLinks *links = regions->links;
  PetscInt         *number, next;

  PetscFunctionBegin;
  found->count = 0;
  for (PetscInt i = 0; i < links->owned; i++) found->count += regions->label[i] == regions->first + i;
  PetscCallMPI(MPI_Scan(&found->count, &next, 1, MPIU_INT, MPI_SUM, CrispComm(links->sf)));
  next -= found->count;
  PetscCall(PetscMalloc1(links->owned + links->ghosts + 1, &number));
  for (PetscInt i = 0; i < links->owned; i++)
    number[i] = regions->label[i] == regions->first + i ? next++ : CRISP_GROUND;
  PetscCall(FetchNumbers(regions, number));
  PetscCall(PetscSFBcastBegin(links->sf, MPIU_INT, number, number + links->owned, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(links->sf, MPIU_INT, number, number + links->owned, MPI_REPLACE));
  found->number = number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegionsFind(const CrispLinks *links, Vec held, Vec grounded, CrispRegions *found)
{
  const PetscInt nodes = links->owned + links->ghosts;
  Regions        regions = {.links = links};

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispMerge"));
  PetscCallMPI(MPI_Scan(&links->owned, &regions.first, 1, MPIU_INT, MPI_SUM, CrispComm(held)));
  regions.first -= links->owned;
  PetscCall(PetscMalloc2(nodes + 1, &regions.parent, nodes + 1, &regions.label));
  PetscCall(JoinLocally(&regions, held, grounded));
  PetscCall(SettleLabels(&regions));
  PetscCall(NumberRegions(&regions, found));
  PetscCall(PetscFree2(regions.parent, regions.label));
  PetscCall(CrispEventEnd("CrispMerge"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegionsIndicators(const CrispLinks *links, const CrispRegions *regions, Mat *R)
{
  CrispRows rows;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(links->owned, links->owned, &rows));
  for (PetscInt i = 0, stored = 0; i < links->owned; i++) {
    rows.column[stored] = regions->number[i];
    rows.value[stored] = 1;
    rows.start[i + 1] = stored += regions->number[i] != CRISP_GROUND;
  }
  PetscCall(CrispRowsToMat(CrispComm(links->sf), &rows, regions->count, R));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NormaliseColumns(Mat R)
{
  Vec sizes, ones;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(R, &sizes, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMultTranspose(R, ones, sizes));
  PetscCall(VecSqrtAbs(sizes));
  PetscCall(VecReciprocal(sizes));
  PetscCall(MatDiagonalScale(R, NULL, sizes));
  PetscCall(CrispVecsDestroy(&sizes, &ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLinksMerge(const CrispLinks *links, Vec held, Vec grounded, Mat *R)
{
  CrispRegions regions;

  PetscFunctionBegin;
  PetscCall(CrispRegionsFind(links, held, grounded, &regions));
  PetscCall(CrispRegionsIndicators(links, &regions, R));
  PetscCall(PetscFree(regions.number));
  PetscCall(NormaliseColumns(*R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
