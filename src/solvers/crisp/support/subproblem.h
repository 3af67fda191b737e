/* The problem with Λ = I restricted to a working set of columns, in a form that needs no communication:
   J(x) = constant − qᵀx + ½xᵀGx + Σ φ_j(|x_j|). Every rank holds it. Only the functions that take a problem are
   collective. */
#ifndef CRISP_SOLVERS_CRISP_SUPPORT_SUBPROBLEM_H
#define CRISP_SOLVERS_CRISP_SUPPORT_SUBPROBLEM_H

#include "base/dense.h"
#include "base/signals.h"
#include "problem/problem.h"

typedef enum {
  CRISP_STORE_GRAM,   /* all of G, summed over the ranks */
  CRISP_STORE_FACTOR, /* all of a small wide A, from which G's columns are made on demand */
  CRISP_STORE_SPARSE  /* the working set's columns of a sparse A, and b; likewise, but a large support does without G */
} CrispSubproblemStorage;

typedef struct {
  CrispSubproblemStorage storage;
  PetscInt               size, capacity;
  PetscInt              *index;             /* of each column in the problem */
  PetscInt              *order;             /* the columns by ascending index, and so by their ranks */
  PetscReal            **column;            /* of G, or NULL */
  PetscReal             *q, *diagonal;      /* Aᵀb and diag G */
  PetscReal             *weight, *exponent; /* of the penalty's terms */
  CrispPhi              *phi;               /* β included */
  PetscReal             *threshold;         /* a zero x_j stays zero while |q − Gx|_j is below this */
  PetscReal             *lower, *upper;     /* 0 lies between them */
  PetscBool              bounded;           /* else those two are not filled */
  PetscReal              constant, ridge;
  PetscReal              work; /* a count of operations, roughly in nanoseconds, by which searches budget */

  PetscInt   rows;         /* of the stored columns: all of A's, but with a Gram matrix only this rank's */
  PetscReal *dense, *gram; /* the dense columns, and G with `capacity` as its leading dimension */
  CrispRows  sparse;       /* a row for each sparse column */
  PetscReal *b, *residual; /* with sparse columns; the second is scratch */
  PetscReal *means;        /* NULL unless those are centred. Then b and its like end with one more entry, meansᵀx */
  PetscReal  patience;     /* if positive, the work at which a descent ends */
  PetscBool  cut_short;    /* the last descent ran out of rounds */
} CrispSubproblem;

/* Whether a working set of this size can be held, and whether the problem is small enough to be one working set. */
PetscBool CrispSubproblemFits(CrispProblem problem, PetscInt size);
PetscBool CrispSubproblemTakesAll(CrispProblem problem, PetscBool for_search);
/* Adds columns; `mine` lists this rank's by their ascending local index. Start from {0}. */
PetscErrorCode CrispSubproblemAppend(CrispSubproblem *model, CrispProblem problem, PetscInt count,
                                     const PetscInt *mine);
PetscErrorCode CrispSubproblemDestroy(CrispSubproblem *model);
/* Collective. Appends these ascending columns of A, each as a row. */
PetscErrorCode CrispAppendSparseColumns(Mat A, PetscInt count, const PetscInt *chosen, CrispRows *columns);
/* Collective. The model's entries of a vector shaped like x, on every rank. */
PetscErrorCode CrispSubproblemShareVec(const CrispSubproblem *model, Vec v, PetscReal *shared);
/* Takes over the problem's current penalty, β and relaxation. */
PetscErrorCode CrispSubproblemSetPenalty(CrispSubproblem *model, CrispProblem problem);
/* Makes these columns of G available. */
PetscErrorCode CrispSubproblemNeedColumns(CrispSubproblem *model, PetscInt count, const PetscInt *list);

