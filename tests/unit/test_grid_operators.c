/* The operators on a grid, against their definitions and their adjoints. Small shapes leave some ranks without rows. */
#include "operators/cosine.h"
#include "models/image/image_problem.h"
#include "support/check.h"

enum { MOST = 4096 };

static const PetscInt shapes[][3] = {{1, 1, 1}, {1, 7, 1}, {6, 1, 2}, {2, 3, 3}, {13, 10, 1}, {9, 37, 3}, {64, 5, 1}};

static CrispGrid Shape(PetscInt k)
{
  return CrispGridMake(PETSC_COMM_WORLD, shapes[k][0], shapes[k][1], shapes[k][2]);
}

static PetscErrorCode RandomField(const CrispGrid *grid, uint64_t seed, Vec *field)
{
  PetscFunctionBegin;
  PetscCall(CrispGridCreateVec(grid, field));
  PetscCall(CrispVecSetRandomNormal(*field, seed));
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

static PetscErrorCode DifferencesMatchTheirMatrices(void)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(shapes); k++) {
    for (CrispPrior prior = CRISP_ANISOTROPIC; prior <= CRISP_PHOTO; prior++) {
      const CrispGrid grid = Shape(k);
      Mat             L[2];
      Vec             x, y[2], squares[2];

      PetscCall(RandomField(&grid, 3, &x));
      for (PetscInt stored = 0; stored < 2; stored++) {
        PetscCall(CrispMatCreateDifferences(&grid, prior, stored, &L[stored]));
        PetscCall(ExpectAdjoint(L[stored]));
        PetscCall(MatCreateVecs(L[stored], &squares[stored], &y[stored]));
        PetscCall(MatMult(L[stored], x, y[stored]));
        PetscCall(CrispMatColumnSquares(L[stored], squares[stored]));
        PetscCall(MatDestroy(&L[stored]));
      }
      PetscCall(ExpectSame(y[0], y[1], 1e-14));
      PetscCall(ExpectSame(squares[0], squares[1], 1e-13));
      PetscCall(CrispVecsDestroy(&x, &y[0], &y[1], &squares[0], &squares[1]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectConvolution(const CrispGrid *grid, const CrispPsf *psf, Vec mask)
{
  static PetscReal x[MOST], y[MOST], factors[MOST];
  const PetscInt   width = CrispGridWidth(grid);
  Mat              A;
  Vec              field, blurred;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateBlur(grid, psf, mask, &A));
  PetscCall(ExpectAdjoint(A));
  PetscCall(RandomField(grid, 4, &field));
  PetscCall(VecDuplicate(field, &blurred));
  PetscCall(MatMult(A, field, blurred));
  PetscCall(CrispVecToAll(field, x));
  PetscCall(CrispVecToAll(blurred, y));
  if (mask) PetscCall(CrispVecToAll(mask, factors));
  for (PetscInt k = 0; k < grid->rows * width; k++) {
    PetscReal sum = 0;

    for (PetscInt i = -psf->down; i <= psf->down; i++)
      for (PetscInt j = -psf->across; j <= psf->across; j++)
        sum += CrispPsfWeight(psf, i, j) *
               x[CrispReflect(k / width - i, grid->rows) * width +
                 CrispReflect(k % width / grid->channels - j, grid->columns) * grid->channels + k % grid->channels];
    ExpectClose(y[k], mask ? factors[k] * sum : sum, 1e-13);
  }
  PetscCall(MatDestroy(&A));
  PetscCall(CrispVecsDestroy(&field, &blurred));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlurIsAConvolution(void)
{
  PetscReal weights[4 * 7];
  CrispPsf  gaussian, lopsided, streak;

  PetscFunctionBegin;
  FillNormal(5, CrispCount(weights), weights);
  PetscCall(CrispPsfCreateGaussian(1.3, &gaussian));
  PetscCall(CrispPsfCreate(4, 7, weights, &lopsided));
  PetscCall(CrispPsfCreate(5, 1, weights, &streak));
  Expect(CrispPsfIsSymmetric(&gaussian) && !CrispPsfIsSymmetric(&streak), "Symmetry is misjudged");
  for (PetscInt k = 0; k < CrispCount(shapes); k++) {
    const CrispGrid grid = Shape(k);
    Vec             mask;
    Mat             M;

    PetscCall(RandomField(&grid, 6, &mask));
    PetscCall(ExpectConvolution(&grid, &gaussian, NULL));
    PetscCall(ExpectConvolution(&grid, &lopsided, mask));
    PetscCall(ExpectConvolution(&grid, &streak, mask));
    PetscCall(CrispMatCreateMask(&grid, mask, &M));
    PetscCall(ExpectAdjoint(M));
    PetscCall(MatDestroy(&M));
    PetscCall(VecDestroy(&mask));
  }
  PetscCall(CrispPsfDestroy(&gaussian));
  PetscCall(CrispPsfDestroy(&lopsided));
  PetscCall(CrispPsfDestroy(&streak));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectInverse(CrispImageModel model)
{
  static const PetscReal rhos[] = {0, 1e-3, 2, 1e5}, shift = 0.25;
  CrispProblem           problem;
  Vec                    r, x;

  PetscFunctionBegin;
  PetscCall(RandomField(&model.grid, 7, &model.pixels));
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
  PetscCall(CrispPsfCreateGaussian(0.8, &psf));
  for (PetscInt k = 0; k < CrispCount(shapes); k++) {
    for (CrispPrior prior = CRISP_ANISOTROPIC; prior <= CRISP_PHOTO; prior++) {
      PetscCall(ExpectInverse((CrispImageModel){Shape(k), .prior = prior}));
      PetscCall(ExpectInverse((CrispImageModel){Shape(k), .psf = &psf, .prior = prior}));
    }
  }
  PetscCall(CrispPsfDestroy(&psf));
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
    const CrispGrid g = Shape(k);
    CrispSpectrum  *spectrum;
    Vec             field, back;
    PetscInt        first, count;

    PetscCall(RandomField(&g, 8, &field));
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

TEST_MAIN(TEST(DifferencesMatchTheirMatrices), TEST(BlurIsAConvolution), TEST(FastInverseIsExact),
          TEST(SineTransformIsItsSum))
