/* Chooses β for an image.

   A rule of scale gives a first value. For a convex penalty, Stein's unbiased estimate of the risk then refines it,
   with the divergence taken from one random probe (Ramani, Blu and Unser, "Monte-Carlo SURE"). That runs on a sample of
   the image, so its cost does not grow with the image. A nonconvex solution jumps with the data, and has no such
   estimate. */
#include "models/image/estimate.h"
#include <crisp/solver.h>

enum { SEAM = 3, FREE_STEPS = 8 };

/* The rule: differences of `visible`·σ everywhere cost `price`·σ² for each pixel. */
static const PetscReal least_gain = 1e-4; /* in risk, relative, for a step beyond the free ones */
static const PetscReal visible = 3, price = 3.4;
static const PetscReal probe_size = 0.2; /* in units of σ */
static const PetscReal sample_tolerance = 1e-5;

/* How the sample covers one axis: `count` tiles, evenly spaced. */
typedef struct {
  PetscInt extent, tile, count, margin;
} Axis;

typedef struct {
  CrispImageModel model;
  CrispProblem    problem;
  Tao             tao;
  PetscReal       sigma;
  Vec             counted; /* 1, or 0 near a seam */
  Vec             probe, shaken, fit, shaken_fit;
} Sample;

static PetscErrorCode ApplyRule(const CrispImageModel *model, CrispProblem problem, PetscReal sigma, PetscReal *beta)
{
  PetscReal penalty, gain = 1, known = 1;

  PetscFunctionBegin;
  PetscCall(CrispProblemSetUp(problem));
  /* A blur lets a pixel stray further before the data notices. */
  if (model->mask) PetscCall(VecMean(model->mask, &known));
  if (model->psf) gain = sqrt(problem->a.trace / (known * problem->n));
  PetscCall(VecSet(problem->y, visible * sigma / gain));
  PetscCall(CrispPenaltyValue(problem->penalty, problem->y, &penalty));
  *beta = penalty > 0 ? price * sigma * sigma * sqrt(known) * problem->n / penalty : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Seams do not look blurred, so a blurred image gives one tile from its middle. */
static Axis Cover(const CrispImageModel *whole, PetscInt a)
{
  const PetscInt extent = whole->box.size[a], slices = whole->box.size[CRISP_Z];
  const PetscInt reach = whole->psf ? whole->psf->reach[a] : 0;
  /* About 320² pixels in all. */
  const PetscInt side = slices == 1 ? 320 : slices <= 8 ? 160 : 64, tile = slices == 1 ? 64 : 32;

  if (extent <= side) return (Axis){extent, extent, 1, 0};
  if (reach > 0) return (Axis){extent, side, 1, PetscMin(2 * reach, side / 4)};
  return (Axis){extent, tile, side / tile, SEAM};
}

static PetscInt Source(const Axis *axis, PetscInt k)
{
  const int64_t tile = k / axis->tile;

  return (PetscInt)((2 * tile + 1) * axis->extent / (2 * axis->count)) - axis->tile / 2 + k % axis->tile;
}

static PetscBool IsInner(const Axis *axis, PetscInt k)
{
  return k % axis->tile >= axis->margin && k % axis->tile < axis->tile - axis->margin;
}

static PetscErrorCode CutOut(const CrispImageModel *whole, Sample *sample)
{
  const CrispBox *box = &sample->model.box;
  const Axis      axes[] = {Cover(whole, CRISP_Z), Cover(whole, CRISP_Y), Cover(whole, CRISP_X)};
  PetscInt        size[CRISP_AXES], *sources;
  PetscReal      *pixels, *counted;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < CRISP_AXES; a++) size[a] = axes[a].tile * axes[a].count;
  sample->model = *whole;
  sample->model.box = CrispBoxMake(whole->box.comm, size, whole->box.channels, whole->box.ranks);
  sample->model.stored = PETSC_FALSE;
  const PetscInt n = (PetscInt)CrispBoxEntries(box);

  PetscCall(CrispBoxCreateVec(box, &sample->model.pixels));
  PetscCall(CrispVecsDuplicate(sample->model.pixels, &sample->counted));
  PetscCall(PetscMalloc1(n + 1, &sources));
  PetscCall(VecGetArray(sample->counted, &counted));
  for (PetscInt k = 0; k < n; k++) {
    PetscInt point[CRISP_AXES];

    counted[k] = 1;
    for (PetscInt a = CRISP_X, rest = k / box->channels; a >= 0; rest /= box->count[a--]) {
      point[a] = Source(&axes[a], box->first[a] + rest % box->count[a]);
      counted[k] *= IsInner(&axes[a], box->first[a] + rest % box->count[a]);
    }
    sources[k] = CrispBoxIndex(&whole->box, point) + k % box->channels;
  }
  PetscCall(VecRestoreArray(sample->counted, &counted));
  PetscCall(VecGetArray(sample->model.pixels, &pixels));
  PetscCall(CrispVecFetch(whole->pixels, n, sources, pixels));
  PetscCall(VecRestoreArray(sample->model.pixels, &pixels));
  PetscCall(PetscFree(sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSample(const CrispImageModel *whole, CrispProblem problem, Sample *sample)
{
  CrispPenalty penalty;

  PetscFunctionBegin;
  PetscCall(CutOut(whole, sample));
  PetscCall(CrispVecsDuplicate(sample->counted, &sample->probe, &sample->shaken, &sample->fit, &sample->shaken_fit));
  PetscCall(CrispVecSetRandomSigns(sample->probe, 1));
  PetscCall(VecWAXPY(sample->shaken, probe_size * sample->sigma, sample->probe, sample->model.pixels));
  PetscCall(CrispImageProblemCreate(&sample->model, &sample->problem));
  PetscCall(CrispPenaltyBorrowPhi(problem->penalty, &penalty));
  PetscCall(CrispPenaltySetGroupSize(penalty, sample->problem->penalty->group_size));
  PetscCall(CrispProblemSetPenalty(sample->problem, penalty));
  PetscCall(CrispPenaltyDestroy(&penalty));
  PetscCall(TaoCreate(whole->box.comm, &sample->tao));
  PetscCall(TaoSetOptionsPrefix(sample->tao, "risk_"));
  PetscCall(TaoSetCrispProblem(sample->tao, sample->problem));
  PetscCall(TaoSetTolerances(sample->tao, sample_tolerance, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySample(Sample *sample)
{
  PetscFunctionBegin;
  PetscCall(TaoDestroy(&sample->tao));
  PetscCall(CrispProblemDestroy(&sample->problem));
  PetscCall(CrispVecsDestroy(&sample->model.pixels, &sample->counted, &sample->probe, &sample->shaken, &sample->fit,
                             &sample->shaken_fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* misfit = A·(the solution) − (the sample's own pixels), where it is counted. */
static PetscErrorCode Fit(Sample *sample, Vec data, Vec misfit)
{
  Vec x;

  PetscFunctionBegin;
  PetscCall(CrispProblemSetData(sample->problem, data));
  PetscCall(TaoGetSolution(sample->tao, &x));
  if (x) PetscCall(VecZeroEntries(x));
  PetscCall(TaoSolve(sample->tao));
  PetscCall(TaoGetSolution(sample->tao, &x));
  PetscCall(MatMult(sample->problem->A, x, misfit));
  PetscCall(VecAXPY(misfit, -1, sample->model.pixels));
  PetscCall(VecPointwiseMult(misfit, misfit, sample->counted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ‖Ax − b‖² + 2σ²·div(Ax), which is the expected ‖Ax − (the data without noise)‖² plus a constant. */
static PetscErrorCode Risk(Sample *sample, PetscReal beta, PetscReal *risk)
{
  PetscReal response;

  PetscFunctionBegin;
  PetscCall(CrispProblemSetBeta(sample->problem, beta));
  PetscCall(Fit(sample, sample->model.pixels, sample->fit));
  PetscCall(Fit(sample, sample->shaken, sample->shaken_fit));
  PetscCall(VecAXPY(sample->shaken_fit, -1, sample->fit));
  PetscCall(VecDot(sample->shaken_fit, sample->probe, &response));
  PetscCall(VecDot(sample->fit, sample->fit, risk));
  *risk += 2 * sample->sigma * response / probe_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Walks downhill in steps of one factor, and ends at the vertex of the parabola through the last three risks. */
static PetscErrorCode Search(Sample *sample, PetscReal factor, PetscReal *beta)
{
  PetscReal behind, here, ahead;

  PetscFunctionBegin;
  PetscCall(Risk(sample, *beta, &here));
  PetscCall(Risk(sample, *beta / factor, &behind));
  if (behind < here) {
    factor = 1 / factor;
    ahead = behind;
    behind = INFINITY;
  } else PetscCall(Risk(sample, *beta * factor, &ahead));
  for (PetscInt step = 0; ahead < here - (step < FREE_STEPS ? 0 : least_gain * fabs(here)); step++) {
    *beta *= factor;
    behind = here;
    here = ahead;
    PetscCall(Risk(sample, *beta * factor, &ahead));
  }
  if (ahead > here) *beta *= pow(factor, (behind - ahead) / (2 * (behind - 2 * here + ahead)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispChooseImageBeta(const CrispImageModel *model, CrispProblem problem, PetscReal sigma,
                                    PetscReal *beta)
{
  Sample sample = {.sigma = sigma};

  PetscFunctionBegin;
  PetscCall(ApplyRule(model, problem, sigma, beta));
  if (!problem->penalty->terms.convex || problem->penalty->weights || problem->penalty->exponents || model->mask)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateSample(model, problem, &sample));
  PetscCall(Search(&sample, model->psf ? 2 : 1.35, beta));
  PetscCall(DestroySample(&sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}
