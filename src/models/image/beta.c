/* Chooses β for an image.

   A rule of scale gives a first value. For a convex penalty, Stein's unbiased estimate of the risk then refines it,
   with the divergence taken from one random probe (Ramani, Blu and Unser, "Monte-Carlo SURE"). That runs on a sample of
   the image, so its cost does not grow with the image. A nonconvex solution jumps with the data, and has no such
   estimate. */
#include "models/image/beta.h"
#include "models/image/trial.h"

enum { SEAM = 3, FREE_STEPS = 8 };

/* The rule: differences of `visible`·σ everywhere cost `price`·σ² for each pixel. */
static const PetscReal visible = 3, price = 3.4;
static const PetscReal least_gain = 1e-4; /* in risk, relative, for a step beyond the free ones */
static const PetscReal probe_size = 0.2;  /* in units of σ */
static const PetscReal sample_tolerance = 1e-5;
static const PetscReal least_known = 0.5; /* the risk is that of the known pixels, and says little of many lost ones */

typedef struct {
  CrispTrial sample;
  PetscReal  sigma;
  Vec        counted;      /* 1, or 0 where a pixel is lost or near a seam */
  Vec        shaken, echo; /* the pixels with a probe added, and the probe times the noise's correlations */
  Vec        fit, shaken_fit;
} Probe;

PetscReal CrispNoiseAsWhite(const CrispNoise *noise)
{
  PetscReal sum = 1;

  for (PetscInt d = 1; d <= CRISP_NOISE_REACH; d++) sum += 2 * noise->correlations[d];
  return noise->sigma * pow(1 + noise->shared * (sum * sum - 1), 0.25);
}

