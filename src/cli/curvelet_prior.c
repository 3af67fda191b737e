/* The unknowns are coefficients, so the image has to be made from the solution. */
#include "cli/curvelet_prior.h"
#include "models/image/curvelet_problem.h"

static PetscErrorCode ChooseBeta(const CrispPictureJob *job,
                                 PetscErrorCode (*find_noise)(const CrispPictureJob *, PetscReal *),
                                 CrispProblem problem, PetscReal *noise)
{
  PetscBool has_beta, has_noise;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-beta", &has_beta));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-noise", noise, &has_noise));
  CrispRequire(!has_noise || (!has_beta && *noise > 0 && isfinite(*noise)), PETSC_COMM_WORLD,
               "-noise must be positive, and takes the place of -beta");
  if (has_beta) PetscFunctionReturn(PETSC_SUCCESS);
  if (!has_noise) PetscCall(find_noise(job, noise));
  PetscCall(CrispProblemSetBeta(problem, CrispCurveletBeta(&job->model, *noise)));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "noise      %.4g (%s)\nbeta       %.6g (chosen)\n", *noise,
                        has_noise ? "given" : "estimated", problem->beta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(const CrispPictureJob *job, Mat C, Tao tao, PetscReal noise)
{
  CrispImage     restored = job->image;
  const PetscInt shape[] = {restored.grid.rows, restored.grid.columns, restored.grid.channels};
  CrispResult    result = NULL;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(C, &restored.pixels, NULL));
  PetscCall(MatMultTranspose(C, tao->solution, restored.pixels));
  if (CrispHasExtension(job->output, CRISP_PICTURE_EXTENSIONS)) PetscCall(CrispImageSave(&restored, job->output));
  else {
    PetscCall(CrispResultOpen(PETSC_COMM_WORLD, job->output, &result));
    PetscCall(CrispResultAddVec(result, "x", restored.pixels, shape[2] > 1 ? 3 : 2, shape));
    PetscCall(CrispResultAddVec(result, "y", tao->solution, 0, NULL));
    if (restored.alpha) PetscCall(CrispResultAddVec(result, "alpha", restored.alpha, 2, shape));
    PetscCall(CrispResultAddSummary(result, tao));
    if (noise > 0) PetscCall(CrispResultAddReal(result, "noise", noise));
  }
  PetscCall(CrispPictureJobFinish(job, &result));
  PetscCall(VecDestroy(&restored.pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRestoreWithCurvelets(const char *input,
                                         PetscErrorCode (*find_noise)(const CrispPictureJob *, PetscReal *),
                                         int *status)
{
  CrispPictureJob job;
  CrispProblem    problem;
  Mat             C;
  Tao             tao;
  PetscBool       write;
  PetscInt        scales = PETSC_DECIDE;
  PetscReal       noise = 0;
  PetscBool       has_tolerance;

  PetscFunctionBegin;
  PetscCall(CrispPictureJobOpen(input, CRISP_PHOTO, &job));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-curvelet_scales", &scales, NULL));
  PetscCall(CrispCurveletProblemCreate(&job.model, scales, &C, &problem));
  PetscCall(CrispConfigureProblem(problem));
  CrispRequire(!problem->nonnegative, PETSC_COMM_WORLD,
               "-nonnegative does not go with -prior curvelet, whose unknowns are not pixels");
  PetscCall(CrispCreateSolver(problem, &tao));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-tao_gatol", &has_tolerance));
  if (!has_tolerance) PetscCall(TaoSetTolerances(tao, 3e-5, tao->grtol, tao->gttol));
  PetscCall(ChooseBeta(&job, find_noise, problem, &noise));
  PetscCall(CrispSolveAndReport(tao, status, &write));
  if (write) PetscCall(Write(&job, C, tao, noise));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(MatDestroy(&C));
  PetscCall(CrispPictureJobClose(&job));
  PetscFunctionReturn(PETSC_SUCCESS);
}
