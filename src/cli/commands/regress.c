/* crisp regress: a sparse linear model for one column of a table, and predictions from it. */
#include "cli/resuming.h"
#include "io/table.h"

static const char help[] =
    "Usage: crisp regress TABLE -response COLUMN [-beta B] [-o OUT]\n"
    "       crisp regress TABLE -predict MODEL [-o OUT]\n\n"
    "Fits a sparse linear model with an intercept, and prints it with its cross-validated error. Without -beta,\n"
    "cross-validation chooses it, and the penalty too if none is named; two classes then get a logistic model.\n"
    "beta applies to centred columns of unit norm; coefficients are in the table's units.\n\n"
    "Table (docs/regress.md)\n"
    "  -response COLUMN        a name, a position from 1, or last\n"
    "  -ignore COLUMNS         leave these out; separate them with commas\n"
    "  -categorical COLUMNS    code these as indicators, as columns of text are\n"
    "  -beta B                 the weight of the penalty; add -cv_folds 0 to skip the held-out error\n"
    "  -nonnegative            ask for coefficients >= 0\n"
    "  -lower L, -upper U      bounds on the coefficients, in the table's units: a number, or a file with one each\n"
    "  -eta ETA                add eta/2 |x|^2\n"
    "  -loss_weights COLUMN    weigh the rows by a column, or by a file\n"
    "  -table_sparse BOOL      hold the table sparse; by default a large one that is mostly zeros is\n"
    "  -o OUT                  .h5 for the whole model, or .csv for names and coefficients\n"
    "  -predict MODEL          apply an .h5 model to TABLE; OUT is .csv or .h5\n" CRISP_PATH_HELP CRISP_PENALTY_HELP
        CRISP_SOLVER_HELP CRISP_TABLE_HELP;

/* The first checkpoints are all of a dense table under the squared loss, whatever its response. */
static PetscErrorCode SuitCheckpoint(CrispModel model)
{
  PetscBool unmarked;

  PetscFunctionBegin;
  PetscCall(CrispResumesUnmarkedCheckpoint(&unmarked));
  if (unmarked) PetscCall(CrispModelSetOption(model, "-loss", CRISP_LOSS_SQUARED));
  if (unmarked) PetscCall(CrispModelSetOption(model, "-table_sparse", "false"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const char *input, int *status)
{
  PetscBool  predicts;
  CrispModel model;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-predict", &predicts));
  PetscCall(CrispOptionalOutput("-o", ".h5 .hdf5 .csv", input));
  if (!predicts) PetscCall(CrispPathOutputs(input));
  PetscCall(CrispCommandCreateModel(CRISP_MODEL_REGRESS, "table", input, &model));
  if (!predicts) PetscCall(SuitCheckpoint(model));
  PetscCall(CrispCommandSetUp(model));
  PetscCall(CrispCommandSolve(model, status, NULL));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_regress = {"regress", "fit a sparse linear model to a table, or predict from one",
                                           "TABLE", help, Run};