PetscErrorCode CrispGuessImageBeta(const CrispImageModel *model, CrispProblem problem, const CrispNoise *noise,
                                   PetscReal *beta)
{
  const PetscReal sigma = CrispNoiseAsWhite(noise);
  PetscReal       penalty, energy = model->psf ? 0 : 1, known = 1, weight = 1;

  PetscFunctionBegin;
  PetscCall(CrispProblemSetUp(problem));
  if (model->mask) PetscCall(VecMean(model->mask, &known));
  if (model->weights) PetscCall(VecMean(model->weights, &weight));
  /* A blur lets a pixel stray further before the data notices. */
  for (size_t k = 0; model->psf && k < CrispVolumeOf(model->psf->sides); k++)
    energy += PetscSqr(model->psf->weights[k]);
  PetscCall(VecSet(problem->y, visible * sigma / sqrt(energy)));
  PetscCall(CrispPenaltyValue(problem->penalty, problem->y, &penalty));
  *beta = penalty > 0 ? price * sigma * sigma * weight * sqrt(known) * problem->n / penalty : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Seams do not look blurred, so a blurred image gives one tile from its middle. The rim is what does not count. */
static CrispTiling Cover(const CrispImageModel *whole, PetscInt a)
{
  const PetscInt extent = whole->box.size[a], reach = whole->psf ? whole->psf->reach[a] : 0;
  const PetscInt side = CrispTrialSide(&whole->box), tile = whole->box.size[CRISP_Z] == 1 ? 64 : 32;
  const PetscInt count = side / tile;

  if (extent <= side) return (CrispTiling){.tile = extent, .count = 1};
  if (reach > 0) return (CrispTiling){side, 1, (extent - side) / 2.0, .rim = PetscMin(2 * reach, side / 4)};
  return (CrispTiling){tile, count, extent / (2.0 * count) - tile / 2.0, (PetscReal)extent / count, SEAM};
}

static PetscErrorCode Shake(const CrispNoise *noise, Vec deviations, Probe *probe)
{
  const CrispImageModel *model = &probe->sample.model;

  PetscFunctionBegin;
  PetscCall(CrispVecSetRandomSigns(probe->echo, 1));
  if (deviations) PetscCall(VecPointwiseMult(probe->echo, probe->echo, deviations));
  if (model->mask) PetscCall(VecPointwiseMult(probe->echo, probe->echo, model->mask));
  PetscCall(VecWAXPY(probe->shaken, probe_size * noise->sigma, probe->echo, model->pixels));
  PetscCall(CrispNoiseCorrelate(noise, &model->box, probe->echo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProbe(const CrispImageModel *whole, CrispPenalty penalty, const CrispNoise *noise,
                                  Vec deviations, Probe *probe)
{
  CrispTiling tilings[] = {Cover(whole, CRISP_Z), Cover(whole, CRISP_Y), Cover(whole, CRISP_X)};
  Vec         own = NULL;

  PetscFunctionBegin;
  PetscCall(CrispCutField(&whole->box, tilings, whole->mask, 0, &probe->counted));
  /* If the image's own border is open, the tile's must be too. */
  for (PetscInt a = 0; a < CRISP_AXES; a++)
    tilings[a].rim = whole->open ? PetscMin(CrispPsfCore(whole->psf, a), tilings[a].rim / 2) : 0;
  PetscCall(CrispTrialCreate(whole, tilings, penalty, sample_tolerance, &probe->sample));
  PetscCall(CrispVecsDuplicate(probe->counted, &probe->echo, &probe->shaken, &probe->fit, &probe->shaken_fit));
  if (deviations) PetscCall(CrispCutField(&whole->box, tilings, deviations, 0, &own));
  PetscCall(Shake(noise, own, probe));
  PetscCall(VecDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ‖Ax − b‖² + 2·trace(the noise's covariance times the derivative of Ax), which is the expected
   ‖Ax − (the data without noise)‖² plus a constant. */
static PetscErrorCode Risk(Probe *probe, PetscReal beta, PetscReal *risk)
{
  PetscReal response;

  PetscFunctionBegin;
  PetscCall(CrispTrialFit(&probe->sample, probe->sample.model.pixels, beta, probe->fit));
  PetscCall(CrispTrialFit(&probe->sample, probe->shaken, beta, probe->shaken_fit));
  PetscCall(VecAXPY(probe->shaken_fit, -1, probe->fit));
  PetscCall(VecPointwiseMult(probe->fit, probe->fit, probe->counted));
  PetscCall(VecPointwiseMult(probe->shaken_fit, probe->shaken_fit, probe->counted));
  PetscCall(VecDot(probe->shaken_fit, probe->echo, &response));
  PetscCall(VecDot(probe->fit, probe->fit, risk));
  *risk += 2 * probe->sigma * response / probe_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Walks downhill in steps of one factor, and ends at the vertex of the parabola through the last three risks. */
static PetscErrorCode Search(Probe *probe, PetscReal factor, PetscReal *beta)
{
  PetscReal behind, here, ahead;

  PetscFunctionBegin;
  PetscCall(Risk(probe, *beta, &here));
  PetscCall(Risk(probe, *beta / factor, &behind));
  if (behind < here) {
    factor = 1 / factor;
    ahead = behind;
    behind = INFINITY;
  } else PetscCall(Risk(probe, *beta * factor, &ahead));
  for (PetscInt step = 0; ahead < here - (step < FREE_STEPS ? 0 : least_gain * fabs(here)); step++) {
    *beta *= factor;
    behind = here;
    here = ahead;
    PetscCall(Risk(probe, *beta * factor, &ahead));
  }
  if (ahead > here) *beta *= pow(factor, (behind - ahead) / (2 * (behind - 2 * here + ahead)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispChooseImageBeta(const CrispImageModel *model, CrispProblem problem, const CrispNoise *noise,
                                    Vec deviations, PetscReal *beta)
{
  const CrispPenalty penalty = problem->penalty;
  Probe              probe = {.sigma = noise->sigma};
  PetscReal          known = 1, inner = 1;

  PetscFunctionBegin;
  PetscCall(CrispGuessImageBeta(model, problem, noise, beta));
  if (model->mask) PetscCall(VecMean(model->mask, &known));
  for (PetscInt a = 0; model->open && a < CRISP_AXES; a++)
    inner *= 1 - 2.0 * CrispPsfCore(model->psf, a) / model->box.size[a];
  if (!penalty->terms.convex || penalty->weights || penalty->exponents || known < least_known * inner)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateProbe(model, penalty, noise, deviations, &probe));
  PetscCall(Search(&probe, model->psf ? 2 : 1.35, beta));
  PetscCall(CrispTrialDestroy(&probe.sample));
  PetscCall(CrispVecsDestroy(&probe.counted, &probe.echo, &probe.shaken, &probe.fit, &probe.shaken_fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImageLossPull(const CrispImageModel *model, CrispLoss loss, PetscReal sigma, PetscReal *pull)
{
  PetscReal mean, known = 1;

  PetscFunctionBegin;
  *pull = 1;
  if (!model->other_loss) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMean(model->pixels, &mean));
  if (model->mask) PetscCall(VecMean(model->mask, &known));
  *pull = CrispEllSlope(&loss->ell, CrispEllFit(&loss->ell, mean / known) + sigma, mean / known) / sigma;
  PetscFunctionReturn(PETSC_SUCCESS);
}
