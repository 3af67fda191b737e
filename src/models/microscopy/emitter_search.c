/* A local search for the most probable set of emitters. Each move is judged after its neighbours have been refitted. */
#include "models/microscopy/emitter_search.h"

/* One visit to each emitter. */
typedef struct {
  PetscBool adds;    /* new emitters are tried first */
  PetscBool moves;   /* drops, merges and splits are tried */
  PetscBool all;     /* settled emitters are visited too */
  PetscBool updates; /* the background and the weights are fitted afterwards */
} Pass;

static const Pass passes[] = {{.updates = PETSC_TRUE},
                              {.adds = PETSC_TRUE, .moves = PETSC_TRUE, .updates = PETSC_TRUE},
                              {.adds = PETSC_TRUE, .moves = PETSC_TRUE, .all = PETSC_TRUE, .updates = PETSC_TRUE},
                              {.adds = PETSC_TRUE, .moves = PETSC_TRUE, .updates = PETSC_TRUE},
                              {.moves = PETSC_TRUE},
                              {.all = PETSC_TRUE}};

/* An emitter costs crowded_cost − crowding_slope·log(neighbours for each emitter). Without a prior on the brightness,
   nothing speaks for or against a split but the data, and more is asked of them. */
static const PetscReal crowded_cost = 2.5, crowding_slope = 1.5, uninformed_cost = 2;

static const PetscReal merge_reach = 2; /* in σ */
static const PetscReal least_gain = 0.05;

typedef struct {
  CrispTile    *tile;
  CrispFit      fit;
  CrispFineGrid grid; /* on which new emitters are looked for */
  PetscReal     threshold;
  PetscBool    *settled; /* for each emitter: nothing near it has changed since its moves failed */
  /* The group that is being worked on, as it stands in the tile, and its places there. */
  CrispGroup held;
  PetscInt   places[CRISP_GROUP_SIZE];
} Search;

/* Puts a group in the place of the held one. */
static void Commit(Search *s, const CrispGroup *group, PetscBool unsettle)
{
  CrispTile *tile = s->tile;

  for (PetscInt k = 0; k < s->held.count; k++) {
    CrispTileDraw(tile, &s->held.emitters[k], -1, tile->light);
    tile->emitters[s->places[k]].counts = 0;
  }
  for (PetscInt k = 0; k < group->count; k++) {
    if (k >= s->held.count) s->places[k] = tile->count++;
    tile->emitters[s->places[k]] = group->emitters[k];
    CrispTileDraw(tile, &group->emitters[k], 1, tile->light);
    if (unsettle) s->settled[s->places[k]] = PETSC_FALSE;
  }
}

/* Fits the trial, and makes it the best if it is lower and all that it adds stand out from the noise. */
static void Try(Search *s, CrispGroup trial, CrispGroup *best)
{
  const PetscBool grows = trial.count > s->held.count;

  if (grows && s->tile->count == s->tile->capacity) return;
  CrispFitMinimise(&s->fit, best->objective, &trial);
  for (PetscInt k = 0; k < trial.count && grows; k++)
    if (trial.significance[k] < s->threshold) return;
  if (trial.objective < best->objective - least_gain) *best = trial;
}

/* The group without its first emitter, whose light goes to the nearest other one if that is close. */
static CrispGroup Drop(const Search *s, CrispGroup group)
{
  const CrispEmitter gone = group.emitters[0];
  CrispEmitter      *heir = &group.emitters[1];

  if (group.count > 1 && CrispSquaredDistance(&gone, heir) < PetscSqr(merge_reach * s->tile->psf->sigma)) {
    const PetscReal share = gone.counts / (gone.counts + heir->counts);

    *heir = (CrispEmitter){heir->x + share * (gone.x - heir->x), heir->y + share * (gone.y - heir->y),
                           heir->counts + gone.counts, heir->widening + share * (gone.widening - heir->widening),
                           heir->stretch + share * (gone.stretch - heir->stretch)};
  }
  group.emitters[0] = group.emitters[--group.count];
  return group;
}

/* The group with its first emitter halved along the axis on which the residual is drawn out. */
static CrispGroup Split(const Search *s, CrispGroup group)
{
  const CrispTile *tile = s->tile;
  CrispEmitter    *e = &group.emitters[0];
  const CrispBox   box = CrispTileFootprint(tile, e);
  const PetscReal  sigma = tile->psf->sigma;
  PetscReal        along_axes = 0, along_diagonals = 0;

  for (PetscInt y = box.top; y < box.top + box.height; y++)
    for (PetscInt x = box.left; x < box.left + box.width; x++) {
      const PetscInt  i = y * tile->width + x;
      const PetscReal dx = x + 0.5 - e->x, dy = y + 0.5 - e->y;
      const PetscReal bell = PetscMax(1 - (dx * dx + dy * dy) / (12 * sigma * sigma), 0);
      const PetscReal pull = PetscSqr(bell * bell * tile->weight[i]) * CrispTileResidual(tile, i);

      along_axes += pull * (dx * dx - dy * dy);
      along_diagonals += pull * 2 * dx * dy;
    }
  const PetscReal angle = 0.5 * atan2(along_diagonals, along_axes);
  const PetscReal dx = 0.35 * sigma * cos(angle), dy = 0.35 * sigma * sin(angle);

  group.emitters[group.count++] = (CrispEmitter){e->x + dx, e->y + dy, .counts = e->counts / 2};
  *e = (CrispEmitter){e->x - dx, e->y - dy, .counts = e->counts / 2};
  return group;
}

