/* The problem with Λ = I restricted to a pool of columns, in a form that needs no communication:
   J(x) = constant − qᵀx + ½xᵀGx + Σ φ_j(|x_j|). Every rank holds it. Only the functions that take a problem are
   collective. */
#ifndef CRISP_SOLVERS_LOCAL_MODEL_H
#define CRISP_SOLVERS_LOCAL_MODEL_H

#include "base/dense.h"
#include "base/signals.h"
#include "problem/problem.h"

typedef enum {
  CRISP_MODEL_GRAM,   /* all of G, summed over the ranks */
  CRISP_MODEL_FACTOR, /* all of a small wide A, from which G's columns are made on demand */
  CRISP_MODEL_SPARSE  /* the pool's columns of a sparse A, and b; likewise, but a large support does without G */
} CrispModelStorage;

typedef struct {
  CrispModelStorage storage;
  PetscInt          size, capacity;
  PetscInt         *index;             /* of each column in the problem */
  PetscReal       **column;            /* of G, or NULL */
  PetscReal        *q, *diagonal;      /* Aᵀb and diag G */
  PetscReal        *weight, *exponent; /* of the penalty's terms */
  CrispPhi         *phi;               /* β included */
  PetscReal        *threshold;         /* a zero x_j stays zero while |q − Gx|_j is below this */
  PetscReal         constant, ridge;
  PetscBool         nonnegative;
  PetscReal         work; /* a count of operations, roughly in nanoseconds, by which searches budget */

  PetscInt   rows;         /* of the stored columns: all of A's, but with a Gram matrix only this rank's */
  PetscReal *dense, *gram; /* the dense columns, and G with `capacity` as its leading dimension */
  CrispRows  sparse;       /* a row for each sparse column */
  PetscReal *b, *residual; /* with sparse columns; the second is scratch */
} CrispModel;

/* Whether a pool of this size can be held, and whether the problem is small enough to be one pool. */
PetscBool CrispModelFits(CrispProblem problem, PetscInt size);
PetscBool CrispModelTakesAll(CrispProblem problem, PetscBool for_search);
/* Adds columns; `mine` lists this rank's by their ascending local index. Start from {0}. */
PetscErrorCode CrispModelAppend(CrispModel *model, CrispProblem problem, PetscInt count, const PetscInt *mine);
PetscErrorCode CrispModelDestroy(CrispModel *model);
/* Collective. Appends these ascending columns of A, each as a row. */
PetscErrorCode CrispAppendSparseColumns(Mat A, PetscInt count, const PetscInt *chosen, CrispRows *columns);
/* Takes over the problem's current penalty, β and relaxation. */
PetscErrorCode CrispModelSetPenalty(CrispModel *model, CrispProblem problem);
/* Makes these columns of G available. */
PetscErrorCode CrispModelNeedColumns(CrispModel *model, PetscInt count, const PetscInt *list);

/* With sparse columns: the product of column j with v, and v += factor·column j. */
static inline PetscReal CrispModelDot(const CrispModel *model, PetscInt j, const PetscReal *v)
{
  PetscReal sum = 0;

  for (PetscInt k = model->sparse.start[j]; k < model->sparse.start[j + 1]; k++)
    sum += model->sparse.value[k] * v[model->sparse.column[k]];
  return sum;
}

static inline void CrispModelAdd(const CrispModel *model, PetscInt j, PetscReal factor, PetscReal *v)
{
  for (PetscInt k = model->sparse.start[j]; k < model->sparse.start[j + 1]; k++)
    v[model->sparse.column[k]] += factor * model->sparse.value[k];
}

/* Lists the nonzeros of x and returns their number. */
PetscInt CrispModelSupport(const CrispModel *model, const PetscReal *x, PetscInt *list);
/* pull = q − Gx, and J(x). */
PetscErrorCode CrispModelEvaluate(CrispModel *model, const PetscReal *x, PetscReal *pull, PetscReal *objective);
/* The t that minimises ½·curvature·t² − pull·t + φ_j(|t|), and by how much that lies below t = 0. `gain` may be NULL.
 */
PetscReal CrispModelBestEntry(const CrispModel *model, PetscInt j, PetscReal curvature, PetscReal pull,
                              PetscReal *gain);

/* Minimises over the listed entries, which include the support, until less than tolerance·J is to be gained or `rounds`
   rounds of sweeps and a Newton step have passed. Returns J. */
PetscErrorCode CrispModelRefit(CrispModel *model, PetscInt count, const PetscInt *list, PetscReal tolerance,
                               PetscInt rounds, PetscReal *x, PetscReal *objective);
/* Descends to a point that no single entry improves. Entries where `banned` (may be NULL) is set are not added. */
PetscErrorCode CrispModelDescend(CrispModel *model, const PetscBool *banned, PetscReal tolerance, PetscReal *x,
                                 PetscReal *objective);
/* Adds, drops and swaps entries while J falls and the model's work is below the limit. */
PetscErrorCode CrispModelExchange(CrispModel *model, PetscReal work_limit, PetscReal *x, PetscReal *objective);
/* The work of ranking all exchanges once. */
#define CrispModelScanWork(size, nonzeros) ((PetscReal)(size) * (nonzeros) * (5 + 0.05 * (nonzeros)))
/* Exchanges, then tries to leave the minimum by removing several entries at once, within a budget of work. */
PetscErrorCode CrispModelSearch(CrispModel *model, PetscReal budget, PetscReal *x, PetscReal *objective);

/* A search ends at its limit of work, or at a signal. */
#define CrispModelMayWork(model, limit) ((model)->work < (limit) && !CrispSignal())

/* The least fall in J that is not rounding noise. */
#define CrispModelNoise(model, objective) (1e-11 * (objective) + 1e-14 * (model)->constant)

#endif
