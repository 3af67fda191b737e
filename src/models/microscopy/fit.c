/* Levenberg–Marquardt steps in each emitter's relative brightness, position and perhaps widths. Pictures are in single
   precision, with rows padded to whole vectors. */
#include "models/microscopy/fit.h"

enum { LANES = 8, MAX_UNKNOWNS = CRISP_UNKNOWNS * CRISP_GROUP_SIZE, MAX_STEPS = 15 };

typedef float Lanes __attribute__((vector_size(LANES * sizeof(float)), aligned(sizeof(float)), may_alias));

/* The priors are Student's distributions, whose tails let a bead or a blurred emitter be what it is. */
static const PetscReal degrees_of_freedom = 8;
static const PetscReal tolerance = 0.03; /* on the fall of the objective */
static const PetscReal least_widening = -0.35, most_widening = 1.5, most_stretch = 0.8;
static const PetscReal least_spread = 0.03, loose_spread = 0.5; /* of the widths, where they are fitted */
static const PetscReal longest_step = 0.7;                      /* in σ */

typedef struct {
  PetscInt  n;
  PetscReal hessian[MAX_UNKNOWNS][MAX_UNKNOWNS], descent[MAX_UNKNOWNS]; /* the lower triangle; minus the gradient */
} Quadratic;

void CrispTileGather(const CrispTile *tile, CrispEmitter centre, CrispGroup *group, PetscInt *places)
{
  const PetscReal reach = PetscSqr(CRISP_GROUP_REACH * tile->psf->sigma);
  PetscReal       distances[CRISP_GROUP_SIZE];

  group->count = 0;
  for (PetscInt k = 0; k < tile->count; k++) {
    const PetscReal distance = CrispSquaredDistance(&centre, &tile->emitters[k]);
    PetscInt        at = group->count;

    if (distance > reach || tile->emitters[k].counts == 0) continue;
    for (; at > 0 && distances[at - 1] > distance; at--) {
      distances[at] = distances[at - 1];
      places[at] = places[at - 1];
    }
    distances[at] = distance;
    places[at] = k;
    group->count = PetscMin(group->count + 1, CRISP_GROUP_SIZE - 1);
  }
  for (PetscInt k = 0; k < group->count; k++) group->emitters[k] = tile->emitters[places[k]];
}

static PetscInt Padded(PetscInt width)
{
  return (width + LANES - 1) / LANES * LANES;
}

PetscErrorCode CrispFitCreate(const CrispTile *tile, CrispPrior prior, CrispFit *fit)
{
  const PetscInt size = Padded(tile->width) * tile->height;

  *fit = (CrispFit){.tile = tile, .prior = prior, .stretch_spread = tile->psf->stretch_spread};
  fit->unknowns = fit->stretch_spread > 0 ? CRISP_UNKNOWNS : prior.width_spread > 0 ? CRISP_BY_STRETCH : CRISP_BY_WIDTH;
  if (fit->stretch_spread > 0) fit->prior.width_spread = PetscMax(prior.width_spread, least_spread);
  return PetscMalloc5(size, &fit->weight, size, &fit->target, size, &fit->residual, MAX_UNKNOWNS * size, &fit->columns,
                      3 * (Padded(tile->width) + tile->height), &fit->profiles);
}

void CrispFitLoosen(CrispFit *fit)
{
  fit->unknowns = CRISP_UNKNOWNS;
  fit->prior.width_spread = fit->stretch_spread = loose_spread;
}

PetscErrorCode CrispFitDestroy(CrispFit *fit)
{
  return PetscFree5(fit->weight, fit->target, fit->residual, fit->columns, fit->profiles);
}

/* The derivatives of emitter k's weighted light, interleaved vector by vector. The first is that light itself. */
static Lanes *Columns(const CrispFit *fit, PetscInt k)
{
  return (Lanes *)(fit->columns + fit->unknowns * k * fit->stride * fit->box.height);
}

/* The vectors of the window in the rows that the emitter lights. */
static void Reach(const CrispFit *fit, const CrispEmitter *emitter, PetscInt *begin, PetscInt *end)
{
  const PetscInt row = (PetscInt)floor(emitter->y) - fit->box.top;
  const PetscInt radius = CrispOpticsRadius(fit->tile->psf, CrispWideningAlong(emitter, CRISP_Y));

  *begin = PetscMax(row - radius, 0) * fit->stride / LANES;
  *end = PetscMin(row + radius + 1, fit->box.height) * fit->stride / LANES;
}

