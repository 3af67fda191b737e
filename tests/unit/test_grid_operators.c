/* The operators on a grid, against their definitions and their adjoints. Small shapes leave some ranks without rows. */
#include "operators/cosine.h"
#include "models/image/image_problem.h"
#include "support/check.h"
#include <petscdmda.h>

enum { MOST = 8192 };

/* Slices, rows, columns and channels. */
static const PetscInt shapes[][4] = {{1, 1, 1, 1},  {1, 1, 7, 1},  {1, 6, 1, 2}, {1, 2, 3, 3}, {1, 13, 10, 1},
                                     {1, 9, 37, 3}, {1, 64, 5, 1}, {5, 4, 7, 1}, {3, 7, 2, 2}, {2, 1, 1, 1}};

enum { CASES = CRISP_AXES * CrispCount(shapes) };

/* Each shape is divided along each axis in turn. If the ranks are even, the next axis is halved too. */
static CrispBox Box(PetscInt k)
{
  const PetscInt *shape = shapes[k / CRISP_AXES];
  PetscInt        ranks[] = {1, 1, 1};
  PetscMPIInt     total;

  MPI_Comm_size(PETSC_COMM_WORLD, &total);
  ranks[k % CRISP_AXES] = 0;
  ranks[(k + 1) % CRISP_AXES] = total > 2 && total % 2 == 0 ? 2 : 1;
  return CrispBoxMake(PETSC_COMM_WORLD, shape, shape[3], ranks);
}

static const PetscReal *SpacingOf(const CrispBox *box)
{
  static const PetscReal voxel[] = {2.5, 1, 1.5};

  return box->size[CRISP_Z] > 1 ? voxel : NULL;
}

