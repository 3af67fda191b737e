/* A star forest links each ghost to its owner. */
#include "base/halo.h"

/* The number of a padded line among the box's own lines, or −1. */
static PetscInt OwnLine(const CrispHalo *halo, PetscInt line)
{
  const PetscInt *count = halo->box.count;
  const PetscInt  z = line / halo->padded[CRISP_Y] - halo->before[CRISP_Z];
  const PetscInt  y = line % halo->padded[CRISP_Y] - halo->before[CRISP_Y];

  return z >= 0 && z < count[CRISP_Z] && y >= 0 && y < count[CRISP_Y] ? z * count[CRISP_Y] + y : -1;
}

static void ListSources(const CrispHalo *halo, PetscInt line, PetscInt *sources)
{
  const CrispBox *box = &halo->box;
  const PetscInt  skipped = OwnLine(halo, line) >= 0 ? box->count[CRISP_X] : 0;

  for (PetscInt k = 0; k < halo->padded[CRISP_X] - skipped; k++) {
    PetscInt point[] = {line / halo->padded[CRISP_Y], line % halo->padded[CRISP_Y],
                        k < halo->before[CRISP_X] ? k : k + skipped};

    for (PetscInt a = 0; a < CRISP_AXES; a++)
      point[a] = CrispReflect(box->first[a] - halo->before[a] + point[a], box->size[a]);
    const PetscInt index = CrispBoxIndex(box, point);

    for (PetscInt c = 0; c < box->channels; c++) *sources++ = index + c;
  }
}

PetscErrorCode CrispHaloCreate(const CrispBox *box, const PetscInt *before, const PetscInt *after, CrispHalo *halo)
{
  PetscInt   *sources;
  PetscLayout layout;

  PetscFunctionBegin;
  *halo = (CrispHalo){.box = *box};
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    halo->before[a] = before[a];
    halo->padded[a] = CrispBoxEntries(box) > 0 ? before[a] + box->count[a] + after[a] : 0;
  }
  halo->lines = halo->padded[CRISP_Z] * halo->padded[CRISP_Y];
  PetscCall(PetscCalloc1(halo->lines + 1, &halo->start));
  for (PetscInt l = 0; l < halo->lines; l++)
    halo->start[l + 1] =
        halo->start[l] + (halo->padded[CRISP_X] - (OwnLine(halo, l) >= 0 ? box->count[CRISP_X] : 0)) * box->channels;
  const PetscInt total = halo->start[halo->lines];

  PetscCall(PetscCalloc1(total + 1, &halo->ghosts));
  PetscCall(PetscMalloc1(total + 1, &sources));
  for (PetscInt l = 0; l < halo->lines; l++) ListSources(halo, l, sources + halo->start[l]);
  PetscCall(PetscLayoutCreateFromSizes(box->comm, (PetscInt)CrispBoxEntries(box), PETSC_DETERMINE, 1, &layout));
  PetscCall(PetscSFCreate(box->comm, &halo->sf));
  PetscCall(PetscSFSetGraphLayout(halo->sf, layout, total, NULL, PETSC_COPY_VALUES, sources));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHaloCreateForRows(const CrispGrid *grid, PetscInt reach, CrispHalo *halo)
{
  const CrispBox box = CrispBoxOfRows(grid);
  const PetscInt reaches[] = {0, reach, 0};

  return CrispHaloCreate(&box, reaches, reaches, halo);
}

PetscErrorCode CrispHaloDestroy(CrispHalo *halo)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&halo->sf));
  PetscCall(PetscFree(halo->start));
  PetscCall(PetscFree(halo->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHaloFetch(CrispHalo *halo, const PetscReal *own)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(halo->sf, MPIU_REAL, own, halo->ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo->sf, MPIU_REAL, own, halo->ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispHaloClear(CrispHalo *halo)
{
  memset(halo->ghosts, 0, halo->start[halo->lines] * sizeof *halo->ghosts);
}

PetscErrorCode CrispHaloReturn(CrispHalo *halo, PetscReal *own)
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(halo->sf, MPIU_REAL, halo->ghosts, own, MPI_SUM));
  PetscCall(PetscSFReduceEnd(halo->sf, MPIU_REAL, halo->ghosts, own, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the field and the ghosts into the array, or back. */
static void CopyPadded(const CrispHalo *halo, PetscReal *own, const PetscInt *sides, PetscReal *array, PetscBool back)
{
  const size_t channels = halo->box.channels, width = CrispBoxWidth(&halo->box);
  const size_t left = halo->before[CRISP_X] * channels, whole = halo->padded[CRISP_X] * channels;

  for (PetscInt l = 0; l < halo->lines; l++) {
    const PetscInt mine = OwnLine(halo, l), z = l / halo->padded[CRISP_Y], y = l % halo->padded[CRISP_Y];
    PetscReal     *ghosts = halo->ghosts + halo->start[l];
    PetscReal     *line = array + ((size_t)z * sides[CRISP_Y] + y) * sides[CRISP_X] * channels;
    PetscReal   *parts[] = {ghosts, mine < 0 ? ghosts + left : own + mine * width, ghosts + left + (mine < 0) * width};
    const size_t lengths[] = {left, width, whole - left - width};

    for (PetscInt k = 0; k < 3; line += lengths[k++])
      memcpy(back ? parts[k] : line, back ? line : parts[k], lengths[k] * sizeof *line);
  }
}

PetscErrorCode CrispHaloPad(CrispHalo *halo, const PetscReal *own, const PetscInt *sides, PetscReal *array)
{
  PetscFunctionBegin;
  PetscCall(CrispHaloFetch(halo, own));
  CopyPadded(halo, (PetscReal *)own, sides, array, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHaloFold(CrispHalo *halo, const PetscInt *sides, const PetscReal *array, PetscReal *own)
{
  CopyPadded(halo, own, sides, (PetscReal *)array, PETSC_TRUE);
  return CrispHaloReturn(halo, own);
}
