/* The models on data in memory, against closed forms. */
#include "support/check.h"
#include <petscdmda.h>

enum { ROWS = 6, COLUMNS = 9, LEFT = 4 };

typedef PetscReal (*Field)(PetscInt row, PetscInt column, PetscInt channel);

/* The ranks divide the columns or the rows. */
static PetscErrorCode MakeField(PetscBool by_columns, PetscInt dof, Field field, Vec *v)
{
  DM            grid;
  DMDALocalInfo box;
  PetscReal  ***values;

  PetscFunctionBegin;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, COLUMNS, ROWS,
                         by_columns ? PETSC_DECIDE : 1, by_columns ? 1 : PETSC_DECIDE, dof, 1, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDAGetLocalInfo(grid, &box));
  PetscCall(DMCreateGlobalVector(grid, v));
  PetscCall(DMDAVecGetArrayDOF(grid, *v, &values));
  for (PetscInt i = box.ys; i < box.ys + box.ym; i++)
    for (PetscInt j = box.xs; j < box.xs + box.xm; j++)
      for (PetscInt c = 0; c < dof; c++) values[i][j][c] = field(i, j, c);
  PetscCall(DMDAVecRestoreArrayDOF(grid, *v, &values));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveField(CrispModel model, const char *name, PetscBool by_columns, PetscInt dof, Field field)
{
  Vec v;

  PetscFunctionBegin;
  PetscCall(MakeField(by_columns, dof, field, &v));
  PetscCall(CrispModelSetInput(model, name, (PetscObject)v));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectField(CrispModel model, const char *name, PetscInt dof, Field field, PetscReal tolerance)
{
  Vec       expected, found;
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(MakeField(PETSC_TRUE, dof, field, &expected));
  PetscCall(VecDuplicate(expected, &found));
  PetscCall(CrispModelGetOutput(model, name, found));
  PetscCall(VecAXPY(found, -1, expected));
  PetscCall(VecNorm(found, NORM_INFINITY, &error));
  Expect(error <= tolerance, "'%s' is off by %g", name, error);
  PetscCall(CrispVecsDestroy(&expected, &found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveArray(CrispModel model, const char *name, PetscInt ndims, const PetscInt *dims,
                                const PetscReal *values)
{
  PetscInt size = 1;
  Vec      v;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < ndims; d++) size *= dims[d];
  PetscCall(MakeVec(size, values, &v));
  PetscCall(CrispModelSetInput(model, name, (PetscObject)v));
  PetscCall(CrispModelSetShape(model, name, ndims, dims));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveMat(CrispModel model, CrispMatKind kind, PetscInt m, PetscInt n, const PetscReal *values)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MakeMat(kind, m, n, values, &A));
  PetscCall(CrispModelSetInput(model, "A", (PetscObject)A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeArray(CrispModel model, const char *name, PetscInt size, PetscReal *values)
{
  Vec v;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(PETSC_COMM_WORLD, PETSC_DECIDE, size, &v));
  PetscCall(CrispModelGetOutput(model, name, v));
  PetscCall(CrispVecToAll(v, values));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Names and values in turn. */
#define Create(type, model, ...) CreateWith(type, (const char *[]){__VA_ARGS__, NULL}, model)
static PetscErrorCode CreateWith(CrispModelType type, const char *const *options, CrispModel *model)
{
  PetscFunctionBegin;
  PetscCall(CrispModelCreate(PETSC_COMM_WORLD, type, model));
  for (; *options; options += 2) PetscCall(CrispModelSetOption(*model, options[0], options[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Step(PETSC_UNUSED PetscInt row, PetscInt column, PetscInt channel)
{
  return channel == 0 ? column >= LEFT : 0.25;
}

/* Total variation of weight 0.2 moves each side of the step by that over its width. */
static PetscReal ShrunkStep(PETSC_UNUSED PetscInt row, PetscInt column, PetscInt channel)
{
  return channel > 0 ? 0.25 : column < LEFT ? 0.2 / LEFT : 1 - 0.2 / (COLUMNS - LEFT);
}

static PetscErrorCode RestoresOnAnyProcessGrid(void)
{
  CrispModel model;

  PetscFunctionBegin;
  for (PetscInt dof = 1; dof <= 3; dof += 2)
    for (int by_columns = 0; by_columns < 2; by_columns++) {
      PetscCall(Create(CRISP_MODEL_RESTORE, &model, "-prior", "anisotropic", "-penalty_p", "1", "-beta", "0.2"));
      PetscCall(GiveField(model, "image", by_columns, dof, Step));
      PetscCall(CrispModelSolve(model));
      PetscCall(ExpectField(model, "x", dof, ShrunkStep, 1e-4));
      PetscCall(CrispModelDestroy(&model));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Segments(void)
{
  CrispModel model;
  PetscReal  regions;

  PetscFunctionBegin;
  PetscCall(Create(CRISP_MODEL_SEGMENT, &model, "-piecewise_constant", NULL, "-beta", "0.01"));
  PetscCall(GiveField(model, "image", PETSC_TRUE, 1, Step));
  PetscCall(CrispModelSolve(model));
  PetscCall(CrispModelGetReal(model, "regions", &regions));
  ExpectClose(regions, 2.0, 0);
  PetscCall(ExpectField(model, "labels", 1, Step, 0));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Mode(PetscInt row, PetscInt column, PETSC_UNUSED PetscInt channel)
{
  return sin(PETSC_PI * (row + 1) / (ROWS + 1)) * sin(2 * PETSC_PI * (column + 1) / (COLUMNS + 1));
}

/* The mode times its eigenvalue. */
static PetscReal Source(PetscInt row, PetscInt column, PetscInt channel)
{
  const PetscReal down = 2 * (ROWS + 1) * sin(PETSC_PI / 2 / (ROWS + 1));
  const PetscReal across = 2 * (COLUMNS + 1) * sin(PETSC_PI / (COLUMNS + 1));

  return (down * down + across * across) * Mode(row, column, channel);
}

static PetscErrorCode ControlReachesAModeUnderAWeakPenalty(void)
{
  CrispModel model;

  PetscFunctionBegin;
  PetscCall(Create(CRISP_MODEL_CONTROL, &model, "-penalty_p", "2", "-beta", "1e-13"));
  PetscCall(GiveField(model, "target", PETSC_TRUE, 1, Mode));
  PetscCall(CrispModelSolve(model));
  PetscCall(ExpectField(model, "state", 1, Mode, 1e-4));
  PetscCall(ExpectField(model, "x", 1, Source, 1e-2));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RegressesInTheUnitsOfItsInput(void)
{
  PetscReal  X[12][3], y[12], x[3], intercept;
  CrispModel model;

  PetscFunctionBegin;
  FillNormal(5, 36, &X[0][0]);
  for (PetscInt i = 0; i < 12; i++) y[i] = 7 + 2 * X[i][0] - 0.03 * (X[i][2] *= 100);
  for (CrispMatKind kind = 0; kind < 3; kind++) {
    PetscCall(Create(CRISP_MODEL_REGRESS, &model, "-penalty_p", "0", "-beta", "1e-3", "-cv_folds", "3"));
    PetscCall(GiveMat(model, kind, 12, 3, &X[0][0]));
    PetscCall(GiveArray(model, "b", 1, (PetscInt[]){12}, y));
    PetscCall(CrispModelSolve(model));
    PetscCall(TakeArray(model, "x", 3, x));
    PetscCall(CrispModelGetReal(model, "intercept", &intercept));
    ExpectClose(intercept, 7.0, 1e-7);
    Expect(fabs(x[0] - 2) < 1e-7 && x[1] == 0 && fabs(x[2] + 0.03) < 1e-9, "x is %g %g %g", x[0], x[1], x[2]);
    PetscCall(CrispModelDestroy(&model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Localizes(void)
{
  enum { FRAMES = 2, HEIGHT = 16, WIDTH = 20 };
  PetscReal  frames[FRAMES][HEIGHT][WIDTH], table[FRAMES][9];
  PetscInt   ndims, dims[CRISP_MAX_DIMENSIONS];
  CrispModel model;

  PetscFunctionBegin;
  FillNormal(1, FRAMES * HEIGHT * WIDTH, &frames[0][0][0]);
  for (PetscInt f = 0; f < FRAMES; f++)
    for (PetscInt i = 0; i < HEIGHT; i++)
      for (PetscInt j = 0; j < WIDTH; j++) {
        const PetscReal light = 50 + 500 * exp(-(PetscSqr(j + 0.5 - 12.3 + 4 * f) + PetscSqr(i + 0.5 - 6.8)) / 3);

        frames[f][i][j] = light + sqrt(light) * frames[f][i][j];
      }
  PetscCall(Create(CRISP_MODEL_LOCALIZE, &model, "-pixel_size_nm", "100", "-psf_sigma_nm", "120", "-threshold", "8"));
  PetscCall(GiveArray(model, "stack", 3, (PetscInt[]){FRAMES, HEIGHT, WIDTH}, &frames[0][0][0]));
  PetscCall(CrispModelSolve(model));
  PetscCall(CrispModelGetShape(model, "table", &ndims, dims));
  Expect(ndims == 2 && dims[0] == FRAMES && dims[1] == 9, "The table has %" PetscInt_FMT " rows", dims[0]);
  PetscCall(TakeArray(model, "table", FRAMES * 9, &table[0][0]));
  for (PetscInt f = 0; f < FRAMES; f++)
    Expect(table[f][1] == f + 1 && hypot(table[f][2] - 1230 + 400 * f, table[f][3] - 680) < 15,
           "An emitter is at %g, %g", table[f][2], table[f][3]);
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColorizesAnEvenTint(void)
{
  enum { FINE = 32, COARSE = 8 };
  static PetscReal grey[FINE][FINE], colour[COARSE][COARSE][3], found[FINE][FINE][3];
  CrispModel       model;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < FINE * FINE; k++) grey[k / FINE][k % FINE] = 0.3 + 0.01 * (k % FINE + 0.5);
  for (PetscInt k = 0; k < COARSE * COARSE; k++)
    for (PetscInt c = 0; c < 3; c++)
      colour[k / COARSE][k % COARSE][c] = 0.3 + 0.04 * (k % COARSE + 0.5) + 0.1 * (1 - c);
  PetscCall(Create(CRISP_MODEL_COLORIZE, &model, "-psf_sigma", "1"));
  PetscCall(GiveArray(model, "gray", 2, (PetscInt[]){FINE, FINE}, &grey[0][0]));
  PetscCall(GiveArray(model, "color", 3, (PetscInt[]){COARSE, COARSE, 3}, &colour[0][0][0]));
  PetscCall(CrispModelSolve(model));
  PetscCall(TakeArray(model, "x", 3 * FINE * FINE, &found[0][0][0]));
  for (PetscInt c = 0; c < 3; c++) ExpectClose(found[9][21][c], grey[9][21] + 0.1 * (1 - c), 0.01);
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Soft thresholding of (3, −2), at β = 1 unless PETSc's options say otherwise. */
static PetscErrorCode CreateShrinkage(CrispModel *model)
{
  PetscFunctionBegin;
  PetscCall(Create(CRISP_MODEL_SOLVE, model, "-penalty_p", "1", "-beta", "1"));
  PetscCall(GiveMat(*model, CRISP_MAT_SPARSE, 2, 2, (PetscReal[]){1, 0, 0, 1}));
  PetscCall(GiveArray(*model, "b", 1, (PetscInt[]){2}, (PetscReal[]){3, -2}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OptionsOverrideSettingsAndNothingLeaks(void)
{
  CrispModel model;
  PetscReal  x[2];
  PetscBool  leaked;

  PetscFunctionBegin;
  PetscCall(PetscOptionsSetValue(NULL, "-my_beta", "0.5"));
  for (int reads = 0; reads < 2; reads++) {
    PetscCall(CreateShrinkage(&model));
    PetscCall(CrispModelSetOptionsPrefix(model, "my_"));
    if (reads) PetscCall(CrispModelSetFromOptions(model));
    PetscCall(CrispModelSolve(model));
    PetscCall(PetscOptionsHasName(NULL, NULL, "-my_penalty_p", &leaked));
    Expect(!leaked, "A setting is left in the options database");
    PetscCall(TakeArray(model, "x", 2, x));
    ExpectClose(x[0], reads ? 2.5 : 2, 1e-9);
    PetscCall(CrispModelDestroy(&model));
  }
  PetscCall(PetscOptionsClearValue(NULL, "-my_beta"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MistakesAreNamed(void)
{
  CrispModel model;

  PetscFunctionBegin;
  ExpectRefusal(CrispModelCreate(PETSC_COMM_WORLD, "sharpen", &model), "There is no model");
  PetscCall(CreateShrinkage(&model));
  PetscCall(CrispModelSetOption(model, "-betta", "1"));
  ExpectRefusal(CrispModelSolve(model), "Unknown option -betta");
  PetscCall(CrispModelDestroy(&model));
  PetscCall(CreateShrinkage(&model));
  PetscCall(GiveField(model, "mask", PETSC_TRUE, 1, Step));
  ExpectRefusal(CrispModelSolve(model), "no use for 'mask'");
  PetscCall(CrispModelDestroy(&model));
  PetscCall(CrispModelCreate(PETSC_COMM_WORLD, CRISP_MODEL_RESTORE, &model));
  PetscCall(GiveArray(model, "image", 1, (PetscInt[]){2}, (PetscReal[]){3, -2}));
  ExpectRefusal(CrispModelSolve(model), "needs a DMDA, or a shape");
  ExpectRefusal(CrispModelSetOption(model, "-beta", "1"), "too late");
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(RestoresOnAnyProcessGrid), TEST(Segments), TEST(ControlReachesAModeUnderAWeakPenalty),
          TEST(RegressesInTheUnitsOfItsInput), TEST(Localizes), TEST(ColorizesAnEvenTint),
          TEST(OptionsOverrideSettingsAndNothingLeaks), TEST(MistakesAreNamed))
