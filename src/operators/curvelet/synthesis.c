/* An operator on images, taken to curvelet coefficients. */
#include "operators/curvelet/synthesis.h"

typedef struct {
  Mat D, C;
  Vec image;
} Synthesis;

static PetscErrorCode Multiply(Mat T, Vec coefficients, Vec data)
{
  Synthesis *s;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(T, &s));
  PetscCall(MatMultTranspose(s->C, coefficients, s->image));
  PetscCall(MatMult(s->D, s->image, data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTranspose(Mat T, Vec data, Vec coefficients)
{
  Synthesis *s;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(T, &s));
  PetscCall(MatMultTranspose(s->D, data, s->image));
  PetscCall(MatMult(s->C, s->image, coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Their mean is exact, since the frame is tight. Probing for more would cost as much as a short solve. */
static PetscErrorCode ColumnSquares(Mat T, Vec squares)
{
  Synthesis *s;
  PetscReal  trace;
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(T, &s));
  PetscCall(CrispMatColumnSquares(s->D, s->image));
  PetscCall(VecSum(s->image, &trace));
  PetscCall(VecGetSize(squares, &n));
  PetscCall(VecSet(squares, trace / n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat T)
{
  Synthesis *s;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(T, &s));
  PetscCall(MatDestroy(&s->D));
  PetscCall(MatDestroy(&s->C));
  PetscCall(VecDestroy(&s->image));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateSynthesis(Mat D, Mat C, Mat *T)
{
  Synthesis *s;
  PetscInt   m, n;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  PetscCall(CrispReplace(&s->D, D));
  PetscCall(CrispReplace(&s->C, C));
  PetscCall(MatCreateVecs(C, &s->image, NULL));
  PetscCall(MatGetLocalSize(D, &m, NULL));
  PetscCall(MatGetLocalSize(C, &n, NULL));
  PetscCall(MatCreateShell(CrispComm(C), m, n, PETSC_DETERMINE, PETSC_DETERMINE, s, T));
  PetscCall(MatShellSetOperation(*T, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatShellSetOperation(*T, MATOP_MULT_TRANSPOSE, (void (*)(void))MultiplyTranspose));
  PetscCall(MatShellSetOperation(*T, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscCall(CrispMatSetColumnSquares(*T, ColumnSquares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCurveletWeights(Mat C, PetscReal c, PetscReal s, Vec *weights)
{
  PetscFunctionBegin;
  PetscCall(CrispCurveletDescribe(C, CRISP_CURVELET_SCALE, weights));
  PetscCall(VecScale(*weights, -s * log(2)));
  PetscCall(VecExp(*weights));
  PetscCall(VecScale(*weights, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}
