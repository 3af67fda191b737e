/* A linear model on the named columns of a table. */
#ifndef CRISP_MODELS_REGRESSION_REGRESS_H
#define CRISP_MODELS_REGRESSION_REGRESS_H

#include "io/result.h"
#include "io/table.h"
#include "models/core/model.h"

/* What is known of each coefficient. For a column of numbers the last two are empty. */
enum {
  CRISP_FEATURE_NAME,      /* COLUMN, or COLUMN=LEVEL */
  CRISP_FEATURE_COLUMN,    /* its name in the table */
  CRISP_FEATURE_LEVEL,     /* the cell that the indicator marks */
  CRISP_FEATURE_REFERENCE, /* the column's one level without an indicator */
  CRISP_FEATURE_TEXTS
};

/* Every rank holds all of it. */
typedef struct {
  PetscInt   count;
  char     **texts[CRISP_FEATURE_TEXTS], **response; /* each is one allocation; `response` has one text */
  char     **classes; /* of a logistic model, and else NULL: two texts, the second for a positive score */
  PetscReal *coefficients, intercept;        /* in the table's units */
  PetscInt   table_columns, response_column; /* place the columns of a table without names */
} CrispRegression;

/* linear_model.c. Start from {0}. */
PetscErrorCode CrispRegressionDestroy(CrispRegression *model);
/* All but /x, /y and the solver's attributes. */
PetscErrorCode CrispResultAddRegression(CrispResult result, const CrispRegression *model);
PetscErrorCode CrispRegressionLoad(MPI_Comm comm, const char *path, CrispRegression *model);
PetscErrorCode CrispRegressionWriteTable(MPI_Comm comm, const CrispRegression *model, const char *path);
/* At most `most` nonzero coefficients, those first that are largest in `sizes`. */
PetscErrorCode CrispRegressionReport(const CrispReporter *reporter, const CrispRegression *model,
                                     const PetscReal *sizes, PetscInt most);

/* A text for a terminal, without control characters. */
typedef struct {
  char text[256];
} CrispShown;

CrispShown CrispShow(const char *text);

/* Comma-separated names of columns. Each but the response may be NULL. */
typedef struct {
  const char *response, *ignored, *categorical, *weights;
} CrispRoles;

/* predictors.c. Gives each column of the table its number of coefficients, 0 if it has none, and names them in the
   model. Categorical columns of numbers get levels, which must be forgotten before the table is destroyed. */
PetscErrorCode CrispRegressionChooseColumns(CrispTable *table, const CrispRoles *named, PetscInt *widths,
                                            CrispRegression *model);
PetscErrorCode CrispRegressionForgetLevels(CrispTable *table);
/* Not collective. A number as the shortest text that gives it back. */
enum { CRISP_NUMBER_BYTES = 32 };
void CrispNameNumber(PetscReal value, char text[CRISP_NUMBER_BYTES]);

/* What is fitted. */
typedef struct {
  Mat X;
  Vec response, weights; /* the second may be NULL */
} CrispDesign;

/* design.c. The rows that have no missing cell. Says what was left out. Categorical columns of the table are
   overwritten. `weights` may be NULL, or has an entry for each row of the table. */
PetscErrorCode CrispRegressionDesign(CrispTable *table, const CrispRoles *roles, PetscBool3 sparse, Vec weights,
                                     CrispRegression *model, CrispDesign *design);
/* The same from any matrix and vector. */
PetscErrorCode CrispDesignFromMatrix(Mat A, Vec b, PetscBool3 wish, CrispDesign *design);

/* classes.c. Gives the problem the logistic loss if its response has two classes, and the user has left the loss open.
   The classes of a response of text are named already; those of numbers get their names here. */
PetscErrorCode CrispRegressionChooseLoss(CrispModel model, Vec response, CrispRegression *named);
/* Not collective. Two texts in one allocation. */
PetscErrorCode CrispClassesCreate(const char *first, const char *second, char ***classes);
/* Not collective. Whether both are numbers, and which. If not, they are 0 and 1. */
PetscBool CrispClassesAreNumbers(char *const *classes, PetscReal values[2]);

/* predict.c. The intercept and the sum over the coefficients for each row, NaN where there is none. Says why, and how
   well they fit if the table has the response. */
PetscErrorCode CrispRegressionScore(const CrispRegression *model, CrispTable *table, Vec *scores);

/* predictions.c. Makes the outputs from the scores, and writes them to a .csv or .h5 file, or to the reporter. */
PetscErrorCode CrispPredictionsAdd(CrispModel model, const CrispRegression *named, Vec scores);
PetscErrorCode CrispPredictionsWrite(CrispModel model, const CrispRegression *named);

#endif