/* Fills emitter k's columns, and adds sign × its weighted light to the picture. */
CRISP_VECTORISED static void Expand(const CrispFit *fit, const CrispEmitter *emitter, PetscInt k, float sign,
                                    float *picture)
{
  const CrispOptics *psf = fit->tile->psf;
  const PetscInt     vectors = fit->stride / LANES, height = fit->box.height;
  const Lanes       *across = (Lanes *)fit->profiles, *weights = (Lanes *)fit->weight;
  float *const       down = fit->profiles + 3 * fit->stride, counts = (float)emitter->counts;
  Lanes *const       columns = Columns(fit, k);
  const PetscInt     u = fit->unknowns;
  const PetscReal    wider_x = CrispWideningAlong(emitter, CRISP_X), wider_y = CrispWideningAlong(emitter, CRISP_Y);
  /* The profiles' last derivatives are by those two. */
  const float factor_x = (float)(1 + wider_x), factor_y = (float)(1 + wider_y),
              shrink = (float)(1 / (1 + emitter->widening));
  PetscInt begin, end;

  Reach(fit, emitter, &begin, &end);
  for (PetscInt term = 0; term < psf->terms; term++) {
    CrispOpticsProfile(psf, term, CRISP_X, emitter->x, wider_x, fit->box.left, fit->stride, PETSC_TRUE, fit->profiles);
    CrispOpticsProfile(psf, term, CRISP_Y, emitter->y, wider_y, fit->box.top, height, PETSC_TRUE, down);
    for (PetscInt i = begin / vectors, v = begin; v < end; i++) {
      const float value = counts * down[i], by_y = counts * down[height + i];
      const float by_height = factor_y * counts * down[2 * height + i];

      for (PetscInt j = 0; j < vectors; j++, v++) {
        const Lanes row = weights[v] * value, column = weights[v] * across[j];
        const Lanes wider = factor_x * row * across[2 * vectors + j], higher = column * by_height;
        const Lanes parts[CRISP_UNKNOWNS] = {column * value, row * across[vectors + j], column * by_y,
                                             shrink * (wider + higher), wider - higher};

        ((Lanes *)picture)[v] += sign * parts[0];
#pragma GCC unroll 5
        for (int a = 0; a < CRISP_UNKNOWNS; a++) {
          if (a >= CRISP_BY_WIDTH && a >= u) break;
          if (term == 0) columns[u * v + a] = parts[a];
          else columns[u * v + a] += parts[a];
        }
      }
    }
  }
}

void CrispFitOpen(CrispFit *fit, const CrispGroup *group, PetscInt drawn)
{
  const CrispTile *tile = fit->tile;
  PetscInt         left = tile->width - 1, top = tile->height - 1, right = 1, bottom = 1;

  for (PetscInt k = 0; k < group->count; k++) {
    const CrispBox box = CrispTileFootprint(tile, &group->emitters[k]);

    left = PetscMin(left, box.left);
    top = PetscMin(top, box.top);
    right = PetscMax(right, box.left + box.width);
    bottom = PetscMax(bottom, box.top + box.height);
  }
  fit->box = (CrispBox){left, top, right - left, bottom - top};
  fit->stride = Padded(fit->box.width);
  for (PetscInt i = 0; i < fit->box.height; i++)
    for (PetscInt j = 0; j < fit->stride; j++) {
      const PetscInt pixel = (top + i) * tile->width + left + j, at = i * fit->stride + j;

      fit->weight[at] = j < fit->box.width ? tile->weight[pixel] : 0;
      fit->target[at] = j < fit->box.width ? tile->weight[pixel] * CrispTileResidual(tile, pixel) : 0;
    }
  for (PetscInt k = 0; k < drawn; k++) Expand(fit, &group->emitters[k], k, 1, fit->target);
}

static inline PetscReal Sum(const Lanes *v)
{
  return (((*v)[0] + (*v)[4]) + ((*v)[2] + (*v)[6])) + (((*v)[1] + (*v)[5]) + ((*v)[3] + (*v)[7]));
}

/* A prior's part in the objective, and the curvature of the parabola that majorises it. */
static PetscReal Cost(PetscReal deviation, PetscReal spread)
{
  return spread > 0
             ? 0.5 * (degrees_of_freedom + 1) * logf((float)(1 + PetscSqr(deviation / spread) / degrees_of_freedom))
             : 0;
}

static void AddPrior(PetscReal deviation, PetscReal spread, PetscInt i, Quadratic *q)
{
  const PetscReal curvature =
      spread > 0 ? (degrees_of_freedom + 1) / (degrees_of_freedom * spread * spread + deviation * deviation) : 0;

  q->hessian[i][i] += curvature;
  q->descent[i] -= curvature * deviation;
}

