/* The curvelet frame: tight, real, oriented, and the same on any number of ranks. */
#include "support/check.h"
#include <crisp/joint.h>

static PetscErrorCode ExpectTight(PetscInt local_rows, PetscInt rows, PetscInt columns, PetscInt channels)
{
  Mat       C;
  Vec       image, back, coefficients, other;
  PetscReal error, left, right, size;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateCurvelet(PETSC_COMM_WORLD, local_rows, rows, columns, channels, PETSC_DECIDE, &C));
  PetscCall(MatCreateVecs(C, &image, &coefficients));
  PetscCall(MatCreateVecs(C, &back, &other));
  PetscCall(CrispVecSetRandomNormal(image, 1));
  PetscCall(CrispVecSetRandomNormal(other, 2));
  PetscCall(MatMult(C, image, coefficients));
  PetscCall(MatMultTranspose(C, coefficients, back));
  PetscCall(VecAXPY(back, -1, image));
  PetscCall(VecNorm(back, NORM_INFINITY, &error));
  Expect(error < 1e-13, "%" PetscInt_FMT " x %" PetscInt_FMT " comes back with an error of %g", rows, columns, error);
  PetscCall(MatMultTranspose(C, other, back));
  PetscCall(VecDot(coefficients, other, &left));
  PetscCall(VecDot(image, back, &right));
  PetscCall(VecNorm(image, NORM_2, &size));
  ExpectClose(left / size, right / size, 1e-13);
  PetscCall(CrispVecsDestroy(&image, &back, &coefficients, &other));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FrameIsTightAtAnySize(void)
{
  static const PetscInt sizes[][3] = {{64, 64, 1}, {65, 63, 1}, {48, 97, 3}, {131, 70, 2}, {1, 1, 1},
                                      {1, 40, 1},  {33, 1, 1},  {2, 2, 1},   {3, 5, 2},    {6, 16, 1}};
  PetscMPIInt           rank;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(sizes); k++)
    PetscCall(ExpectTight(PETSC_DECIDE, sizes[k][0], sizes[k][1], sizes[k][2]));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ExpectTight(rank == 0 ? 21 : 0, 21, 34, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Σ_i r_i (Cf)_i for seeded f and r, which any change of order would alter. */
static PetscErrorCode Fingerprint(MPI_Comm comm, PetscReal *value)
{
  Mat C;
  Vec image, coefficients, mask;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateCurvelet(comm, PETSC_DECIDE, 37, 50, 2, 3, &C));
  PetscCall(MatCreateVecs(C, &image, &coefficients));
  PetscCall(VecDuplicate(coefficients, &mask));
  PetscCall(CrispVecSetRandomNormal(image, 3));
  PetscCall(CrispVecSetRandomNormal(mask, 4));
  PetscCall(MatMult(C, image, coefficients));
  PetscCall(VecDot(coefficients, mask, value));
  PetscCall(CrispVecsDestroy(&image, &coefficients, &mask));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RanksDoNotMatter(void)
{
  PetscReal alone, together;

  PetscFunctionBegin;
  PetscCall(Fingerprint(PETSC_COMM_SELF, &alone));
  PetscCall(Fingerprint(PETSC_COMM_WORLD, &together));
  ExpectClose(together, alone, 1e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { ROWS = 120, COLUMNS = 135 };

/* A straight edge through the centre with this normal, fading out before the border. */
static void DrawEdge(PetscReal angle, PetscReal *pixels)
{
  for (PetscInt i = 0; i < ROWS; i++)
    for (PetscInt j = 0; j < COLUMNS; j++) {
      const PetscReal x = j - COLUMNS / 2.0, y = i - ROWS / 2.0;

      pixels[i * COLUMNS + j] = tanh(x * cos(angle) + y * sin(angle)) * exp(-(x * x + y * y) / 600);
    }
}

/* The share of the finest scale's energy that lies within 8° of the angle: in 2 or 3 of its 32 wedges. */
static PetscErrorCode ShareNear(Mat C, Vec coefficients, PetscReal angle, PetscReal *share)
{
  Vec              scales, angles;
  const PetscReal *scale, *normal, *c;
  PetscReal        finest, energy[2] = {0};
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(CrispCurveletDescribe(C, CRISP_CURVELET_SCALE, &scales));
  PetscCall(CrispCurveletDescribe(C, CRISP_CURVELET_ANGLE, &angles));
  PetscCall(VecMax(scales, NULL, &finest));
  PetscCall(VecGetLocalSize(scales, &n));
  PetscCall(VecGetArrayRead(scales, &scale));
  PetscCall(VecGetArrayRead(angles, &normal));
  PetscCall(VecGetArrayRead(coefficients, &c));
  for (PetscInt i = 0; i < n; i++)
    if (scale[i] == finest) energy[fabs(sin(normal[i] - angle)) < sin(8 * PETSC_PI / 180)] += c[i] * c[i];
  PetscCall(VecRestoreArrayRead(coefficients, &c));
  PetscCall(VecRestoreArrayRead(angles, &normal));
  PetscCall(VecRestoreArrayRead(scales, &scale));
  PetscCall(CrispSum(PETSC_COMM_WORLD, 2, energy));
  *share = energy[1] / (energy[0] + energy[1]);
  PetscCall(CrispVecsDestroy(&scales, &angles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EdgeFillsItsOrientation(void)
{
  static PetscReal pixels[ROWS * COLUMNS];
  Mat              C;
  Vec              image, coefficients;
  PetscReal        share = 0;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateCurvelet(PETSC_COMM_WORLD, PETSC_DECIDE, ROWS, COLUMNS, 1, 5, &C));
  PetscCall(MatCreateVecs(C, &image, &coefficients));
  for (PetscInt degrees = 0; degrees < 180; degrees += 15) {
    DrawEdge(degrees * PETSC_PI / 180, pixels);
    PetscCall(CrispVecFromAll(pixels, image));
    PetscCall(MatMult(C, image, coefficients));
    PetscCall(ShareNear(C, coefficients, degrees * PETSC_PI / 180, &share));
    Expect(share > 0.95, "An edge at %" PetscInt_FMT " degrees has only %g of its energy there", degrees, share);
  }
  PetscCall(CrispVecsDestroy(&image, &coefficients));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NormsDescribeWhiteNoise(void)
{
  Mat       C;
  Vec       image, coefficients, norms;
  PetscReal length;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateCurvelet(PETSC_COMM_WORLD, PETSC_DECIDE, ROWS, COLUMNS, 1, PETSC_DECIDE, &C));
  PetscCall(MatCreateVecs(C, &image, &coefficients));
  PetscCall(CrispVecSetRandomNormal(image, 5));
  PetscCall(MatMult(C, image, coefficients));
  PetscCall(CrispCurveletDescribe(C, CRISP_CURVELET_NORM, &norms));
  PetscCall(VecPointwiseDivide(coefficients, coefficients, norms));
  PetscCall(VecNorm(coefficients, NORM_2, &length));
  PetscCall(VecGetSize(coefficients, &n));
  ExpectClose(length / sqrt(n), 1.0, 0.02);
  PetscCall(CrispVecsDestroy(&image, &coefficients, &norms));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(FrameIsTightAtAnySize), TEST(RanksDoNotMatter), TEST(EdgeFillsItsOrientation),
          TEST(NormsDescribeWhiteNoise))
