/* Picks the spots whose brightness and width can be trusted. */
#include "models/microscopy/spots.h"
#include "models/microscopy/brightness.h"

enum { FEWEST_SPOTS = 20 };

static const PetscReal edge_clearance = 1.5; /* in σ */
static const PetscReal marginal = 6.5;       /* significance */
static const PetscReal lonely_share = 0.3;   /* of the spots are used even where none stands alone */
static const PetscReal shattered = 0.25;     /* the widening of a spot that falls into pieces */

static PetscReal JointWidening(CrispFit *fit, const CrispGroup *group)
{
  const PetscReal bar = group->objective + CRISP_UNKNOWNS * (group->count - 1);

  if (group->count < 2) return 0;
  CrispGroup one = CrispFitBlur(fit, *group);

  CrispFitMinimise(fit, bar, &one);
  return one.objective < bar ? one.emitters[0].widening : 0;
}

PetscErrorCode CrispMeasureSpots(const CrispTile *tile, PETSC_UNUSED const void *context, void *spots, PetscInt *count)
{
  const PetscReal sigma = tile->psf->sigma;
  CrispFit        fit;
  CrispGroup      group;
  PetscInt        places[CRISP_GROUP_SIZE];

  PetscFunctionBegin;
  PetscCall(CrispFitCreate(tile, (CrispPrior){0}, &fit));
  CrispFitLoosen(&fit);
  for (const CrispEmitter *e = tile->emitters; e < tile->emitters + tile->count; e++) {
    if (fmin(fmin(e->x, tile->width - e->x), fmin(e->y, tile->height - e->y)) < edge_clearance * sigma) continue;
    CrispSpot *spot = (CrispSpot *)spots + (*count)++;

    CrispTileGather(tile, *e, &group, places);
    spot->log_counts = log(e->counts);
    spot->clearance = group.count > 1 ? sqrt(CrispSquaredDistance(e, &group.emitters[1])) / sigma : CRISP_GROUP_REACH;
    CrispFitOpen(&fit, &group, group.count);
    CrispFitMinimise(&fit, INFINITY, &group);
    spot->significance = group.significance[0];
    spot->widening = group.emitters[0].widening;
    spot->variance = CrispFitVariance(&fit, &group, CRISP_BY_WIDTH);
    spot->stretch = group.emitters[0].stretch;
    spot->stretch_variance = CrispFitVariance(&fit, &group, CRISP_BY_STRETCH);
    spot->joint_widening = JointWidening(&fit, &group);
  }
  PetscCall(CrispFitDestroy(&fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scatter that, beyond their own errors, leaves half of the widenings, or of the stretches, within the quartiles of
   a normal law. */
static PetscReal Spread(PetscInt count, const CrispSpot *spots, CrispUnknown unknown, PetscReal centre)
{
  PetscReal spread = 0;

  for (PetscInt step = 0, inside = 0; step <= (unknown == CRISP_BY_WIDTH ? 30 : 50) && 2 * inside < count; step++) {
    spread = 0.01 * step;
    inside = 0;
    for (PetscInt i = 0; i < count; i++) {
      const PetscReal value = unknown == CRISP_BY_WIDTH ? spots[i].widening : spots[i].stretch;
      const PetscReal variance = unknown == CRISP_BY_WIDTH ? spots[i].variance : spots[i].stretch_variance;

      inside += PetscSqr(value - centre) < PetscSqr(0.6745) * (variance + spread * spread);
    }
  }
  return spread;
}

/* Where most spots are clear, the marginal ones are probably noise. */
static void DropMarginal(PetscInt *count, CrispSpot *spots)
{
  PetscInt clear = 0, kept = 0;

  for (PetscInt i = 0; i < *count; i++) clear += spots[i].significance > 2 * marginal;
  if (2 * clear < *count) return;
  for (PetscInt i = 0; i < *count; i++)
    if (spots[i].significance > marginal) spots[kept++] = spots[i];
  *count = kept;
}

PetscErrorCode CrispStudySpots(PetscInt count, CrispSpot *spots, CrispPrior *prior, PetscReal *widening,
                               PetscReal *stretch_spread)
{
  PetscReal *values, crowded = 0;
  PetscInt   n = 0;

  PetscFunctionBegin;
  *prior = (CrispPrior){0};
  *widening = *stretch_spread = 0;
  DropMarginal(&count, spots);
  if (count < FEWEST_SPOTS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(count, &values));
  /* Under a PSF that is far too narrow, most spots are pieces of wider ones, and their own widths mean nothing. */
  for (PetscInt i = 0; i < count; i++) values[i] = spots[i].joint_widening;
  PetscCall(PetscSortReal(count, values));
  const PetscReal joint = values[count / 2];

  for (PetscInt i = 0; i < count; i++) {
    values[i] = spots[i].clearance;
    crowded += (PetscReal)(values[i] < CRISP_GROUP_REACH) / count;
  }
  PetscCall(PetscSortReal(count, values));
  const PetscReal clearance = values[count - PetscMax((PetscInt)(lonely_share * count), FEWEST_SPOTS)];

  for (PetscInt i = 0; i < count; i++)
    if (spots[i].clearance >= clearance) values[n++] = spots[i].log_counts;
  PetscCall(PetscSortReal(n, values));
  /* Where spots seldom have a neighbour, they seldom hide one. */
  *prior = CrispLearnBrightness(n, values, 0.02 + 0.6 * crowded);
  /* A spot of several emitters is wider than the PSF. */
  n = 0;
  for (PetscInt i = 0; i < count; i++)
    if (spots[i].clearance >= clearance && fabs(spots[i].log_counts - prior->log_counts) < 1.5 * prior->spread)
      spots[n++] = spots[i];
  for (PetscInt i = 0; i < n; i++) values[i] = spots[i].widening;
  PetscCall(PetscSortReal(n, values));
  if (n >= FEWEST_SPOTS / 2) {
    *widening = values[n / 2];
    prior->width_spread = Spread(n, spots, CRISP_BY_WIDTH, *widening);
    *stretch_spread = Spread(n, spots, CRISP_BY_STRETCH, 0);
  }
  if (joint > shattered) *widening = joint;
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
