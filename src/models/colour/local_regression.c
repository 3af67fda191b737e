/* Minimises ‖Ac − g‖² + λ·cᵀLc over the fine chroma c, a few times, with L made from the last c. */
#include "base/events.h"
#include "models/colour/colour.h"
#include "models/colour/roughness.h"
#include "operators/cosine.h"
#include <petscksp.h>

/* λ is the ratio of the noise's variance to that of a window's misfit. Smoother estimates leave L stiffer, so λ does
   best a little short of the square of the noise. */
static const PetscReal least_lambda = 2.5e-3, noise_power = 1.8;

typedef struct {
  CrispCoarsener coarsener;
  CrispRoughness roughness;
  CrispSpectrum *spectrum;
  Vec            coarse;
  PetscReal      lambda;
  PetscReal     *response, *curvature; /* of A and of the Laplacian, for each mode down the image */
} Predictor;

static PetscErrorCode Multiply(Mat normal, Vec x, Vec y)
{
  Predictor       *p;
  const PetscReal *in;
  PetscReal       *out;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(normal, &p));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(CrispRoughnessApply(&p->roughness, p->lambda, in, out));
  PetscCall(CrispCoarsen(&p->coarsener, in, 2, p->coarse));
  PetscCall(CrispCoarsenAddTranspose(&p->coarsener, p->coarse, 2, out));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inverse of the same problem without aliasing, and with the Laplacian for L. */
static void Filter(void *context, PetscInt across, PetscInt rows, PetscReal *coefficients)
{
  const Predictor *p = context;
  const PetscInt   columns = p->coarsener.fine.columns;
  const PetscReal  response = CrispCoarsenerResponse(&p->coarsener, across, columns, p->coarsener.coarse.columns);
  const PetscReal  curvature = 2 - 2 * cos(CrispBasisAngle(CRISP_COSINE, across, columns));
  const PetscReal  weight = p->lambda * p->roughness.stiffness / 4;

#pragma omp simd
  for (PetscInt k = 0; k < rows; k++)
    coefficients[k] /= response * p->response[k] + weight * (curvature + p->curvature[k]);
}

static PetscErrorCode Precondition(PC pc, Vec in, Vec out)
{
  Predictor *p;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &p));
  PetscCall(CrispSpectrumApply(p->spectrum, Filter, p, in, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Predictor *p, KSP *ksp)
{
  const CrispGrid *grid = &p->coarsener.fine;
  const PetscInt   local = grid->count * CrispGridWidth(grid);
  Mat              normal;
  PC               pc;

  PetscFunctionBegin;
  PetscCall(CrispSpectrumCreate(grid, CRISP_COSINE, &p->spectrum));
  PetscCall(PetscMalloc2(grid->rows, &p->response, grid->rows, &p->curvature));
  for (PetscInt k = 0; k < grid->rows; k++) {
    p->response[k] = CrispCoarsenerResponse(&p->coarsener, k, grid->rows, p->coarsener.coarse.rows);
    p->curvature[k] = 2 - 2 * cos(CrispBasisAngle(CRISP_COSINE, k, grid->rows));
  }
  PetscCall(MatCreateShell(grid->comm, local, local, PETSC_DETERMINE, PETSC_DETERMINE, p, &normal));
  PetscCall(MatShellSetOperation(normal, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(KSPCreate(grid->comm, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, "guide_"));
  PetscCall(KSPSetOperators(*ksp, normal, normal));
  PetscCall(KSPSetType(*ksp, KSPCG));
  PetscCall(KSPSetInitialGuessNonzero(*ksp, PETSC_TRUE));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_PRECONDITIONED));
  PetscCall(KSPConvergedDefaultSetUIRNorm(*ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, p));
  PetscCall(PCShellSetApply(pc, Precondition));
  /* The preconditioned residual is about the error in c, which need not fall far below a level of 8 bits. */
  PetscCall(KSPSetTolerances(*ksp, 1e-12, 2e-5 * sqrt(2.0 * grid->rows * grid->columns), PETSC_DEFAULT, 1000));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(MatDestroy(&normal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarise(KSP ksp, Vec data, Vec rhs, CrispPrediction *prediction)
{
  KSPConvergedReason reason;
  Mat                normal;
  Vec                product;
  PetscReal          constant;

  PetscFunctionBegin;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  prediction->converged = reason > 0;
  PetscCall(KSPGetTotalIterations(ksp, &prediction->iterations));
  PetscCall(KSPGetOperators(ksp, &normal, NULL));
  PetscCall(VecDuplicate(rhs, &product));
  PetscCall(MatMult(normal, prediction->chroma, product));
  PetscCall(VecAXPY(product, -2, rhs));
  PetscCall(VecDot(product, prediction->chroma, &prediction->objective));
  PetscCall(VecDot(data, data, &constant));
  prediction->objective = (prediction->objective + constant) / 2;
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPredictChroma(const CrispPhotographs *photographs, PetscInt rounds, PetscReal smoothness,
                                  CrispPrediction *prediction)
{
  Predictor  p = {.lambda = smoothness * least_lambda * pow(CrispNoiseLevel(photographs), noise_power)};
  KSP        ksp;
  Vec        rhs;
  PetscReal *values, rtol, atol, dtol;
  PetscInt   most;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispPredict"));
  PetscCall(CrispCoarsenerCreate(&photographs->fine, &photographs->coarse, 2, photographs->sigma, &p.coarsener));
  PetscCall(CrispRoughnessCreate(&photographs->fine, photographs->grey, &p.roughness));
  PetscCall(VecDuplicate(photographs->chroma, &p.coarse));
  PetscCall(CreateSolver(&p, &ksp));
  PetscCall(CrispVecsDuplicate(p.roughness.guide, &prediction->chroma, &rhs));
  PetscCall(VecGetArray(rhs, &values));
  PetscCall(CrispCoarsenAddTranspose(&p.coarsener, photographs->chroma, 2, values));
  PetscCall(VecRestoreArray(rhs, &values));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, &dtol, &most));
  for (PetscInt round = 0; round < rounds; round++) {
    /* The earlier rounds only shape L. */
    PetscCall(KSPSetTolerances(ksp, rtol, round < rounds - 1 ? 4 * atol : atol, dtol, most));
    PetscCall(CrispRoughnessAdapt(&p.roughness, prediction->chroma));
    PetscCall(KSPSolve(ksp, rhs, prediction->chroma));
  }
  PetscCall(Summarise(ksp, photographs->chroma, rhs, prediction));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CrispVecsDestroy(&rhs, &p.coarse));
  PetscCall(PetscFree2(p.response, p.curvature));
  PetscCall(CrispSpectrumDestroy(&p.spectrum));
  PetscCall(CrispRoughnessDestroy(&p.roughness));
  PetscCall(CrispCoarsenerDestroy(&p.coarsener));
  PetscCall(CrispEventEnd("CrispPredict"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