/* With sparse columns: the product of column j with v, and v += factor·column j. */
static inline PetscReal CrispSubproblemDot(const CrispSubproblem *model, PetscInt j, const PetscReal *v)
{
  PetscReal sum = model->means ? -model->means[j] * v[model->rows - 1] : 0;

  for (PetscInt k = model->sparse.start[j]; k < model->sparse.start[j + 1]; k++)
    sum += model->sparse.value[k] * v[model->sparse.column[k]];
  return sum;
}

static inline void CrispSubproblemAdd(const CrispSubproblem *model, PetscInt j, PetscReal factor, PetscReal *v)
{
  for (PetscInt k = model->sparse.start[j]; k < model->sparse.start[j + 1]; k++)
    v[model->sparse.column[k]] += factor * model->sparse.value[k];
  if (model->means) v[model->rows - 1] += factor * model->means[j];
}

#define CrispSubproblemClip(model, j, t)                                                                               \
  ((model)->bounded ? PetscClipInterval(t, (model)->lower[j], (model)->upper[j]) : (t))
/* Whether an entry with this value is neither zero nor at a bound. */
#define CrispSubproblemIsFree(model, j, t)                                                                             \
  ((t) != 0 && (!(model)->bounded || ((t) > (model)->lower[j] && (t) < (model)->upper[j])))

/* Lists the nonzeros of x and returns their number. */
PetscInt CrispSubproblemSupport(const CrispSubproblem *model, const PetscReal *x, PetscInt *list);
/* pull = q − Gx, and J(x). */
PetscErrorCode CrispSubproblemEvaluate(CrispSubproblem *model, const PetscReal *x, PetscReal *pull,
                                       PetscReal *objective);
/* The t that minimises ½·curvature·t² − pull·t + φ_j(|t|), and by how much that lies below t = 0. `gain` may be NULL.
 */
PetscReal CrispSubproblemBestEntry(const CrispSubproblem *model, PetscInt j, PetscReal curvature, PetscReal pull,
                                   PetscReal *gain);

/* Minimises over the listed entries, which include the support, until less than tolerance·J is to be gained or `rounds`
   rounds of sweeps and a Newton step have passed. Returns J. */
PetscErrorCode CrispSubproblemRefit(CrispSubproblem *model, PetscInt count, const PetscInt *list, PetscReal tolerance,
                                    PetscInt rounds, PetscReal *x, PetscReal *objective);
/* Descends to a point that no single entry improves. Entries where `banned` (may be NULL) is set are not added. */
PetscErrorCode CrispSubproblemDescend(CrispSubproblem *model, const PetscBool *banned, PetscReal tolerance,
                                      PetscReal *x, PetscReal *objective);
/* Adds, drops and swaps entries while J falls and the model's work is below the limit. */
PetscErrorCode CrispSubproblemExchange(CrispSubproblem *model, PetscReal work_limit, PetscReal *x,
                                       PetscReal *objective);
/* The same for a support of any size, with most of it held still at a time. `objective` is J at x, before and after. */
PetscErrorCode CrispSubproblemExchangeInWindows(CrispSubproblem *model, PetscReal work_limit, PetscReal *x,
                                                PetscReal *objective);
/* If A is small and wide and the support is crowded, solves afresh by a splitting, and keeps the lower point. */
PetscErrorCode CrispSubproblemAnneal(CrispSubproblem *model, PetscReal budget, PetscReal *x, PetscReal *objective);
/* The work of ranking all exchanges once. */
#define CrispSubproblemScanWork(size, nonzeros) ((PetscReal)(size) * (nonzeros) * (5 + 0.05 * (nonzeros)))
/* Exchanges, then tries to leave the minimum by removing several entries at once, within a budget of work. */
PetscErrorCode CrispSubproblemSearch(CrispSubproblem *model, PetscReal budget, PetscReal *x, PetscReal *objective);

/* A search ends at its limit of work, or at a signal. */
#define CrispSubproblemMayWork(model, limit) ((model)->work < (limit) && !CrispSignal())

/* The least fall in J that is not rounding noise. */
#define CrispSubproblemNoise(model, objective) (1e-11 * (objective) + 1e-14 * (model)->constant)

#endif
