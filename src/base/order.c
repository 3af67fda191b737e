/* The order is kept with the layout's local-to-global mapping, which is the only PETSc object that a layout holds. */
#include "base/order.h"
#include <petsc/private/vecimpl.h>
#include <petscsf.h>

static const char key[] = "CrispOrder";

PetscErrorCode CrispLayoutSetOrder(PetscLayout layout, CrispStretch *stretches)
{
  ISLocalToGlobalMapping carrier;

  PetscFunctionBegin;
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_SELF, 1, 0, NULL, PETSC_COPY_VALUES, &carrier));
  PetscCall(CrispAttach(carrier, key, stretches, CrispFree));
  PetscCall(PetscLayoutSetISLocalToGlobalMapping(layout, carrier));
  PetscCall(ISLocalToGlobalMappingDestroy(&carrier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispStretch *CrispVecOrder(Vec v)
{
  return CrispAttached(v->map->mapping, key);
}

CrispPlaces CrispVecPlaces(Vec v)
{
  const CrispStretch *order = CrispVecOrder(v);

  return (CrispPlaces){order, {v->map->rstart, order ? 0 : v->map->n}};
}

/* Copies between any vector and one in a file's order. */
static PetscErrorCode Exchange(Vec any, Vec plain, PetscBool into_plain)
{
  CrispPlaces      places = CrispVecPlaces(any);
  const PetscInt   n = any->map->n;
  const PetscReal *from;
  PetscReal       *to;
  PetscInt        *indices;
  PetscSF          sf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n + 1, &indices));
  for (PetscInt i = 0; i < n; i++) indices[i] = CrispNextPlace(&places);
  PetscCall(PetscSFCreate(CrispComm(any), &sf));
  PetscCall(PetscSFSetGraphLayout(sf, plain->map, n, NULL, PETSC_COPY_VALUES, indices));
  PetscCall(PetscFree(indices));
  PetscCall(VecGetArrayRead(into_plain ? any : plain, &from));
  PetscCall(VecGetArray(into_plain ? plain : any, &to));
  PetscCall((into_plain ? PetscSFReduceBegin : PetscSFBcastBegin)(sf, MPIU_REAL, from, to, MPI_REPLACE));
  PetscCall((into_plain ? PetscSFReduceEnd : PetscSFBcastEnd)(sf, MPIU_REAL, from, to, MPI_REPLACE));
  PetscCall(VecRestoreArray(into_plain ? plain : any, &to));
  PetscCall(VecRestoreArrayRead(into_plain ? any : plain, &from));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecInFileOrder(Vec v, Vec *plain)
{
  PetscFunctionBegin;
  *plain = NULL;
  if (!CrispVecOrder(v)) PetscFunctionReturn(CrispReplace(plain, v));
  PetscCall(CrispVecCreate(CrispComm(v), v->map->n, v->map->N, plain));
  PetscCall(Exchange(v, *plain, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SamePlaces(Vec a, Vec b)
{
  CrispPlaces in_a = CrispVecPlaces(a), in_b = CrispVecPlaces(b);
  PetscBool   same = a->map->n == b->map->n;

  if (CrispVecOrder(a) == CrispVecOrder(b)) return same;
  for (PetscInt i = 0; same && i < a->map->n; i++) same = CrispNextPlace(&in_a) == CrispNextPlace(&in_b);
  return same;
}

PetscErrorCode CrispVecRedistribute(Vec from, Vec to)
{
  PetscBool differ = !SamePlaces(from, to);
  Vec       plain;

  PetscFunctionBegin;
  PetscCall(CrispAny(CrispComm(to), &differ));
  if (!differ) PetscFunctionReturn(VecCopy(from, to));
  if (CrispVecOrder(from) && !CrispVecOrder(to)) PetscFunctionReturn(Exchange(from, to, PETSC_TRUE));
  PetscCall(CrispVecInFileOrder(from, &plain));
  PetscCall(Exchange(to, plain, PETSC_FALSE));
  PetscCall(VecDestroy(&plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
