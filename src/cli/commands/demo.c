/* crisp demo: recovers a built-in picture from heavy noise. */
#include "cli/cli.h"
#include <sys/stat.h>

enum { ROWS = 200, COLUMNS = 300, GUTTER = 8 };

static const PetscReal noise = 0.25;

static const char help[] = "Usage: crisp demo [-o DIR]\n\n"
                           "Denoises a built-in picture, and writes demo.h5 and demo.png (before and after) to DIR.\n\n"
                           "  -o DIR                  crisp-demo by default\n"
                           "  -beta B                 the weight of the penalty\n" CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

/* Two mountains and the sun above a house. u runs from 0 to 1.5 across the picture, and v from 0 to 1 down it. */
static const PetscReal *Scene(PetscReal u, PetscReal v)
{
  static const PetscReal sky[] = {0.5, 0.75, 0.95}, sun[] = {1, 0.85, 0.2}, snow[] = {1, 1, 1},
                         rock[] = {0.3, 0.3, 0.5}, hill[] = {0.15, 0.5, 0.3}, field[] = {0.65, 0.8, 0.25},
                         roof[] = {0.75, 0.15, 0.1}, wall[] = {1, 0.95, 0.8}, door[] = {0.25, 0.15, 0.1};

  if (fabs(u - 1.12) < 0.035 && fabs(v - 0.84) < 0.06) return door;
  if (fabs(u - 0.99) < 0.035 && fabs(v - 0.8) < 0.03) return door;
  if (fabs(u - 1.06) < 0.15 && fabs(v - 0.81) < 0.09) return wall;
  if (v <= 0.72 && v > 0.56 + 0.8 * fabs(u - 1.06)) return roof;
  if (v > 0.82 - 0.06 * sin(3 * u)) return field;
  if (v > 0.42 + 0.55 * fabs(u - 0.98)) return hill;
  if (v > 0.12 + 1.1 * fabs(u - 0.45)) return v < 0.32 + 0.03 * cos(45 * (u - 0.45)) ? snow : rock;
  return hypot(u - 1.22, v - 0.2) < 0.12 ? sun : sky;
}

static PetscErrorCode Paint(const CrispGrid *grid, Vec *clean, Vec *noisy)
{
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispGridCreateVec(grid, clean));
  PetscCall(VecGetArray(*clean, &values));
  for (PetscInt i = 0; i < grid->count; i++)
    for (PetscInt j = 0; j < COLUMNS; j++)
      PetscCall(
          PetscArraycpy(values + 3 * (i * COLUMNS + j), Scene((j + 0.5) / ROWS, (grid->first + i + 0.5) / ROWS), 3));
  PetscCall(VecRestoreArray(*clean, &values));
  PetscCall(VecDuplicate(*clean, noisy));
  PetscCall(CrispVecSetRandomNormal(*noisy, 1));
  PetscCall(VecAYPX(*noisy, noise, *clean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawSideBySide(const Vec panels[2], const char *path)
{
  CrispImage       picture = {CrispGridMake(PETSC_COMM_WORLD, ROWS, 2 * COLUMNS + GUTTER, 3), .bits = 8};
  const PetscReal *from;
  PetscReal       *to;

  PetscFunctionBegin;
  PetscCall(CrispGridCreateVec(&picture.grid, &picture.pixels));
  PetscCall(VecSet(picture.pixels, 1));
  PetscCall(VecGetArray(picture.pixels, &to));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(VecGetArrayRead(panels[k], &from));
    for (PetscInt i = 0; i < picture.grid.count; i++)
      PetscCall(PetscArraycpy(to + 3 * (i * picture.grid.columns + k * (COLUMNS + GUTTER)), from + 3 * i * COLUMNS,
                              3 * COLUMNS));
    PetscCall(VecRestoreArrayRead(panels[k], &from));
  }
  PetscCall(VecRestoreArray(picture.pixels, &to));
  PetscCall(CrispImageSave(&picture, path));
  PetscCall(CrispImageDestroy(&picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites `clean`. */
static PetscErrorCode Report(CrispModel model, Vec clean, Vec noisy, const char *picture)
{
  PetscReal error;
  Vec       restored;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(noisy, &restored));
  PetscCall(CrispModelGetOutput(model, "x", restored));
  PetscCall(DrawSideBySide((Vec[]){noisy, restored}, picture));
  PetscCall(VecAXPY(clean, -1, restored));
  PetscCall(VecNorm(clean, NORM_2, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "PSNR       %.1f dB before, %.1f dB after\n", -20 * log10(noise),
                        -20 * log10(error / sqrt(3 * ROWS * COLUMNS))));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "picture    %s (before and after)\n", picture));
  PetscCall(VecDestroy(&restored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  const CrispGrid grid = CrispGridMake(PETSC_COMM_WORLD, ROWS, COLUMNS, 3);
  CrispModel      model;
  PetscBool       written;
  Vec             clean, noisy;
  const char     *folder;
  char            data[PETSC_MAX_PATH_LEN], picture[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(CrispOptionText(NULL, "-o", PETSC_FALSE, &folder));
  if (!folder) folder = "crisp-demo";
  mkdir(folder, 0777);
  PetscCall(PetscSNPrintf(data, sizeof data, "%s/demo.h5", folder));
  PetscCall(PetscSNPrintf(picture, sizeof picture, "%s/demo.png", folder));
  PetscCall(CrispCheckWritable(PETSC_COMM_WORLD, data));
  PetscCall(Paint(&grid, &clean, &noisy));
  PetscCall(CrispCommandCreateModel(CRISP_MODEL_RESTORE, "o", data, &model));
  PetscCall(CrispModelSetInput(model, "image", (PetscObject)noisy));
  PetscCall(CrispModelSetShape(model, "image", 3, (PetscInt[]){ROWS, COLUMNS, 3}));
  PetscCall(CrispModelSetOption(model, "-prior", "diagonal"));
  PetscCall(CrispModelSetOption(model, "-beta", "0.13"));
  PetscCall(CrispCommandSetUp(model));
  PetscCall(CrispCommandSolve(model, status, &written));
  if (written) PetscCall(Report(model, clean, noisy, picture));
  PetscCall(CrispModelDestroy(&model));
  PetscCall(CrispVecsDestroy(&clean, &noisy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_demo = {"demo", "denoise a built-in picture, and draw it before and after", NULL, help,
                                        Run};
