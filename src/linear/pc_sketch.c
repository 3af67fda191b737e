/* The PC type `sketch`: Woodbury's formula for UUᵀ + ρB, where B holds the system's other terms and is solved by the
   KSP with the prefix sketch_.

   Let UᵀB⁻¹U = VΘVᵀ and W = B⁻¹UV. Then the inverse is (B⁻¹ − W·diag(1/(ρ + θ))·Wᵀ)/ρ, so one factorisation serves
   every multiple ρ of B. What the sketch leaves out is taken to be τB, with τ its least θ. */
#include "linear/pc_sketch.h"
#include "base/dense.h"
#include "linear/assembly.h"
#include "linear/by_size.h"

#include "linear/sketch.h"
#include <petsc/private/pcimpl.h>

static const PetscReal relative_shift = 1e-7; /* makes B definite */
static const PetscReal greatest_drift = 10;   /* of the terms' weights against each other, before B is made again */
static const PetscReal least_theta = 0.05;    /* over ρ; the columns below change too little to be worth applying */
static const PetscReal resolution = 1e-11;    /* of the largest θ */

typedef struct {
  CrispSystem *rest;
  KSP          ksp;
  PetscInt     rows, rank;
  PetscReal    scales[CRISP_MAX_TERMS]; /* of the terms in B */
  PetscReal    rho, tau, *theta, *W, *coefficients;
} Woodbury;

/* Sets ρ, and says whether the system's other terms are still close to ρB. */
static PetscBool IsMultiple(const CrispSystem *system, Woodbury *w)
{
  PetscReal least = INFINITY, most = 0;

  for (PetscInt i = 1; w->W && i < system->count; i++) {
    if (system->terms[i].weights || (w->scales[i] == 0) != (system->terms[i].scale == 0)) return PETSC_FALSE;
    least = fmin(least, system->terms[i].scale / w->scales[i]);
    most = fmax(most, system->terms[i].scale / w->scales[i]);
  }
  w->rho = sqrt(least * most);
  return most > 0 && most <= greatest_drift * least;
}

