/* The assignment problem on the pairs within the radius, by shortest augmenting paths with potentials. A found position
   may also stay alone, at a cost above that of any rearrangement of pairs. */
#include "base/matching.h"

typedef struct {
  PetscInt  mate; /* a found position, or −1 */
  PetscReal potential;
  /* Of the current search. */
  PetscInt  search, from;
  PetscReal distance;
  PetscBool closed;
} Target;

typedef struct {
  const CrispPosition *found, *truth;
  PetscInt             found_count, true_count;
  PetscReal            radius;
  Target              *targets; /* the true positions, and then a place for each found one to be alone */
  PetscInt            *mates;   /* of the found positions */
  PetscInt            *reached, reached_count;
} Frame;

/* In units of the squared radius. */
static PetscReal Cost(const Frame *f, PetscInt i, PetscInt j)
{
  if (j >= f->true_count) return PetscMin(f->found_count, f->true_count) + 1;
  return (PetscSqr(f->found[i].x - f->truth[j].x) + PetscSqr(f->found[i].y - f->truth[j].y)) / PetscSqr(f->radius);
}

static void Relax(Frame *f, PetscInt search, PetscInt i, PetscInt j, PetscReal base)
{
  Target         *t = &f->targets[j];
  const PetscReal distance = base + Cost(f, i, j) - t->potential;

  if (t->search != search) {
    *t = (Target){t->mate, t->potential, search, i, distance, PETSC_FALSE};
    f->reached[f->reached_count++] = j;
  } else if (!t->closed && distance < t->distance) {
    t->distance = distance;
    t->from = i;
  }
}

static void RelaxNeighbours(Frame *f, PetscInt search, PetscInt i, PetscReal base)
{
  PetscInt low = 0, high = f->true_count;

  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (f->truth[middle].x < f->found[i].x - f->radius) low = middle + 1;
    else high = middle;
  }
  for (PetscInt j = low; j < f->true_count && f->truth[j].x <= f->found[i].x + f->radius; j++)
    if (Cost(f, i, j) <= 1) Relax(f, search, i, j, base);
  Relax(f, search, i, f->true_count + i, base);
}

static PetscInt CloseNearest(Frame *f)
{
  PetscInt best = -1;

  for (PetscInt k = 0; k < f->reached_count; k++) {
    const Target *t = &f->targets[f->reached[k]];

    if (!t->closed && (best < 0 || t->distance < f->targets[best].distance)) best = f->reached[k];
  }
  f->targets[best].closed = PETSC_TRUE;
  return best;
}

static void Augment(Frame *f, PetscInt start)
{
  PetscInt j;

  f->reached_count = 0;
  RelaxNeighbours(f, start, start, 0);
  for (j = CloseNearest(f); f->targets[j].mate >= 0; j = CloseNearest(f)) {
    const Target *t = &f->targets[j];

    RelaxNeighbours(f, start, t->mate, t->distance - Cost(f, t->mate, j) + t->potential);
  }
  for (PetscInt k = 0; k < f->reached_count; k++) {
    Target *t = &f->targets[f->reached[k]];

    if (t->closed) t->potential += t->distance - f->targets[j].distance;
  }
  for (f->mates[start] = -1; j >= 0;) {
    const PetscInt i = f->targets[j].from, left = f->mates[i];

    f->targets[j].mate = i;
    f->mates[i] = j;
    j = left;
  }
}

static PetscErrorCode MatchFrame(Frame *f, PetscInt *matched, PetscReal *squares)
{
  const PetscInt targets = f->true_count + f->found_count;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(targets, &f->targets, f->found_count, &f->mates, targets, &f->reached));
  for (PetscInt j = 0; j < targets; j++) f->targets[j] = (Target){.mate = -1, .search = -1};
  for (PetscInt i = 0; i < f->found_count; i++) Augment(f, i);
  for (PetscInt i = 0; i < f->found_count; i++) {
    if (f->mates[i] >= f->true_count) continue;
    ++*matched;
    *squares += Cost(f, i, f->mates[i]);
  }
  PetscCall(PetscFree3(f->targets, f->mates, f->reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispScorePositions(const CrispPositions *found, const CrispPositions *truth, PetscReal radius,
                                   CrispScore *score)
{
  PetscInt  matched = 0;
  PetscReal squares = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0, j = 0; i < found->count;) {
    const PetscReal frame = found->at[i].frame;

    while (j < truth->count && truth->at[j].frame < frame) j++;
    Frame f = {.found = found->at + i, .truth = truth->at + j, .radius = radius};

    for (; i < found->count && found->at[i].frame == frame; i++) f.found_count++;
    for (; j < truth->count && truth->at[j].frame == frame; j++) f.true_count++;
    PetscCall(MatchFrame(&f, &matched, &squares));
  }
  *score = (CrispScore){matched, found->count - matched, truth->count - matched, NAN, NAN};
  if (found->count + truth->count > 0) score->jaccard = 100.0 * matched / (found->count + truth->count - matched);
  if (matched > 0) score->rmse = radius * sqrt(squares / matched);
  PetscFunctionReturn(PETSC_SUCCESS);
}
