/* A mixture, fitted by expectation–maximisation. One emitter's counts are log-normal; a spot holds one more with the
   probability q, again and again; and a few spots are something else. */
#include "models/microscopy/brightness.h"

enum { MOST_IN_A_SPOT = 5, STEPS = 40 };

static const PetscReal stray_density = 0.005; /* in log(counts) */
static const PetscReal least_spread = 0.12;
static const PetscReal evidence = 1; /* in log-likelihood, that is asked for before spots are taken to be multiple */

typedef struct {
  PetscReal centre, spread, q, likelihood;
} Mixture;

/* The likelihood that is returned is that of the mixture before the step. */
static Mixture Step(PetscInt count, const PetscReal *logs, Mixture m, PetscReal most_multiple)
{
  PetscReal spots = 1e-12, emitters = 1e-12, sum = 0, squares = 0, likelihood = 0;
  PetscReal heights[MOST_IN_A_SPOT], shifts[MOST_IN_A_SPOT];

  for (PetscInt k = 0; k < MOST_IN_A_SPOT; k++) {
    heights[k] = (1 - m.q) * pow(m.q, k) * sqrt((k + 1) / (2 * PETSC_PI)) / m.spread;
    shifts[k] = m.centre + log(k + 1);
  }
  for (PetscInt i = 0; i < count; i++) {
    PetscReal shares[MOST_IN_A_SPOT], density = stray_density;

    for (PetscInt k = 0; k < MOST_IN_A_SPOT; k++) {
      shares[k] = heights[k] * exp(-0.5 * (k + 1) * PetscSqr((logs[i] - shifts[k]) / m.spread));
      density += shares[k];
    }
    for (PetscInt k = 0; k < MOST_IN_A_SPOT; k++) {
      const PetscReal weight = (k + 1) * shares[k] / density, deviation = logs[i] - shifts[k];

      spots += shares[k] / density;
      emitters += weight;
      sum += weight * deviation;
      squares += weight * deviation * deviation;
    }
    likelihood += log(density);
  }
  const PetscReal variance = (squares - sum * sum / emitters) / spots;

  return (Mixture){m.centre + sum / emitters, sqrt(PetscMax(variance, least_spread * least_spread)),
                   PetscMin(1 - spots / emitters, most_multiple), likelihood};
}

static Mixture Fit(PetscInt count, const PetscReal *logs, Mixture m, PetscReal most_multiple)
{
  for (PetscInt step = 0; step < STEPS; step++) m = Step(count, logs, m, most_multiple);
  return m;
}

CrispPrior CrispLearnBrightness(PetscInt count, const PetscReal *logs, PetscReal most_multiple)
{
  const PetscReal spread = PetscMax((logs[3 * count / 4] - logs[count / 4]) / 1.349, least_spread);
  const Mixture   single = Fit(count, logs, (Mixture){.centre = logs[count / 2], .spread = spread}, 0);
  const Mixture   start = {.centre = logs[count / 4], .spread = PetscMax(spread / 2, least_spread), .q = most_multiple};
  const Mixture   multiple = Fit(count, logs, start, most_multiple);
  const Mixture  *best = multiple.likelihood > single.likelihood + evidence ? &multiple : &single;

  /* A small sample may look narrower than it is. */
  return (CrispPrior){.log_counts = best->centre, .spread = best->spread * (1 + 4.0 / count)};
}