static PetscErrorCode RandomField(const CrispBox *box, uint64_t seed, Vec *field)
{
  PetscFunctionBegin;
  PetscCall(CrispBoxCreateVec(box, field));
  PetscCall(CrispVecSetRandomNormal(*field, seed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToAll(Vec v, PetscReal *whole)
{
  Vec plain;

  PetscFunctionBegin;
  PetscCall(CrispVecInFileOrder(v, &plain));
  PetscCall(CrispVecToAll(plain, whole));
  PetscCall(VecDestroy(&plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites a. */
static PetscErrorCode ExpectSame(Vec a, Vec b, PetscReal tolerance)
{
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(VecAXPY(a, -1, b));
  PetscCall(VecNorm(a, NORM_INFINITY, &error));
  ExpectClose(error, 0.0, tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAdjoint(Mat M)
{
  Vec       x, y, Mx, Mty;
  PetscReal left, right;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, &x, &y));
  PetscCall(MatCreateVecs(M, &Mty, &Mx));
  PetscCall(CrispVecSetRandomNormal(x, 1));
  PetscCall(CrispVecSetRandomNormal(y, 2));
  PetscCall(MatMult(M, x, Mx));
  PetscCall(MatMultTranspose(M, y, Mty));
  PetscCall(VecDot(Mx, y, &left));
  PetscCall(VecDot(x, Mty, &right));
  ExpectClose(left, right, 1e-12);
  PetscCall(CrispVecsDestroy(&x, &y, &Mx, &Mty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FieldsAreThoseOfDmdas(void)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < CASES; k++) {
    const CrispBox box = Box(k);
    DM             dm;
    Vec            field, natural;

    PetscCall(CrispBoxCreateDM(&box, &dm));
    if (!dm) continue;
    PetscCall(RandomField(&box, 1, &field));
    PetscCall(DMDACreateNaturalVector(dm, &natural));
    PetscCall(DMDAGlobalToNaturalBegin(dm, field, INSERT_VALUES, natural));
    PetscCall(DMDAGlobalToNaturalEnd(dm, field, INSERT_VALUES, natural));
    PetscCall(VecDestroy(&field));
    PetscCall(VecDuplicate(natural, &field));
    PetscCall(CrispVecSetRandomNormal(field, 1));
    PetscCall(ExpectSame(field, natural, 0));
    PetscCall(CrispVecsDestroy(&field, &natural));
    PetscCall(DMDestroy(&dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Λx in the order of a file, and the diagonal of ΛᵀΛ. */
static PetscErrorCode Differentiate(const CrispBox *box, CrispPrior prior, PetscBool stored, PetscReal *results)
{
  const CrispStencils table = CrispPriorStencils(prior, SpacingOf(box));
  Mat                 L;
  Vec                 x, y;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateDifferences(box, &table, stored, &L));
  if (box->comm == PETSC_COMM_WORLD) PetscCall(ExpectAdjoint(L));
  PetscCall(MatCreateVecs(L, &x, &y));
  PetscCall(CrispVecSetRandomNormal(x, 3));
  PetscCall(MatMult(L, x, y));
  PetscCall(CrispMatColumnSquares(L, x));
  PetscCall(PetscArrayzero(results, 2 * MOST));
  PetscCall(ToAll(y, results));
  PetscCall(ToAll(x, results + MOST));
  PetscCall(CrispVecsDestroy(&x, &y));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DifferencesMatchTheirMatrices(void)
{
  static PetscReal expected[2 * MOST], found[2 * MOST];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CASES; k++) {
    for (CrispPrior prior = CRISP_ANISOTROPIC; prior <= CRISP_PHOTO; prior++) {
      const CrispBox box = Box(k), whole = CrispBoxMake(PETSC_COMM_SELF, box.size, box.channels, NULL);

      PetscCall(Differentiate(&whole, prior, PETSC_TRUE, expected));
      for (PetscInt stored = 0; stored < 2; stored++) {
        PetscCall(Differentiate(&box, prior, stored, found));
        for (PetscInt i = 0; i < 2 * MOST; i++) ExpectClose(found[i], expected[i], 1e-13);
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Convolve(const CrispBox *box, const CrispPsf *psf, const PetscReal *x, PetscInt entry)
{
  const PetscInt *size = box->size, pixel = entry / box->channels;
  const PetscInt  point[] = {pixel / size[2] / size[1], pixel / size[2] % size[1], pixel % size[2]};
  PetscReal       sum = 0;

  for (size_t t = 0; t < CrispVolumeOf(psf->sides); t++) {
    PetscInt offset[CRISP_AXES], source = 0;

    CrispPsfOffset(psf, t, offset);
    for (PetscInt a = 0; a < CRISP_AXES; a++) source = source * size[a] + CrispReflect(point[a] - offset[a], size[a]);
    sum += psf->weights[t] * x[source * box->channels + entry % box->channels];
  }
  return sum;
}

static PetscErrorCode ExpectConvolution(const CrispBox *box, const CrispPsf *psf, Vec mask)
{
  static PetscReal x[MOST], y[MOST], factors[MOST];
  Mat              A;
  Vec              field, blurred;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateBlur(box, psf, mask, &A));
  PetscCall(ExpectAdjoint(A));
  PetscCall(RandomField(box, 4, &field));
  PetscCall(VecDuplicate(field, &blurred));
  PetscCall(MatMult(A, field, blurred));
  PetscCall(ToAll(field, x));
  PetscCall(ToAll(blurred, y));
  if (mask) PetscCall(ToAll(mask, factors));
  for (PetscInt k = 0; k < (PetscInt)CrispVolumeOf(box->size) * box->channels; k++)
    ExpectClose(y[k], (mask ? factors[k] : 1) * Convolve(box, psf, x, k), 1e-13);
  PetscCall(MatDestroy(&A));
  PetscCall(CrispVecsDestroy(&field, &blurred));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlurIsAConvolution(void)
{
  PetscReal weights[2 * 4 * 7];
  CrispPsf  psfs[3];

  PetscFunctionBegin;
  FillNormal(5, CrispCount(weights), weights);
  PetscCall(CrispPsfCreateGaussian((PetscReal[]){0.5, 1.3, 0.9}, &psfs[0]));
  PetscCall(CrispPsfCreate((PetscInt[]){2, 4, 7}, weights, &psfs[1]));
  PetscCall(CrispPsfCreate((PetscInt[]){1, 5, 1}, weights, &psfs[2]));
  Expect(CrispPsfIsSymmetric(&psfs[0]) && !CrispPsfIsSymmetric(&psfs[2]), "Symmetry is misjudged");
  for (PetscInt k = 0; k < CASES; k++) {
    const CrispBox box = Box(k);
    Vec            mask;

    PetscCall(RandomField(&box, 6, &mask));
    for (PetscInt i = 0; i < CrispCount(psfs); i++)
      PetscCall(ExpectConvolution(&box, &psfs[i], (i + k) % 2 ? mask : NULL));
    PetscCall(VecDestroy(&mask));
  }
  for (PetscInt i = 0; i < CrispCount(psfs); i++) PetscCall(CrispPsfDestroy(&psfs[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectInverse(CrispImageModel model)
{
  static const PetscReal rhos[] = {0, 1e-3, 2, 1e5}, shift = 0.25;
  CrispProblem           problem;
  Vec                    r, x;

  PetscFunctionBegin;
  PetscCall(RandomField(&model.box, 7, &model.pixels));
  PetscCall(CrispVecsDuplicate(model.pixels, &r, &x));
  PetscCall(CrispImageProblemCreate(&model, &problem));
  PetscCall(CrispProblemSetUp(problem));
  Expect(problem->inverse->exact, "The inverse should be exact");
  for (PetscInt k = 0; k < CrispCount(rhos); k++) {
    PetscCall(problem->inverse->apply(problem->inverse->context, shift, rhos[k], model.pixels, x));
    PetscCall(CrispProblemSmoothHessian(problem, x, r));
    PetscCall(VecAXPY(r, shift, x));
    PetscCall(MatMult(problem->L, x, problem->y));
    PetscCall(CrispMatAddTranspose(problem->L, rhos[k], problem->y, problem->work, r));
    PetscCall(ExpectSame(r, model.pixels, 1e-13 * (10 + rhos[k])));
  }
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(CrispVecsDestroy(&model.pixels, &r, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FastInverseIsExact(void)
{
  CrispPsf psf;

  PetscFunctionBegin;
  PetscCall(CrispPsfCreateGaussian((PetscReal[]){0, 0.8, 0.8}, &psf));
  for (PetscInt k = 0; k < CrispCount(shapes); k++) {
    for (CrispPrior prior = CRISP_ANISOTROPIC; prior <= CRISP_PHOTO; prior++) {
      const CrispBox box = CrispBoxMake(PETSC_COMM_WORLD, shapes[k], shapes[k][3], (PetscInt[]){1, 0, 1});

      if (box.size[CRISP_Z] > 1) continue;
      PetscCall(ExpectInverse((CrispImageModel){box, .prior = prior}));
      PetscCall(ExpectInverse((CrispImageModel){box, .psf = &psf, .prior = prior}));
    }
  }
  PetscCall(CrispPsfDestroy(&psf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Corrections from zero lower the system's quadratic at each step, and approach its solution. */
static PetscErrorCode ExpectProgress(CrispImageModel model)
{
  static const PetscReal rho = 0.7, shift = 0.05;
  CrispProblem           problem;
  Vec                    r, x;
  PetscReal              energy = 0, first, last = 0, sums[2];

  PetscFunctionBegin;
  PetscCall(RandomField(&model.box, 7, &model.pixels));
  PetscCall(CrispVecsDuplicate(model.pixels, &r, &x));
  PetscCall(CrispImageProblemCreate(&model, &problem));
  PetscCall(CrispProblemSetUp(problem));
  PetscCall(VecNorm(model.pixels, NORM_2, &first));
  for (PetscInt step = 0; problem->inverse->correct && step < 40; step++) {
    PetscCall(VecCopy(model.pixels, r));
    PetscCall(MatMult(problem->L, x, problem->y));
    PetscCall(CrispMatAddTranspose(problem->L, -rho, problem->y, problem->work, r));
    PetscCall(CrispProblemSmoothHessian(problem, x, problem->work));
    PetscCall(VecAXPBYPCZ(problem->work, 1, -shift, -1, r, x));
    PetscCall(VecMDot(x, 2, (Vec[]){problem->work, model.pixels}, sums));
    PetscCall(VecNorm(problem->work, NORM_2, &last));
    Expect(sums[0] + sums[1] >= energy * (1 - 1e-10), "A correction has moved away");
    energy = sums[0] + sums[1];
    PetscReal   ones = 1;
    CrispRiders riders = {1, &ones};

    PetscCall(problem->inverse->correct(problem->inverse->context, shift, rho, r, x, &riders));
    Expect(riders.count == !model.psf, "Only a correction with blur has a reduction for riders");
    Expect(ones == (model.psf ? CrispVolumeOf(model.box.ranks) : 1), "The riders were not summed once");
  }
  Expect(last < 0.02 * first, "The corrections do not converge");
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(CrispVecsDestroy(&model.pixels, &r, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CorrectionsConverge(void)
{
  CrispPsf streak;

  PetscFunctionBegin;
  PetscCall(CrispPsfCreate((PetscInt[]){1, 3, 3}, (PetscReal[]){0.4, 0, 0, 0, 0.3, 0, 0, 0, 0.3}, &streak));
  for (PetscInt k = 0; k < CASES; k++) {
    const CrispBox        box = Box(k);
    const CrispImageModel model = {box, .psf = k % 5 < 2 ? &streak : NULL, .prior = k % 4, .spacing = SpacingOf(&box)};

    PetscCall(ExpectProgress(model));
  }
  PetscCall(CrispPsfDestroy(&streak));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal SineMode(PetscInt mode, PetscInt j, PetscInt n)
{
  return sqrt(2.0 / (n + 1)) * sin(CrispBasisAngle(CRISP_SINE, mode, n) * (j + 1));
}

static PetscErrorCode SineTransformIsItsSum(void)
{
  static PetscReal x[MOST], coefficients[MOST];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(shapes); k++) {
    const CrispGrid g = CrispGridMake(PETSC_COMM_WORLD, shapes[k][1], shapes[k][2], shapes[k][3]);
    const CrispBox  box = CrispBoxOfRows(&g);
    CrispSpectrum  *spectrum;
    Vec             field, back;
    PetscInt        first, count;

    PetscCall(RandomField(&box, 8, &field));
    PetscCall(VecDuplicate(field, &back));
    PetscCall(CrispVecToAll(field, x));
    PetscCall(CrispSpectrumCreate(&g, CRISP_SINE, &spectrum));
    CrispSpectrumColumns(spectrum, &first, &count);
    PetscCall(CrispSpectrumForward(spectrum, field, coefficients));
    for (PetscInt m = 0; m < count * g.rows; m++) {
      const PetscInt column = first + m / g.rows;
      PetscReal      sum = 0;

      for (PetscInt p = 0; p < g.rows * g.columns; p++)
        sum += x[p * g.channels + column / g.columns] * SineMode(m % g.rows, p / g.columns, g.rows) *
               SineMode(column % g.columns, p % g.columns, g.columns);
      ExpectClose(coefficients[m], sum, 1e-12);
    }
    PetscCall(CrispSpectrumBack(spectrum, coefficients, back));
    PetscCall(ExpectSame(back, field, 1e-13));
    PetscCall(CrispSpectrumDestroy(&spectrum));
    PetscCall(CrispVecsDestroy(&field, &back));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(FieldsAreThoseOfDmdas), TEST(CorrectionsConverge), TEST(DifferencesMatchTheirMatrices),
          TEST(BlurIsAConvolution), TEST(FastInverseIsExact), TEST(SineTransformIsItsSum))
