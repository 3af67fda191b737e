/* The paper's heuristic between two inner loops: I and Q each move towards argmin ½‖f − f₀‖² + τ·TV(f), by a few
   projected gradient steps on the dual problem, and the coefficients take up the change. */
#include "models/colour/colour.h"
#include "operators/differences.h"

enum { STEPS = 20 };

/* A pixel's entries are the differences of I and Q to the right, and then below. */
static PetscErrorCode Project(Vec dual, PetscReal radius)
{
  PetscReal *p;
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(dual, &n));
  PetscCall(VecGetArray(dual, &p));
  for (PetscInt pixel = 0; pixel < n; pixel += 4)
    for (PetscInt i = pixel; i < pixel + 2; i++) {
      const PetscReal factor = radius / PetscMax(sqrt(p[i] * p[i] + p[i + 2] * p[i + 2]), radius);

      p[i] *= factor;
      p[i + 2] *= factor;
    }
  PetscCall(VecRestoreArray(dual, &p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispColorModelFlatten(Vec x, void *context)
{
  CrispColorModel *model = context;
  CrispGrid        grid = model->grid;
  Mat              gradient;
  Vec              change, flat, dual, slopes, coefficients;

  PetscFunctionBegin;
  grid.channels = 2;
  PetscCall(CrispColorModelRender(model, x));
  const CrispBox      box = CrispBoxOfRows(&grid);
  const CrispStencils stencils = CrispPriorStencils(CRISP_ISOTROPIC, NULL);

  PetscCall(CrispMatCreateDifferences(&box, &stencils, PETSC_FALSE, &gradient));
  PetscCall(MatCreateVecs(gradient, &change, &dual));
  PetscCall(MatCreateVecs(gradient, &flat, &slopes));
  for (PetscInt step = 0; step < STEPS; step++) {
    PetscCall(VecWAXPY(flat, 1, model->chroma, change));
    PetscCall(MatMult(gradient, flat, slopes));
    PetscCall(VecAXPY(dual, -0.24, slopes)); /* below 2/‖∇‖² */
    PetscCall(Project(dual, model->tv));
    PetscCall(MatMultTranspose(gradient, dual, change));
  }
  PetscCall(VecZeroEntries(model->image));
  PetscCall(CrispCopyChannels(&grid, 2, change, 0, model->image, 1));
  PetscCall(VecDuplicate(x, &coefficients));
  PetscCall(MatMult(model->curvelets, model->image, coefficients));
  PetscCall(VecAXPY(x, 1, coefficients));
  PetscCall(CrispVecsDestroy(&change, &flat, &dual, &slopes, &coefficients));
  PetscCall(MatDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