static PetscErrorCode CreateSolver(PC pc, const CrispSystem *system, Woodbury *w)
{
  PetscFunctionBegin;
  PetscCall(CrispSumCreateRest(system, &w->rest));
  PetscCall(CrispSystemAddTerm(w->rest, NULL, NULL));
  PetscCall(KSPCreate(CrispComm(pc), &w->ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)w->ksp, (PetscObject)pc, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)w->ksp, pc->hdr.options));
  PetscCall(KSPSetOptionsPrefix(w->ksp, pc->hdr.prefix));
  PetscCall(KSPAppendOptionsPrefix(w->ksp, "sketch_"));
  PetscCall(KSPSetType(w->ksp, KSPPREONLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Weights may vanish, and B is then not scaled again. So it takes in the diagonal that the sketch leaves out. */
static PetscErrorCode Assemble(const CrispSystem *system, const CrispSketch *sketch, Woodbury *w, PetscBool *weighted)
{
  const PetscBool first = !w->rest->assembly.product;
  PetscReal       shift;
  PetscBool       direct;
  PC              inner;

  PetscFunctionBegin;
  PetscCall(CrispSumFollow(system, w->rest));
  PetscCall(CrispSystemSetWeights(w->rest, w->rest->count - 1, 0, NULL));
  PetscCall(CrispSystemGetDiagonal(w->rest, w->rest->work));
  PetscCall(VecMean(w->rest->work, &shift));
  *weighted = shift == 0;
  for (PetscInt i = 1; i < system->count; i++) {
    *weighted = *weighted || system->terms[i].weights;
    w->scales[i] = system->terms[i].scale;
  }
  PetscCall(
      CrispSystemSetWeights(w->rest, w->rest->count - 1, *weighted ? sketch->remainder : relative_shift * shift, NULL));
  PetscCall(CrispAssemblyUpdate(w->rest));
  PetscCall(KSPSetOperators(w->ksp, w->rest->assembly.product, w->rest->assembly.product));
  PetscCall(KSPGetPC(w->ksp, &inner));
  if (first) PetscCall(CrispChooseForMatrix(inner, w->rest->assembly.product, &direct));
  if (first) PetscCall(KSPSetFromOptions(w->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies Mᵀ, or failing that the KSP, to each column. */
static PetscErrorCode MapColumns(const Woodbury *w, Mat M, Vec from_model, const PetscReal *from, PetscReal *to)
{
  PetscInt rows;
  Vec      in, out;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(from_model, &in));
  PetscCall(VecDuplicate(w->rest->work, &out));
  PetscCall(VecGetLocalSize(in, &rows));
  for (size_t j = 0; j < (size_t)w->rank; j++) {
    PetscCall(VecPlaceArray(in, from + j * rows));
    PetscCall(VecPlaceArray(out, to + j * w->rows));
    PetscCall(M ? MatMultTranspose(M, in, out) : KSPSolve(w->ksp, in, out));
    PetscCall(VecResetArray(in));
    PetscCall(VecResetArray(out));
  }
  PetscCall(CrispVecsDestroy(&in, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagonalise(const CrispSystem *system, const CrispSketch *sketch, Woodbury *w)
{
  MPI_Comm       comm = CrispComm(system->work);
  const PetscInt k = w->rank, n = w->rows;
  PetscReal     *solved, *V;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2((size_t)n * k + 1, &solved, k * k + 1, &V));
  if (system->R) PetscCall(MapColumns(w, system->R, system->problem->work, sketch->U, w->W));
  const PetscReal *U = system->R ? w->W : sketch->U;

  PetscCall(MapColumns(w, NULL, system->work, U, solved));
  CrispGemm("T", "N", k, k, n, 1, U, n, solved, n, 0, V, k);
  PetscCall(CrispSum(comm, (size_t)k * k, V));
  PetscCall(CrispEigenvectors(k, V, w->theta));
  PetscCall(CrispBroadcast(comm, k, w->theta, MPIU_REAL, 0));
  PetscCall(CrispBroadcast(comm, (size_t)k * k, V, MPIU_REAL, 0));
  CrispGemm("N", "N", n, k, k, 1, solved, n, V, k, 0, w->W, n);
  PetscCall(PetscFree2(solved, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  const CrispSystem *system = CrispSystemOf(pc->mat);
  const CrispSketch *sketch;
  Woodbury          *w = pc->data;
  PetscBool          weighted = PETSC_FALSE;

  PetscFunctionBegin;
  CrispRequire(system && system->problem, CrispComm(pc), "-%spc_type sketch needs a system that holds A'A",
               pc->hdr.prefix ? pc->hdr.prefix : "");
  if (IsMultiple(system, w)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSketchGet(system->problem, &sketch));
  if (!w->ksp) {
    w->rank = sketch->rank;
    PetscCall(VecGetLocalSize(system->work, &w->rows));
    PetscCall(
        PetscMalloc3(w->rank + 1, &w->theta, (size_t)w->rows * w->rank + 1, &w->W, w->rank + 1, &w->coefficients));
    PetscCall(CreateSolver(pc, system, w));
  }
  PetscCall(Assemble(system, sketch, w, &weighted));
  PetscCall(Diagonalise(system, sketch, w));
  w->rho = 1;
  w->tau = w->rank == 0 ? 0 : fmax(weighted ? 0 : w->theta[w->rank - 1], resolution * w->theta[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec r, Vec x)
{
  const Woodbury  *w = pc->data;
  const PetscReal *residual;
  PetscReal       *values;
  PetscInt         used = 0;

  PetscFunctionBegin;
  while (used < w->rank && w->theta[used] > w->tau + least_theta * w->rho) used++;
  PetscCall(KSPSolve(w->ksp, r, x));
  PetscCall(VecGetArrayRead(r, &residual));
  CrispGemm("T", "N", used, 1, w->rows, 1, w->W, w->rows, residual, w->rows, 0, w->coefficients, used);
  PetscCall(VecRestoreArrayRead(r, &residual));
  PetscCall(CrispSum(CrispComm(pc), used, w->coefficients));
  for (PetscInt j = 0; j < used; j++) w->coefficients[j] *= (1 - w->tau / w->theta[j]) / (w->rho + w->theta[j]);
  PetscCall(VecGetArray(x, &values));
  if (used > 0) CrispGemm("N", "N", w->rows, 1, used, -1, w->W, w->rows, w->coefficients, used, 1, values, w->rows);
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(VecScale(x, 1 / (w->rho + w->tau)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  const Woodbury *w = pc->data;
  PetscBool       ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !w->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "  a sketch of rank %" PetscInt_FMT ", and for the other terms:\n", w->rank));
  PetscCall(KSPView(w->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(PC pc)
{
  Woodbury *w = pc->data;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&w->ksp));
  PetscCall(CrispSumDestroy(&w->rest));
  PetscCall(PetscFree3(w->theta, w->W, w->coefficients));
  *w = (Woodbury){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  PetscFunctionBegin;
  PetscCall(Reset(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_sketch(PC pc)
{
  Woodbury *w;

  PetscFunctionBegin;
  PetscCall(PetscNew(&w));
  pc->data = w;
  pc->ops->setup = SetUp;
  pc->ops->apply = Apply;
  pc->ops->view = View;
  pc->ops->reset = Reset;
  pc->ops->destroy = Destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}