/* Sets the group's objective, the columns and the residual. */
CRISP_VECTORISED static void Evaluate(const CrispFit *fit, CrispGroup *group)
{
  const PetscInt size = fit->stride * fit->box.height;
  const Lanes   *residual = (Lanes *)fit->residual;
  Lanes          squares = {0};

  memcpy(fit->residual, fit->target, size * sizeof(float));
  group->objective = 0;
  for (PetscInt k = 0; k < group->count; k++) {
    const CrispEmitter *e = &group->emitters[k];

    Expand(fit, e, k, -1, fit->residual);
    group->objective += fit->prior.cost + Cost(logf((float)e->counts) - fit->prior.log_counts, fit->prior.spread) +
                        Cost(e->widening, fit->prior.width_spread) + Cost(e->stretch, fit->stretch_spread);
  }
  for (PetscInt v = 0; v < size / LANES; v++) squares += residual[v] * residual[v];
  group->objective += 0.5 * Sum(&squares);
}

/* The inner products of one picture, whose vectors lie `step` apart, with an emitter's `count` columns. */
static inline void Multiply(const Lanes *picture, PetscInt step, const Lanes *columns, PetscInt count, PetscInt begin,
                            PetscInt end, PetscReal *products)
{
  Lanes by_counts = {0}, by_x = {0}, by_y = {0}, by_width = {0}, by_stretch = {0};

  for (PetscInt v = begin; v < end; v++) {
    by_counts += picture[step * v] * columns[count * v];
    by_x += picture[step * v] * columns[count * v + CRISP_BY_X];
    by_y += picture[step * v] * columns[count * v + CRISP_BY_Y];
    if (count > CRISP_BY_WIDTH) by_width += picture[step * v] * columns[count * v + CRISP_BY_WIDTH];
    if (count > CRISP_BY_STRETCH) by_stretch += picture[step * v] * columns[count * v + CRISP_BY_STRETCH];
  }
  products[CRISP_BY_COUNTS] = Sum(&by_counts);
  products[CRISP_BY_X] = Sum(&by_x);
  products[CRISP_BY_Y] = Sum(&by_y);
  if (count > CRISP_BY_WIDTH) products[CRISP_BY_WIDTH] = Sum(&by_width);
  if (count > CRISP_BY_STRETCH) products[CRISP_BY_STRETCH] = Sum(&by_stretch);
}

/* The Gauss–Newton model at the group that was evaluated last. */
CRISP_VECTORISED static void Linearise(const CrispFit *fit, CrispGroup *group, Quadratic *q)
{
  const PetscInt u = fit->unknowns;
  PetscInt       begin[CRISP_GROUP_SIZE], end[CRISP_GROUP_SIZE];

  q->n = u * group->count;
  for (PetscInt k = 0; k < group->count; k++) {
    const CrispEmitter *e = &group->emitters[k];

    Reach(fit, e, &begin[k], &end[k]);
    Multiply((Lanes *)fit->residual, 1, Columns(fit, k), u, begin[k], end[k], q->descent + u * k);
    for (PetscInt l = 0; l <= k; l++)
      for (PetscInt a = 0; a < u; a++)
        Multiply(Columns(fit, k) + a, u, Columns(fit, l), u, PetscMax(begin[k], begin[l]), PetscMin(end[k], end[l]),
                 q->hessian[u * k + a] + u * l);
    group->significance[k] = sqrt(q->hessian[u * k][u * k]);
    AddPrior(logf((float)e->counts) - fit->prior.log_counts, fit->prior.spread, u * k, q);
    if (u > CRISP_BY_WIDTH) AddPrior(e->widening, fit->prior.width_spread, u * k + CRISP_BY_WIDTH, q);
    if (u > CRISP_BY_STRETCH) AddPrior(e->stretch, fit->stretch_spread, u * k + CRISP_BY_STRETCH, q);
  }
}

/* Solves the damped system by LDLᵀ, which at this size is faster than a call of LAPACK. Returns the fall that the model
   predicts. */
static PetscReal SolveDamped(const Quadratic *q, PetscReal damping, PetscReal *step)
{
  PetscReal L[MAX_UNKNOWNS][MAX_UNKNOWNS], scaled[MAX_UNKNOWNS], inverse[MAX_UNKNOWNS], fall = 0;

  for (PetscInt i = 0; i < q->n; i++) {
    PetscReal pivot = q->hessian[i][i] * (1 + damping) + 0.1, rest = q->descent[i];

    for (PetscInt j = 0; j < i; j++) {
      PetscReal entry = q->hessian[i][j];

      for (PetscInt k = 0; k < j; k++) entry -= scaled[k] * L[j][k];
      scaled[j] = entry;
      L[i][j] = entry * inverse[j];
      pivot -= entry * L[i][j];
      rest -= L[i][j] * step[j];
    }
    inverse[i] = pivot > 0 ? 1 / pivot : 0;
    step[i] = rest;
    fall += 0.5 * rest * rest * inverse[i];
  }
  for (PetscInt i = 0; i < q->n; i++) step[i] *= inverse[i];
  for (PetscInt i = q->n - 1; i > 0; i--)
    for (PetscInt j = 0; j < i; j++) step[j] -= L[i][j] * step[i];
  return fall;
}

