/* The problem with Λ = I restricted to a pool of columns, in a form that needs no communication:
   J(x) = constant − qᵀx + ½xᵀGx + Σ φ_j(|x_j|). Every rank holds it. Only its creation is collective. */
#ifndef CRISP_SOLVERS_LOCAL_MODEL_H
#define CRISP_SOLVERS_LOCAL_MODEL_H

#include "base/dense.h"
#include "problem/problem.h"

typedef struct {
  PetscInt    size, *index;      /* the pool's columns, ascending */
  PetscInt    rows;              /* of the factor */
  PetscReal  *factor;            /* the pool's columns of A, if G's columns are made from them on demand */
  PetscReal  *gram;              /* otherwise all of G */
  PetscReal **column;            /* of G, or NULL */
  PetscReal  *q, *diagonal;      /* Aᵀb and diag G */
  PetscReal  *weight, *exponent; /* of the penalty's terms */
  CrispPhi   *phi;               /* β included */
  PetscReal  *threshold;         /* a zero x_j stays zero while |q − Gx|_j is below this */
  PetscReal   constant, ridge;
  PetscBool   nonnegative;
  PetscReal   work; /* a count of operations, roughly in nanoseconds, by which searches budget */
} CrispModel;

/* Whether a pool of this size can be held. */
PetscBool CrispModelFits(CrispProblem problem, PetscInt size);
/* `mine` lists this rank's columns of the pool by their local index. */
PetscErrorCode CrispModelCreate(CrispProblem problem, PetscInt count, const PetscInt *mine, CrispModel *model);
PetscErrorCode CrispModelDestroy(CrispModel *model);
/* Takes over the problem's current β and relaxation. */
void CrispModelSetPenalty(CrispModel *model, CrispProblem problem);
/* Makes these columns of G available. */
PetscErrorCode CrispModelNeedColumns(CrispModel *model, PetscInt count, const PetscInt *list);
/* Lists the nonzeros of x and returns their number. */
PetscInt CrispModelSupport(const CrispModel *model, const PetscReal *x, PetscInt *list);
/* pull = q − Gx, and J(x). */
PetscErrorCode CrispModelEvaluate(CrispModel *model, const PetscReal *x, PetscReal *pull, PetscReal *objective);
/* The t that minimises ½·curvature·t² − pull·t + φ_j(|t|), and by how much that lies below t = 0. `gain` may be NULL.
 */
PetscReal CrispModelBestEntry(const CrispModel *model, PetscInt j, PetscReal curvature, PetscReal pull,
                              PetscReal *gain);

/* Minimises over the listed entries, which include the support, until a sweep gains less than tolerance·J or `rounds`
   rounds of sweeps and a Newton step have passed. Returns J. */
PetscErrorCode CrispModelRefit(CrispModel *model, PetscInt count, const PetscInt *list, PetscReal tolerance,
                               PetscInt rounds, PetscReal *x, PetscReal *objective);
/* Descends to a point that no single entry improves. Entries where `banned` (may be NULL) is set are not added. */
PetscErrorCode CrispModelDescend(CrispModel *model, const PetscBool *banned, PetscReal tolerance, PetscReal *x,
                                 PetscReal *objective);
/* Adds, drops and swaps entries while J falls and the model's work is below the limit. */
PetscErrorCode CrispModelExchange(CrispModel *model, const PetscBool *banned, PetscReal work_limit, PetscReal *x,
                                  PetscReal *objective);
/* Exchanges, then tries to leave the minimum by removing several entries at once, within a budget of work. */
PetscErrorCode CrispModelSearch(CrispModel *model, PetscReal budget, PetscReal *x, PetscReal *objective);

/* The least fall in J that is not rounding noise. */
#define CrispModelNoise(model, objective) (1e-11 * (objective) + 1e-14 * (model)->constant)

#endif
