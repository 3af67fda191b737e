/* Newton's method, or the secant's, kept within a bracket. */
#include "terms/loss/root.h"

enum { MAX_STEPS = 200 };

static const PetscReal resolution = 4 * PETSC_MACHINE_EPSILON, farthest = 1e12;
static const PetscReal settled = 1e-9; /* a Newton step this short leaves an error of about its square */

typedef struct {
  PetscReal low, high; /* the bracket */
  PetscReal reach;     /* the longest step while it is open */
  PetscReal stride;    /* the length of the last step */
} Search;

static PetscBool IsInside(const Search *s, PetscReal t, PetscReal step)
{
  return t + step >= s->low && t + step <= s->high && step != 0;
}

/* The step is taken if it is trustworthy. Else a closed bracket is halved, and an open one is widened. */
static PetscReal Advance(Search *s, PetscReal t, PetscReal value, PetscReal step)
{
  const PetscBool inside = IsInside(s, t, step);

  if (isfinite(s->high - s->low)) return inside && fabs(step) < s->stride / 2 ? t + step : (s->low + s->high) / 2;
  if (inside && fabs(step) <= s->reach) return t + step;
  t -= copysign(s->reach, value);
  s->reach *= 4;
  return t;
}

PetscReal CrispFindRoot(CrispMonotone f, void *context, PetscReal start, PetscReal scale)
{
  Search    s = {-INFINITY, INFINITY, scale, INFINITY};
  PetscReal t = start, last = NAN, last_value = NAN;

  for (int k = 0; k < MAX_STEPS && s.reach < farthest * scale && t != last; k++) {
    PetscReal       slope = 0;
    const PetscReal value = f(context, t, &slope), size = fabs(t) + scale;

    if (value == 0 || isnan(value)) break;
    *(value < 0 ? &s.low : &s.high) = t;
    const PetscReal step = -value / (slope > 0 ? slope : (value - last_value) / (t - last));
    const PetscReal enough = slope > 0 ? settled * fmin(scale, fabs(t)) : resolution * size;

    if (IsInside(&s, t, step) && fabs(step) <= enough) return t + step;
    if (s.high - s.low <= resolution * size) break;
    last = t;
    last_value = value;
    t = Advance(&s, t, value, step);
    s.stride = fabs(t - last);
  }
  return t;
}