/* An emitter may lie a little outside the window, as one beyond the frame's edge does. */
static void Advance(const CrispFit *fit, const PetscReal *step, CrispGroup *group)
{
  const PetscReal sigma = fit->tile->psf->sigma, outside = PetscMin(1.5 * sigma, fit->tile->psf->radius - 1);
  const CrispBox  box = fit->box;
  PetscReal       length = 1;

  for (const PetscReal *own = step; own < step + fit->unknowns * group->count; own += fit->unknowns)
    length = PetscMax(length, PetscMax(fabs(own[CRISP_BY_X]), fabs(own[CRISP_BY_Y])) / (longest_step * sigma));
  for (CrispEmitter *e = group->emitters; e < group->emitters + group->count; e++, step += fit->unknowns) {
    e->counts *= PetscMax(1 + step[CRISP_BY_COUNTS] / length, 0.2);
    e->x = PetscClipInterval(e->x + step[CRISP_BY_X] / length, box.left - outside, box.left + box.width + outside);
    e->y = PetscClipInterval(e->y + step[CRISP_BY_Y] / length, box.top - outside, box.top + box.height + outside);
    if (fit->unknowns > CRISP_BY_WIDTH)
      e->widening = PetscClipInterval(e->widening + step[CRISP_BY_WIDTH] / length, least_widening, most_widening);
    if (fit->unknowns > CRISP_BY_STRETCH)
      e->stretch = PetscClipInterval(e->stretch + step[CRISP_BY_STRETCH] / length, -most_stretch, most_stretch);
  }
}

void CrispFitMinimise(CrispFit *fit, PetscReal bar, CrispGroup *group)
{
  Quadratic q;
  PetscReal damping = 2e-3, step[MAX_UNKNOWNS];

  Evaluate(fit, group);
  Linearise(fit, group, &q);
  for (PetscInt steps = 0; steps < MAX_STEPS; steps++) {
    const PetscReal fall = SolveDamped(&q, damping, step);
    CrispGroup      trial = *group;

    if (!(fall > tolerance) || (steps > 0 && group->objective - 3 * fall - 0.5 > bar)) break;
    Advance(fit, step, &trial);
    Evaluate(fit, &trial);
    if (trial.objective < group->objective) {
      damping *= group->objective - trial.objective > 0.5 * fall ? 0.3 : 2;
      *group = trial;
      Linearise(fit, group, &q);
    } else damping = PetscMax(8 * damping, 4e-3);
  }
}

PetscReal CrispFitVariance(CrispFit *fit, CrispGroup *group, CrispUnknown unknown)
{
  Quadratic q;
  PetscReal step[MAX_UNKNOWNS];

  Evaluate(fit, group);
  Linearise(fit, group, &q);
  /* To first order, emitters at one place may part freely. This curvature stands for the second order, which holds
   * them. */
  for (PetscInt k = 0; k < group->count; k++)
    for (PetscInt i = fit->unknowns * k + CRISP_BY_X; i <= fit->unknowns * k + CRISP_BY_Y; i++)
      q.hessian[i][i] += group->significance[k] / (2 * PetscSqr(fit->tile->psf->sigma));
  for (PetscInt i = 0; i < q.n; i++) q.descent[i] = i == (PetscInt)unknown;
  return 2 * SolveDamped(&q, 0, step); /* a diagonal entry of the inverse */
}

CrispGroup CrispFitBlur(const CrispFit *fit, CrispGroup group)
{
  const PetscReal sigma = fit->tile->psf->sigma;
  CrispEmitter    one = {0};
  PetscReal       along_x = 0, along_y = 0;

  for (const CrispEmitter *e = group.emitters; e < group.emitters + group.count; e++) one.counts += e->counts;
  for (const CrispEmitter *e = group.emitters; e < group.emitters + group.count; e++) {
    one.x += e->x * e->counts / one.counts;
    one.y += e->y * e->counts / one.counts;
  }
  for (const CrispEmitter *e = group.emitters; e < group.emitters + group.count; e++) {
    along_x +=
        (PetscSqr(sigma * (1 + CrispWideningAlong(e, CRISP_X))) + PetscSqr(e->x - one.x)) * e->counts / one.counts;
    along_y +=
        (PetscSqr(sigma * (1 + CrispWideningAlong(e, CRISP_Y))) + PetscSqr(e->y - one.y)) * e->counts / one.counts;
  }
  if (fit->stretch_spread > 0) one.stretch = PetscClipInterval(log(along_x / along_y) / 4, -0.6, 0.6);
  one.widening = PetscMin(sqrt((along_x + along_y) / (2 * cosh(2 * one.stretch))) / sigma - 1, 1);
  return (CrispGroup){.count = 1, .emitters = {one}};
}
