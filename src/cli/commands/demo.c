/* crisp demo: recovers a built-in picture from heavy noise, or writes sample inputs. */
#include "cli/cli.h"
#include "base/catch.h"
#include "cli/samples/samples.h"
#include <sys/stat.h>

enum { ROWS = CRISP_SCENE_ROWS, COLUMNS = CRISP_SCENE_COLUMNS, GUTTER = 8 };

static const PetscReal noise = 0.25;

static const char help[] = "Usage: crisp demo [-o DIR]\n"
                           "       crisp demo -samples DIR\n\n"
                           "Denoises a built-in picture, and writes demo.h5 and demo.png (before and after) to DIR.\n\n"
                           "  -o DIR                  crisp-demo by default\n"
                           "  -samples DIR            write the inputs of the manual's commands to DIR instead\n"
                           "  -beta B                 the weight of the penalty\n" CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

static PetscErrorCode Paint(const CrispGrid *grid, Vec *clean, Vec *noisy)
{
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispGridCreateVec(grid, clean));
  PetscCall(VecGetArray(*clean, &values));
  for (PetscInt i = 0; i < grid->count; i++)
    for (PetscInt j = 0; j < COLUMNS; j++)
      PetscCall(PetscArraycpy(values + 3 * (i * COLUMNS + j),
                              CrispSceneColour((j + 0.5) / ROWS, (grid->first + i + 0.5) / ROWS), 3));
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

static PetscErrorCode Denoise(int *status)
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

static PetscErrorCode WriteSamples(const char *folder)
{
  PetscErrorCode (*const writers[])(const char *) = {CrispSamplePictures, CrispSampleStacks, CrispSampleTables,
                                                     CrispSampleMatrices, CrispSampleMesh};
  CrispFault fault = {0};

  PetscFunctionBegin;
  PetscCall(CrispRefuseUnknownOptions());
  mkdir(folder, 0777);
  for (PetscInt k = 0; k < CrispCount(writers) && PetscGlobalRank == 0 && !CrispFaulted(&fault); k++)
    CrispCatch(writers[k](folder), &fault);
  PetscCall(CrispFaultRaise(PETSC_COMM_WORLD, &fault));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "written    the samples in %s; docs/commands.md lists them\n", folder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  const char *samples;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(NULL, "-samples", PETSC_FALSE, &samples));
  PetscCall(samples ? WriteSamples(samples) : Denoise(status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_demo = {"demo", "denoise a built-in picture, or write sample inputs", NULL, help, Run};
