/* Fetches the tiles from their owners. */
#include "models/image/cut.h"

CrispBox CrispCutBox(const CrispBox *box, const CrispTiling tilings[CRISP_AXES])
{
  PetscInt size[CRISP_AXES];

  for (PetscInt a = 0; a < CRISP_AXES; a++) size[a] = tilings[a].tile * tilings[a].count;
  return CrispBoxMake(box->comm, size, box->channels, box->ranks);
}

/* Negative if there is none. */
static PetscInt Source(const CrispTiling *t, PetscInt extent, PetscInt k)
{
  const PetscInt number = k / t->tile, within = k % t->tile, start = (PetscInt)floor(t->first + number * t->pitch);

  if ((within < t->rim && start > 0) || (within >= t->tile - t->rim && start + t->tile < extent)) return -1;
  return start + within < extent ? start + within : -1;
}

/* Lists this rank's entries of the cut that have a source, with their sources. */
static PetscInt ListSources(const CrispBox *box, const CrispTiling *tilings, const CrispBox *to, PetscInt *entries,
                            PetscInt *sources)
{
  PetscInt count = 0;

  for (PetscInt k = 0; k < (PetscInt)CrispVolumeOf(to->count); k++) {
    PetscInt point[CRISP_AXES];

    for (PetscInt a = CRISP_X, rest = k; a >= 0; rest /= to->count[a--])
      point[a] = Source(&tilings[a], box->size[a], to->first[a] + rest % to->count[a]);
    if (point[CRISP_Z] < 0 || point[CRISP_Y] < 0 || point[CRISP_X] < 0) continue;
    for (PetscInt c = 0, index = CrispBoxIndex(box, point); c < box->channels; c++) {
      entries[count] = k * box->channels + c;
      sources[count++] = index + c;
    }
  }
  return count;
}

PetscErrorCode CrispCutField(const CrispBox *box, const CrispTiling tilings[CRISP_AXES], Vec field, PetscReal fill,
                             Vec *cut)
{
  const CrispBox to = CrispCutBox(box, tilings);
  const size_t   room = CrispBoxEntries(&to) + 1;
  PetscInt      *entries, *sources;
  PetscReal     *fetched, *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(room, &entries, room, &sources, room, &fetched));
  const PetscInt count = ListSources(box, tilings, &to, entries, sources);

  if (field) PetscCall(CrispVecFetch(field, count, sources, fetched));
  PetscCall(CrispBoxCreateVec(&to, cut));
  PetscCall(VecSet(*cut, fill));
  PetscCall(VecGetArray(*cut, &values));
  for (PetscInt k = 0; k < count; k++) values[entries[k]] = field ? fetched[k] : 1;
  PetscCall(VecRestoreArray(*cut, &values));
  PetscCall(PetscFree3(entries, sources, fetched));
  PetscFunctionReturn(PETSC_SUCCESS);
}
