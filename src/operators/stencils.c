/* Builds the priors' tables of stencils, for two axes or three. */
#include "operators/stencils.h"

/* `scales` is 0 for an axis without differences. */
static CrispStencil *AddDifference(CrispStencils *table, const PetscReal *scales, PetscInt a)
{
  CrispStencil *stencil = &table->stencils[table->count++];

  stencil->to[a] = 1;
  stencil->scale = scales[a];
  table->symbol.first[a] += PetscSqr(scales[a]);
  return stencil;
}

static void AddNeighbours(CrispStencils *table, const PetscReal *scales, PetscInt a)
{
  CrispStencil *main = &table->stencils[table->count - 1];

  for (PetscInt b = CRISP_X; b >= 0; b--) {
    if (b == a || scales[b] == 0) continue;
    CrispStencil *beside = AddDifference(table, scales, a);

    beside->from[b] = beside->to[b] = 1;
    main->at_border[b][0] = PetscSqr(scales[a]);
  }
  CrispStencil *second = &table->stencils[table->count++];

  *second = (CrispStencil){.second = PETSC_TRUE, .scale = scales[a] * sqrt(0.5)};
  second->from[a] = -1;
  second->to[a] = 1;
  table->symbol.second[a] = PetscSqr(scales[a]) / 2;
}

/* The table begins with the plain differences, from the fastest axis on. b is slower than a. */
static void AddDiagonals(CrispStencils *table, const PetscReal *scales, PetscInt a, PetscInt b)
{
  const PetscReal square = 1 / (1 / PetscSqr(scales[a]) + 1 / PetscSqr(scales[b]));

  for (PetscInt k = 0; k < 2; k++) {
    CrispStencil *diagonal = &table->stencils[table->count++];

    diagonal->to[b] = 1;
    diagonal->to[a] = k == 0 ? 1 : -1;
    diagonal->scale = sqrt(square);
    table->stencils[CRISP_X - a].at_border[b][k] = table->stencils[CRISP_X - b].at_border[a][k] = square;
  }
  table->symbol.first[a] += 2 * square;
  table->symbol.first[b] += 2 * square;
  table->symbol.mixed[CRISP_AXES - a - b] = -square;
}

CrispStencils CrispPriorStencils(CrispPrior prior, const PetscReal *spacing)
{
  static const PetscReal square_pixels[] = {0, 1, 1};
  CrispStencils          table = {.compact = prior == CRISP_ANISOTROPIC};
  PetscReal              scales[CRISP_AXES] = {0}, finest = INFINITY;

  if (!spacing) spacing = square_pixels;
  const PetscInt slowest = spacing[CRISP_Z] > 0 ? CRISP_Z : CRISP_Y, axes = CRISP_AXES - slowest;

  for (PetscInt a = slowest; a < CRISP_AXES; a++) finest = fmin(finest, spacing[a]);
  for (PetscInt a = slowest; a < CRISP_AXES; a++) scales[a] = finest / spacing[a];
  for (PetscInt a = CRISP_X; a >= slowest; a--) {
    AddDifference(&table, scales, a);
    if (prior == CRISP_PHOTO) AddNeighbours(&table, scales, a);
  }
  for (PetscInt a = CRISP_X; prior == CRISP_DIAGONAL && a > slowest; a--)
    for (PetscInt b = a - 1; b >= slowest; b--) AddDiagonals(&table, scales, a, b);
  table.per_term = prior == CRISP_ISOTROPIC ? axes : prior == CRISP_PHOTO ? axes + 1 : 1;
  return table;
}

static PetscBool Inside(const PetscInt *size, const PetscInt *point, const PetscInt *offset)
{
  for (PetscInt a = 0; a < CRISP_AXES; a++)
    if (point[a] + offset[a] < 0 || point[a] + offset[a] >= size[a]) return PETSC_FALSE;
  return PETSC_TRUE;
}

static void AddTap(CrispTaps *taps, const PetscInt *offset, PetscReal weight)
{
  memcpy(taps->offset[taps->count], offset, sizeof *taps->offset);
  taps->weight[taps->count++] = weight;
}

CrispTaps CrispStencilTaps(const CrispStencil *stencil, const PetscInt *size, const PetscInt *point)
{
  static const PetscInt here[CRISP_AXES];
  const PetscBool       has_from = Inside(size, point, stencil->from), has_to = Inside(size, point, stencil->to);
  CrispTaps             taps = {0};
  PetscReal             extra = 0;

  for (PetscInt a = 0; a < CRISP_AXES; a++)
    extra += (point[a] == 0) * stencil->at_border[a][0] + (point[a] == size[a] - 1) * stencil->at_border[a][1];
  const PetscReal w = extra > 0 ? sqrt(PetscSqr(stencil->scale) + extra) : stencil->scale;

  if (stencil->second ? !has_from && !has_to : !has_from || !has_to) return taps;
  if (stencil->second) AddTap(&taps, here, has_from && has_to ? -2 * w : -w);
  if (has_from) AddTap(&taps, stencil->from, stencil->second ? w : -w);
  if (has_to) AddTap(&taps, stencil->to, w);
  return taps;
}
