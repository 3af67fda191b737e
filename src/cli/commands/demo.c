/* crisp demo: recovers a piecewise constant picture from heavy noise. */
#include "base/matrices.h"
#include "cli/cli.h"
#include <errno.h>
#include <sys/stat.h>

enum { SIDE = 96 };

static const char help[] = "Usage: crisp demo [-o DIR]\n\n"
                           "Denoises a built-in picture, and writes demo.h5 and demo.png (before and after) to DIR.\n\n"
                           "  -o DIR                  crisp-demo by default\n"
                           "  -beta B                 the weight of the penalty\n" CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

static PetscReal Scene(PetscReal u, PetscReal v)
{
  if (fabs(u - 0.3) < 0.08 && fabs(v - 0.32) < 0.08) return 0.1;
  if (hypot(u - 0.35, v - 0.35) < 0.25) return 0.85;
  return fabs(u - 0.68) < 0.2 && fabs(v - 0.68) < 0.22 ? 0.6 : 0.25;
}

static PetscErrorCode CreateProblem(Vec *noisy, CrispProblem *problem)
{
  PetscInt   first, last, row = 0;
  PetscReal *values;
  CrispRows  rows;
  Mat        identity, differences;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(PETSC_COMM_WORLD, PETSC_DECIDE, SIDE * SIDE, noisy));
  PetscCall(VecGetOwnershipRange(*noisy, &first, &last));
  PetscCall(CrispRowsAllocate(2 * (last - first), 4 * (last - first), &rows));
  PetscCall(VecGetArray(*noisy, &values));
  for (PetscInt k = first; k < last; k++) {
    const PetscInt i = k / SIDE, j = k % SIDE, neighbours[] = {j + 1 < SIDE ? k + 1 : 0, i + 1 < SIDE ? k + SIDE : 0};

    values[k - first] = Scene((PetscReal)j / SIDE, (PetscReal)i / SIDE) + 0.15 * CrispRandomNormal(1, k);
    for (PetscInt d = 0, at; d < 2; d++) {
      if (!neighbours[d]) continue;
      at = rows.start[row];
      rows.column[at] = k;
      rows.column[at + 1] = neighbours[d];
      rows.value[at] = -1;
      rows.value[at + 1] = 1;
      rows.start[++row] = at + 2;
    }
  }
  PetscCall(VecRestoreArray(*noisy, &values));
  rows.count = row;
  PetscCall(CrispRowsToMat(PETSC_COMM_WORLD, &rows, last - first, &differences));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(CrispMatCreateIdentity(PETSC_COMM_WORLD, last - first, &identity));
  PetscCall(CrispProblemCreate(identity, *noisy, problem));
  PetscCall(CrispProblemSetTransform(*problem, differences));
  PetscCall(CrispProblemSetBeta(*problem, 0.08));
  PetscCall(MatDestroy(&identity));
  PetscCall(MatDestroy(&differences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  CrispProblem problem;
  CrispResult  result;
  Tao          tao;
  Vec          noisy;
  const char  *folder;
  char         data[PETSC_MAX_PATH_LEN], picture[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-o", PETSC_FALSE, &folder));
  if (!folder) folder = "crisp-demo";
  mkdir(folder, 0777);
  PetscCall(PetscSNPrintf(data, sizeof data, "%s/demo.h5", folder));
  PetscCall(PetscSNPrintf(picture, sizeof picture, "%s/demo.png", folder));
  PetscCall(CrispCheckWritable(PETSC_COMM_WORLD, data));
  PetscCall(CreateProblem(&noisy, &problem));
  PetscCall(CrispConfigureProblem(problem));
  PetscCall(CrispCreateSolver(problem, &tao));
  PetscCall(CrispSolveAndReport(tao, status));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, data, &result));
  PetscCall(CrispResultAddSolution(result, tao, 2, (PetscInt[]){SIDE, SIDE}));
  PetscCall(CrispResultCommit(&result));
  PetscCall(CrispDrawFields(2, (Vec[]){noisy, tao->solution}, SIDE, SIDE, 0, 1, picture));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "written    %s\npicture    %s (before and after)\n", data, picture));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(VecDestroy(&noisy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_demo = {"demo", "solve a built-in problem and draw it", NULL, help, Run};
