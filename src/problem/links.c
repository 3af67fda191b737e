/* Finds the links among the rows of Λ, from the matrix itself. */
#include "problem/links.h"

static PetscErrorCode ReadEndpoints(Mat L, PetscInt *endpoints)
{
  CrispRows rows;

  PetscFunctionBegin;
  PetscCall(CrispRowsFromMat(L, &rows));
  for (PetscInt i = 0; i < rows.count; i++, endpoints += 2) {
    const PetscInt k = rows.start[i], length = rows.start[i + 1] - k;

    if (length > 2 || (length == 2 && rows.value[k] != -rows.value[k + 1])) continue;
    endpoints[0] = length > 0 ? rows.column[k] : CRISP_GROUND;
    endpoints[1] = length > 1 ? rows.column[k + 1] : CRISP_GROUND;
  }
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the endpoints from column indices into nodes. */
static PetscErrorCode NumberNodes(PetscLayout layout, CrispLinks *links)
{
  const size_t total = links->endpoints ? 2 * (size_t)links->rows : 0;
  PetscInt    *endpoints = links->endpoints, *ghosts, count = 0;

  PetscFunctionBegin;
#define IS_GHOST(j) ((j) >= 0 && ((j) < layout->rstart || (j) >= layout->rend))
  for (size_t k = 0; k < total; k++) count += IS_GHOST(endpoints[k]);
  PetscCall(PetscMalloc1(count + 1, &ghosts));
  for (size_t k = 0; k < total; k++)
    if (IS_GHOST(endpoints[k])) ghosts[links->ghosts++] = endpoints[k];
  PetscCall(PetscSortRemoveDupsInt(&links->ghosts, ghosts));
  for (size_t k = 0; k < total; k++) {
    if (IS_GHOST(endpoints[k])) {
      PetscCall(PetscFindInt(endpoints[k], links->ghosts, ghosts, &endpoints[k]));
      endpoints[k] += links->owned;
    } else if (endpoints[k] >= 0) endpoints[k] -= layout->rstart;
  }
  PetscCall(PetscSFCreate(layout->comm, &links->sf));
  PetscCall(PetscSFSetGraphLayout(links->sf, layout, links->ghosts, NULL, PETSC_COPY_VALUES, ghosts));
  links->ghost_entry = ghosts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A link to the ground may name it first or second. From here on it is second. */
static PetscErrorCode CheckEndpoints(Mat L, CrispLinks *links)
{
  CrispFault fault = {0};
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(MatGetSize(L, NULL, &n));
  for (PetscInt *pair = links->endpoints; pair < links->endpoints + 2 * (size_t)links->rows; pair += 2) {
    const PetscInt low = PetscMin(pair[0], pair[1]), high = PetscMax(pair[0], pair[1]);

    if (high >= n || low < CRISP_NO_LINK || (low == CRISP_NO_LINK && high != low))
      CrispFaultSet(
          &fault, "The links of L name the columns %" PetscInt_FMT " and %" PetscInt_FMT ", but it has %" PetscInt_FMT,
          pair[0], pair[1], n);
    if (low != CRISP_GROUND) continue;
    pair[0] = high;
    pair[1] = low;
  }
  PetscCall(CrispFaultRaise(CrispComm(L), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindEndpoints(Mat L, CrispLinks *links)
{
  const CrispLinksFunction describe = CrispMatAbilities(L)->links;
  CrispMatKind             kind;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(L, &links->rows, NULL));
  PetscCall(PetscMalloc1(2 * (size_t)links->rows + 1, &links->endpoints));
  for (size_t k = 0; k < 2 * (size_t)links->rows; k++) links->endpoints[k] = CRISP_NO_LINK;

  PetscCall(CrispMatGetKind(L, &kind));
  if (describe) PetscCall(describe(L, links->endpoints));
  else if (kind != CRISP_MAT_OPERATOR) PetscCall(ReadEndpoints(L, links->endpoints));
  if (describe) PetscCall(CheckEndpoints(L, links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLinksFind(Mat L, Vec x, CrispLinks *links)
{
  PetscLayout layout;
  PetscBool   other = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispLinksDestroy(links));
  PetscCall(VecGetLayout(x, &layout));
  links->rows = links->owned = layout->n;
  if (L) PetscCall(FindEndpoints(L, links));
  for (PetscInt i = 0; i < links->rows; i++) other = other || !CrispRowIsLink(links, i);
  PetscCall(CrispAny(CrispComm(x), &other));
  links->all = !other;
  PetscCall(NumberNodes(layout, links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLinksDestroy(CrispLinks *links)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(links->endpoints));
  PetscCall(PetscFree(links->ghost_entry));
  PetscCall(PetscSFDestroy(&links->sf));
  *links = (CrispLinks){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
