/* The background is a quadratic spline with a penalty on its roughness. The weight of that penalty, its stiffness, is
   the one under which the data are most likely, so that an even background stays even and a cloudy one is followed.
   If the tile has a pattern, its multiple is one more unknown, after the knots. */
#include "base/dense.h"
#include "models/microscopy/tile.h"

static const PetscReal knot_sigmas = 7, least_knot_pixels = 7; /* the spacing of the knots */
static const PetscReal stiffness_step = 5, softest = 1e-3, stiffest = 1e3;
static const PetscReal pattern_precision = 1; /* of the prior belief that the multiple is 1 */

typedef struct {
  PetscInt   knots, *first; /* a pixel feels three knots from its first on */
  PetscReal *basis;         /* their shares */
} Axis;

typedef struct {
  Axis       x, y;
  PetscInt   knots, n; /* n counts the unknowns */
  PetscReal *normal, *rhs, *factor, *trial, *best;
  PetscReal  unit; /* the mean diagonal entry of the normal matrix, in which stiffness is measured */
} Spline;

static PetscErrorCode CreateAxis(PetscInt pixels, PetscReal spacing, Axis *axis)
{
  const PetscInt spans = PetscMax(1, (PetscInt)(pixels / spacing));

  PetscFunctionBegin;
  axis->knots = spans + 2;
  PetscCall(PetscMalloc2(pixels, &axis->first, 3 * pixels, &axis->basis));
  for (PetscInt i = 0; i < pixels; i++) {
    const PetscReal at = (i + 0.5) * spans / pixels, t = at - floor(at);

    axis->first[i] = (PetscInt)at;
    axis->basis[3 * i] = 0.5 * (1 - t) * (1 - t);
    axis->basis[3 * i + 1] = 0.5 + t * (1 - t);
    axis->basis[3 * i + 2] = 0.5 * t * t;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the pixels of row i from `begin` on that share their knots, and returns where they end. */
static PetscInt AddSpan(Spline *s, PetscInt i, PetscInt begin, PetscInt width, const float *values,
                        const float *precisions, PetscReal level)
{
  const PetscReal *down = s->y.basis + 3 * i;
  const PetscInt   corner = s->y.first[i] * s->x.knots + s->x.first[begin];
  PetscReal        products[9] = {0}, sums[3] = {0};
  PetscInt         j = begin;

  for (; j < width && s->x.first[j] == s->x.first[begin]; j++)
    for (PetscInt a = 0; a < 3; a++) {
      const PetscReal weight = precisions[j] * s->x.basis[3 * j + a];

      sums[a] += weight * (values[j] - level);
      for (PetscInt b = 0; b < 3; b++) products[3 * a + b] += weight * s->x.basis[3 * j + b];
    }
  for (PetscInt c = 0; c < 3; c++)
    for (PetscInt a = 0; a < 3; a++) {
      const PetscInt row = corner + c * s->x.knots + a;

      s->rhs[row] += down[c] * sums[a];
      for (PetscInt d = 0; d < 3; d++)
        for (PetscInt b = 0; b < 3; b++)
          s->normal[row * s->n + corner + d * s->x.knots + b] += down[c] * down[d] * products[3 * a + b];
    }
  return j;
}

static void AddPattern(Spline *s, const CrispTile *tile, const float *values, const float *precisions, PetscReal level)
{
  PetscReal *last = s->normal + s->knots * s->n, *row = s->trial;

  last[s->knots] = s->rhs[s->knots] = pattern_precision;
  for (PetscInt y = 0; y < tile->height; y++) {
    memset(row, 0, s->x.knots * sizeof *row);
    for (PetscInt x = 0, i = y * tile->width; x < tile->width; x++, i++) {
      const PetscReal weight = precisions[i] * tile->pattern[i];

      last[s->knots] += weight * tile->pattern[i];
      s->rhs[s->knots] += weight * (values[i] - level);
      for (PetscInt a = 0; a < 3; a++) row[s->x.first[x] + a] += weight * s->x.basis[3 * x + a];
    }
    for (PetscInt c = 0; c < 3; c++)
      CrispAxpy(s->x.knots, s->y.basis[3 * y + c], row, last + (s->y.first[y] + c) * s->x.knots);
  }
  for (PetscInt k = 0; k < s->knots; k++) s->normal[k * s->n + s->knots] = last[k];
}

/* Penalises one difference of the knots k, k + stride, ... */
static void AddDifference(Spline *s, PetscInt k, PetscInt stride, PetscInt order, PetscReal weight)
{
  static const PetscReal stencils[2][3] = {{0.3, -0.3}, {1, -2, 1}};

  for (PetscInt a = 0; a <= order; a++)
    for (PetscInt b = 0; b <= order; b++)
      s->factor[(k + a * stride) * s->n + k + b * stride] += weight * stencils[order - 1][a] * stencils[order - 1][b];
}

/* Leaves the knots in s->trial, and returns −2 log(marginal likelihood) up to a constant. */
static PetscReal SolveWith(Spline *s, PetscReal stiffness)
{
  PetscReal score = -(s->knots - 1) * log(stiffness);

  memcpy(s->factor, s->normal, sizeof(PetscReal) * s->n * s->n);
  memcpy(s->trial, s->rhs, sizeof(PetscReal) * s->n);
  for (PetscInt k = 0; k < s->knots; k++)
    for (PetscInt order = 1; order <= 2; order++) {
      if (k % s->x.knots + order < s->x.knots) AddDifference(s, k, 1, order, stiffness * s->unit);
      if (k / s->x.knots + order < s->y.knots) AddDifference(s, k, s->x.knots, order, stiffness * s->unit);
    }
  if (!CrispCholesky(s->n, s->factor)) return INFINITY;
  CrispCholeskySolve(s->n, s->factor, s->trial);
  for (PetscInt k = 0; k < s->n; k++) score += 2 * log(s->factor[k * s->n + k]);
  return score - CrispDot(s->n, s->rhs, s->trial);
}

static PetscBool Improves(Spline *s, PetscReal stiffness, PetscReal *best_score)
{
  const PetscReal score = stiffness >= softest && stiffness <= stiffest ? SolveWith(s, stiffness) : INFINITY;

  if (!(score < *best_score)) return PETSC_FALSE;
  *best_score = score;
  memcpy(s->best, s->trial, sizeof(PetscReal) * s->n);
  return PETSC_TRUE;
}

static void Evaluate(const Spline *s, PetscReal level, CrispTile *tile)
{
  PetscReal *row = s->trial;

  for (PetscInt i = 0; i < tile->height; i++) {
    const PetscReal *down = s->y.basis + 3 * i, *knots = s->best + s->y.first[i] * s->x.knots;

    for (PetscInt k = 0; k < s->x.knots; k++)
      row[k] = level + down[0] * knots[k] + down[1] * knots[k + s->x.knots] + down[2] * knots[k + 2 * s->x.knots];
    for (PetscInt j = 0; j < tile->width; j++) {
      const PetscReal *across = s->x.basis + 3 * j, *near = row + s->x.first[j];

      tile->background[i * tile->width + j] = (float)(across[0] * near[0] + across[1] * near[1] + across[2] * near[2]);
    }
  }
  for (PetscInt i = 0; tile->patterned && i < tile->size; i++)
    tile->background[i] += (float)s->best[s->knots] * tile->pattern[i];
}

PetscErrorCode CrispTileFitBackground(CrispTile *tile, const float *values, const float *precisions, PetscBool adapt)
{
  const PetscReal spacing = PetscMax(knot_sigmas * tile->psf->sigma, least_knot_pixels), level = tile->background[0];
  Spline          s = {0};
  PetscReal       score = INFINITY;

  PetscFunctionBegin;
  PetscCall(CreateAxis(tile->width, spacing, &s.x));
  PetscCall(CreateAxis(tile->height, spacing, &s.y));
  s.knots = s.x.knots * s.y.knots;
  s.n = s.knots + (tile->patterned ? 1 : 0);
  PetscCall(PetscCalloc5(s.n * s.n, &s.normal, s.n, &s.rhs, s.n * s.n, &s.factor, s.n, &s.trial, s.n, &s.best));
  for (PetscInt i = 0; i < tile->height; i++)
    for (PetscInt j = 0; j < tile->width;)
      j = AddSpan(&s, i, j, tile->width, values + i * tile->width, precisions + i * tile->width, level);
  if (tile->patterned) AddPattern(&s, tile, values, precisions, level);
  for (PetscInt k = 0; k < s.knots; k++) s.unit += s.normal[k * s.n + k] / s.knots;
  Improves(&s, tile->stiffness, &score);
  const PetscReal before = tile->stiffness;

  while (adapt && Improves(&s, tile->stiffness / stiffness_step, &score)) tile->stiffness /= stiffness_step;
  if (adapt && tile->stiffness == before && Improves(&s, before * stiffness_step, &score))
    tile->stiffness *= stiffness_step;
  if (isfinite(score)) Evaluate(&s, level, tile);
  PetscCall(PetscFree5(s.normal, s.rhs, s.factor, s.trial, s.best));
  PetscCall(PetscFree2(s.x.first, s.x.basis));
  PetscCall(PetscFree2(s.y.first, s.y.basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
