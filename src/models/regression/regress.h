/* A linear model on the named columns of a table. */
#ifndef CRISP_MODELS_REGRESSION_REGRESS_H
#define CRISP_MODELS_REGRESSION_REGRESS_H

#include "io/result.h"
#include "io/table.h"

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
  PetscReal *coefficients, intercept;                /* in the table's units */
  PetscInt   table_columns, response_column;         /* place the columns of a table without names */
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
  const char *response, *ignored, *categorical;
} CrispRoles;

/* predictors.c. Gives each column of the table its number of coefficients, 0 if it has none, and names them in the
   model. Categorical columns of numbers get levels, which must be forgotten before the table is destroyed. */
PetscErrorCode CrispRegressionChooseColumns(CrispTable *table, const CrispRoles *named, PetscInt *widths,
                                            CrispRegression *model);
PetscErrorCode CrispRegressionForgetLevels(CrispTable *table);
/* design.c. The rows that have no missing cell, as a dense matrix and a response. Says what was left out.
   Categorical columns of the table are overwritten. */
PetscErrorCode CrispRegressionDesign(CrispTable *table, const CrispRoles *roles, CrispRegression *model, Mat *X,
                                     Vec *response);

/* predict.c. A prediction for each row, NaN where there is none. Says why, and how well they fit if the table has the
   response. */
PetscErrorCode CrispRegressionPredict(const CrispRegression *model, const CrispTable *table, Vec *predictions);
/* To a .csv or .h5 file, or without one to the reporter. */
PetscErrorCode CrispPredictionsWrite(Vec predictions, const char *path, const CrispReporter *reporter);

#endif
