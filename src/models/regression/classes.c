/* Recognises a response that has two classes. */
#include "models/regression/regress.h"
#include "models/core/solver.h"
#include "problem/problem.h"

enum { FEWEST_MEMBERS = 2 }; /* of a class, so that no fold leaves it out */

PetscErrorCode CrispClassesCreate(const char *first, const char *second, char ***classes)
{
  const size_t sizes[] = {strlen(first) + 1, strlen(second) + 1};

  PetscFunctionBegin;
  PetscCall(PetscMalloc(2 * sizeof(char *) + sizes[0] + sizes[1], classes));
  (*classes)[0] = memcpy(*classes + 2, first, sizes[0]);
  (*classes)[1] = memcpy((*classes)[0] + sizes[0], second, sizes[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CrispClassesAreNumbers(char *const *classes, PetscReal values[2])
{
  PetscBool numbers = PETSC_TRUE;
  char     *end;

  for (int k = 0; k < 2; k++) {
    values[k] = strtod(classes[k], &end);
    numbers = numbers && end > classes[k] && !*end && isfinite(values[k]);
  }
  for (int k = 0; k < 2 && !numbers; k++) values[k] = k;
  return numbers;
}

/* The least value and the greatest, and how many rows have the first, the second, and neither. */
static PetscErrorCode CountMembers(Vec response, PetscReal ends[2], PetscReal counts[3])
{
  const PetscReal *values;
  PetscInt         rows;

  PetscFunctionBegin;
  PetscCall(VecMin(response, NULL, &ends[0]));
  PetscCall(VecMax(response, NULL, &ends[1]));
  PetscCall(VecGetLocalSize(response, &rows));
  PetscCall(VecGetArrayRead(response, &values));
  for (PetscInt i = 0; i < rows; i++) counts[values[i] == ends[0] ? 0 : values[i] == ends[1] ? 1 : 2]++;
  PetscCall(VecRestoreArrayRead(response, &values));
  PetscCall(CrispSum(CrispComm(response), 3, counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegressionChooseLoss(CrispModel model, Vec response, CrispRegression *named)
{
  /* Each of these is a figure on the scale of the squared loss. */
  static const char *const scaled[] = {"-beta", "-path_betas", "-delta", "-noise", "-eta", NULL};
  CrispLoss                loss = model->problem->loss;
  PetscReal                ends[2], counts[3] = {0};
  PetscBool                given, is_default;
  const char              *obstacle;
  char                     texts[2][CRISP_NUMBER_BYTES];

  PetscFunctionBegin;
  PetscCall(CountMembers(response, ends, counts));
  PetscCall(CrispModelHasOption(model, "-loss", &given));
  PetscCall(CrispModelFirstOption(model, scaled, &obstacle));
  PetscCall(CrispModelHasDefaultSolver(model, &is_default));
  const PetscBool two = counts[2] == 0 && fmin(counts[0], counts[1]) >= FEWEST_MEMBERS;

  if (!is_default) obstacle = "-tao_type";
  if (!given && (named->classes || (two && !obstacle))) PetscCall(CrispLossSetType(loss, CRISP_LOSS_LOGISTIC));
  else if (!given && two)
    CrispSay(
        model,
        "note       the response has two values, but with %s the loss is squared; add -loss logistic to classify\n",
        obstacle);
  CrispRequire(!named->classes || loss->ell.ops->classifies, CrispComm(model),
               "The response has the texts '%s' and '%s', which only the logistic loss can fit",
               CrispShow(named->classes[0]).text, CrispShow(named->classes[1]).text);
  if (!loss->ell.ops->classifies || counts[2] > 0) PetscFunctionReturn(PETSC_SUCCESS);
  CrispRequire(two, CrispComm(model),
               "A logistic model needs two classes of at least %d rows each, but they have %.0f and %.0f",
               FEWEST_MEMBERS, counts[0], counts[1]);
  for (int k = 0; k < 2; k++) CrispNameNumber(ends[k], texts[k]);
  if (!named->classes) PetscCall(CrispClassesCreate(texts[0], texts[1], &named->classes));
  CrispSay(model, "classes    '%s' in %.0f rows, '%s' in %.0f; the model gives the log odds of the second\n",
           CrispShow(named->classes[0]).text, counts[0], CrispShow(named->classes[1]).text, counts[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
