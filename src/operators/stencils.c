/* The priors as tables of stencils. */
#include "operators/stencils.h"

#define HALF_ROOT 0.70710678118654752

static const CrispStencils priors[] = {
    [CRISP_ANISOTROPIC] = {2, 1, {1, 0, 0}, {{.to = {0, 1}, .scale = 1}, {.to = {1, 0}, .scale = 1}}},
    [CRISP_ISOTROPIC] = {2, 2, {1, 0, 0}, {{.to = {0, 1}, .scale = 1}, {.to = {1, 0}, .scale = 1}}},
    [CRISP_DIAGONAL] = {4,
                        1,
                        {2, 0, -0.5},
                        {{.to = {0, 1}, .scale = 1, .at_border = {0.5, 0.5}},
                         {.to = {1, 0}, .scale = 1, .at_border = {0.5, 0.5}},
                         {.to = {1, 1}, .scale = HALF_ROOT},
                         {.to = {1, -1}, .scale = HALF_ROOT}}},
    [CRISP_PHOTO] = {6,
                     3,
                     {2, 0.5, 0},
                     {{.to = {0, 1}, .scale = 1, .at_border = {1, 0}},
                      {.from = {1, 0}, .to = {1, 1}, .scale = 1},
                      {.from = {0, -1}, .to = {0, 1}, .second = PETSC_TRUE, .scale = HALF_ROOT},
                      {.to = {1, 0}, .scale = 1, .at_border = {1, 0}},
                      {.from = {0, 1}, .to = {1, 1}, .scale = 1},
                      {.from = {-1, 0}, .to = {1, 0}, .second = PETSC_TRUE, .scale = HALF_ROOT}}},
};

const CrispStencils *CrispPriorStencils(CrispPrior prior)
{
  return &priors[prior];
}

PetscInt CrispPriorGroupSize(CrispPrior prior, const CrispGrid *grid)
{
  return priors[prior].per_term * grid->channels;
}

CrispSymbol CrispPriorSymbol(CrispPrior prior)
{
  return priors[prior].symbol;
}

static PetscBool Inside(const CrispGrid *grid, const PetscInt pixel[2])
{
  return pixel[0] >= 0 && pixel[0] < grid->rows && pixel[1] >= 0 && pixel[1] < grid->columns;
}

void CrispStencilTaps(const CrispStencil *stencil, const CrispGrid *grid, PetscInt row, PetscInt column,
                      CrispTaps *taps)
{
  const PetscInt  from[2] = {row + stencil->from[0], column + stencil->from[1]};
  const PetscInt  to[2] = {row + stencil->to[0], column + stencil->to[1]};
  const PetscBool along = stencil->to[0] == 0, has_from = Inside(grid, from), has_to = Inside(grid, to);
  const PetscInt  line = along ? row : column, last = (along ? grid->rows : grid->columns) - 1;
  const PetscReal extra = (line == 0 ? stencil->at_border[0] : 0) + (line == last ? stencil->at_border[1] : 0);
  const PetscReal w = extra > 0 ? sqrt(PetscSqr(stencil->scale) + extra) : stencil->scale;
  const PetscInt *other = has_from ? from : to;

  if (!stencil->second) *taps = (CrispTaps){has_from && has_to ? 2 : 0, {{from[0], from[1]}, {to[0], to[1]}}, {-w, w}};
  else if (has_from && has_to)
    *taps = (CrispTaps){3, {{row, column}, {from[0], from[1]}, {to[0], to[1]}}, {-2 * w, w, w}};
  else *taps = (CrispTaps){has_from || has_to ? 2 : 0, {{row, column}, {other[0], other[1]}}, {-w, w}};
}