static void Visit(Search *s, PetscInt k, PetscBool recount)
{
  CrispGroup best, refitted;

  CrispTileGather(s->tile, s->tile->emitters[k], &s->held, s->places);
  CrispFitOpen(&s->fit, &s->held, s->held.count);
  refitted = s->held;
  CrispFitMinimise(&s->fit, INFINITY, &refitted);
  Commit(s, &refitted, PETSC_FALSE);
  s->held = best = refitted;
  s->settled[k] = recount;
  if (!recount) return;
  if (refitted.significance[0] < s->threshold) best.objective = INFINITY;
  if (refitted.count > 1 || PetscSqr(refitted.significance[0]) < 100 + PetscSqr(s->threshold))
    Try(s, Drop(s, refitted), &best);
  if (refitted.count > (s->fit.stretch_spread > 0 ? 1 : 2) && s->fit.prior.width_spread > 0)
    Try(s, CrispFitBlur(&s->fit, refitted), &best);
  if (best.count == refitted.count && refitted.significance[0] > s->threshold) Try(s, Split(s, refitted), &best);
  if (best.count != refitted.count) Commit(s, &best, PETSC_TRUE);
}

/* Tries a new emitter wherever the residual looks like one. */
static PetscErrorCode AddAtPeaks(Search *s)
{
  CrispFineGrid *grid = &s->grid;
  PetscReal     *pull;
  PetscInt      *peaks;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(grid->size, &pull, s->tile->capacity, &peaks));
  CrispFineReweigh(grid);
  const PetscInt count = CrispFineFindPeaks(grid, 0.6 * s->threshold, pull, s->tile->capacity, peaks);

  for (PetscInt p = 0; p < count; p++) {
    const CrispEmitter candidate = CrispFineEmitter(grid, peaks[p], pull[peaks[p]]);
    CrispGroup         best, trial;

    CrispTileGather(s->tile, candidate, &s->held, s->places);
    best = trial = s->held;
    trial.emitters[trial.count++] = candidate;
    CrispFitOpen(&s->fit, &trial, s->held.count);
    CrispFitMinimise(&s->fit, INFINITY, &best);
    Try(s, trial, &best);
    Commit(s, &best, best.count > s->held.count);
  }
  PetscCall(PetscFree2(pull, peaks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Closes the gaps that removed emitters left. */
static void Compact(Search *s)
{
  CrispTile *tile = s->tile;
  PetscInt   kept = 0;

  for (PetscInt k = 0; k < tile->count; k++) {
    s->settled[kept] = s->settled[k];
    tile->emitters[kept] = tile->emitters[k];
    kept += tile->emitters[k].counts > 0;
  }
  tile->count = kept;
}

/* Minus the log of the odds that one more emitter sits beside a given one. The tile's own crowding sets them. */
static PetscReal EmitterCost(const CrispTile *tile, const CrispPrior *prior)
{
  const PetscReal reach = PetscSqr(CRISP_GROUP_REACH * tile->psf->sigma);
  PetscReal       pairs = 0;

  for (PetscInt k = 0; k < tile->count; k++)
    for (PetscInt l = 0; l < k; l++)
      pairs += 2 * (CrispSquaredDistance(&tile->emitters[k], &tile->emitters[l]) < reach);
  /* The added counts stand for a sparse field, which is assumed until the tile shows otherwise. */
  return crowded_cost - crowding_slope * log((pairs + 0.2) / (tile->count + 10)) +
         (prior->spread > 0 ? 0 : uninformed_cost);
}

PetscErrorCode CrispTileSearch(CrispTile *tile, CrispPrior prior, PetscReal threshold, PetscBool recount)
{
  Search s = {.tile = tile, .threshold = threshold};

  PetscFunctionBegin;
  PetscCall(CrispFitCreate(tile, prior, &s.fit));
  PetscCall(CrispFineCreate(tile, tile->psf->sigma < 2 ? 2 : 1, &s.grid));
  PetscCall(PetscCalloc1(tile->capacity, &s.settled));
  for (const Pass *pass = passes; pass < passes + CrispCount(passes); pass++) {
    s.fit.prior.cost = EmitterCost(tile, &prior);
    if (recount && pass->adds) PetscCall(AddAtPeaks(&s));
    if (pass->all) PetscCall(PetscArrayzero(s.settled, tile->count));
    for (PetscInt k = 0; k < tile->count; k++)
      if (!s.settled[k] && tile->emitters[k].counts > 0) Visit(&s, k, recount && pass->moves);
    Compact(&s);
    CrispTileRedraw(tile);
    if (pass->updates) PetscCall(CrispTileUpdate(tile));
  }
  PetscCall(PetscFree(s.settled));
  PetscCall(CrispFineDestroy(&s.grid));
  PetscCall(CrispFitDestroy(&s.fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}
