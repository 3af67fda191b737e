/* Newton's method on a face.

   The Hessian is blended with the reweighted matrix, which majorises J and always gives descent, as far as it takes to
   be positive definite and to lower J. The reweighted matrix also preconditions it. Entries that a step carries to zero
   or past it are set to zero, and the face shrinks. */
#include "solvers/stages/stages.h"
#include "base/events.h"
#include "linear/face.h"

enum { MAX_STEPS = 200, MAX_REFITS = 8, MAX_IDLE_STEPS = 3 };

static const PetscReal blends[] = {0, 0.15, 0.5, 1};
static const PetscReal vanishing = 0.2; /* an entry that one step shrinks to this fraction is tried at zero */
static const PetscReal rounding = 1e-14;

typedef struct {
  Vec        x, y;
  CrispFace *face; /* NULL for a trial on the current face */
  PetscReal  objective;
} Point;

typedef struct {
  CrispRun        *run;
  CrispProblem     problem;
  Point            now, trial;
  CrispDerivatives derivatives;
  CrispSystem     *system;
  PetscInt         penalty_term, blend;
  Vec              gradient, step;  /* in the face's unknowns */
  Vec              direction;       /* the step in x */
  Vec              kinked, scratch; /* shaped like y; the first is nonzero where an entry can be held at zero */
} Polish;

static PetscErrorCode ApplyHessian(void *context, Vec v, Vec product)
{
  Polish          *polish = context;
  CrispSystemTerm *term = &polish->system->terms[polish->penalty_term];

  PetscFunctionBegin;
  PetscCall(CrispSystemMult(polish->system, v, product));
  if (blends[polish->blend] == 1) PetscFunctionReturn(PETSC_SUCCESS);
  /* The product has left secant·ΛRv in the term's image. */
  PetscCall(MatMult(term->M, v, polish->problem->y));
  PetscCall(
      CrispPenaltyHessianMult(polish->problem->penalty, &polish->derivatives, polish->problem->y, polish->scratch));
  PetscCall(VecAXPY(polish->scratch, -1, term->image));
  PetscCall(CrispMatAddTranspose(term->M, term->scale * (1 - blends[polish->blend]), polish->scratch,
                                 polish->system->work, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildSystem(Polish *polish)
{
  CrispProblem problem = polish->problem;
  CrispFace   *face = polish->now.face;
  PetscReal    secant = 0;

  PetscFunctionBegin;
  PetscCall(CrispSystemCreate(face->parent, "newton_", face->u, &polish->system));
  PetscCall(CrispSystemAddSmoothPart(polish->system, problem, face->R));
  PetscCall(CrispSystemAddProduct(polish->system, problem->L, face->R, &polish->penalty_term));
  if (face->pin_sets) PetscCall(VecMean(polish->derivatives.secant, &secant));
  /* Stiff pins need a factorisation. With softer ones the projection corrects the step. */
  const PetscBool stored = problem->l.kind != CRISP_MAT_OPERATOR && problem->c.kind != CRISP_MAT_OPERATOR;
  const PetscReal typical = (problem->a.trace + problem->beta * secant * problem->l.trace) / problem->n + problem->eta;

  PetscCall(CrispFaceAddPins(face, (stored ? 1e10 : 1e4) * typical, polish->system));
  polish->system->apply = ApplyHessian;
  polish->system->apply_context = polish;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a point a face of its own, from the zeros of its y, and moves it there. J is infinite if that fails. */
static PetscErrorCode EnterFace(Polish *polish, Point *point)
{
  PetscReal lowest = -1;
  PetscBool reached = PETSC_TRUE;

  PetscFunctionBegin;
  point->objective = INFINITY;
  for (PetscInt k = 0; k < MAX_REFITS && reached && lowest < 0; k++) {
    PetscCall(CrispFaceDestroy(&point->face));
    PetscCall(CrispFaceCreate(polish->problem, (PetscObject)polish->run->tao, point->x, point->y, &point->face));
    PetscCall(CrispFaceProject(point->face, point->x, &reached));
    lowest = 0;
    if (polish->problem->nonnegative) PetscCall(VecMin(point->x, NULL, &lowest));
  }
  PetscCall(CrispProblemTransform(polish->problem, point->x, point->y));
  if (reached && lowest >= 0) PetscCall(CrispProblemObjective(polish->problem, point->x, point->y, &point->objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeroes the trial's entries that have kept at most `fraction` of their current value, and says if there are any. */
static PetscErrorCode ZeroVanishing(Polish *polish, PetscReal fraction, PetscBool *any)
{
  CrispPenalty     penalty = polish->problem->penalty;
  const PetscReal *kept, *kinked, *old;
  PetscReal       *y;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(polish->scratch, -fraction, polish->now.y, polish->trial.y));
  PetscCall(VecPointwiseMult(polish->scratch, polish->scratch, polish->now.y));
  if (CrispPenaltyHasGroups(penalty) && penalty->norm == NORM_2)
    PetscCall(CrispPenaltyGroupSums(penalty, polish->scratch, polish->scratch));
  PetscCall(VecGetArrayRead(polish->scratch, &kept));
  PetscCall(VecGetArrayRead(polish->kinked, &kinked));
  PetscCall(VecGetArrayRead(polish->now.y, &old));
  PetscCall(VecGetArray(polish->trial.y, &y));
  *any = PETSC_FALSE;
  for (PetscInt i = 0; i < polish->problem->links.rows; i++) {
    if (kept[i] > 0 || kinked[i] == 0) continue;
    *any = *any || old[i] != 0;
    y[i] = 0;
  }
  PetscCall(VecRestoreArray(polish->trial.y, &y));
  PetscCall(VecRestoreArrayRead(polish->now.y, &old));
  PetscCall(VecRestoreArrayRead(polish->kinked, &kinked));
  PetscCall(VecRestoreArrayRead(polish->scratch, &kept));
  PetscCall(CrispAny(CrispComm(penalty), any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(Polish *polish)
{
  const Point old = polish->now;

  PetscFunctionBegin;
  polish->now = polish->trial;
  polish->trial = old;
  if (polish->now.face) {
    PetscCall(CrispSystemDestroy(&polish->system));
    PetscCall(CrispVecsDestroy(&polish->gradient, &polish->step));
    PetscCall(CrispFaceDestroy(&polish->trial.face));
  } else polish->now.face = old.face;
  polish->trial.face = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `fraction` is as in ZeroVanishing(), or −∞ to zero nothing. */
static PetscErrorCode TryStep(Polish *polish, PetscReal length, PetscReal fraction, PetscBool *accepted)
{
  Point    *trial = &polish->trial;
  PetscReal lowest = 0;
  PetscBool shrinks = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(trial->x, -length, polish->direction, polish->now.x));
  PetscCall(CrispProblemTransform(polish->problem, trial->x, trial->y));
  if (isfinite(fraction)) PetscCall(ZeroVanishing(polish, fraction, &shrinks));
  if (polish->problem->nonnegative) PetscCall(VecMin(trial->x, NULL, &lowest));
  if (shrinks || lowest < 0) PetscCall(EnterFace(polish, trial));
  else PetscCall(CrispProblemObjective(polish->problem, trial->x, trial->y, &trial->objective));
  *accepted = trial->objective <= polish->now.objective * (1 + rounding);
  if (*accepted) PetscCall(Accept(polish));
  else PetscCall(CrispFaceDestroy(&trial->face));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryBlend(Polish *polish, PetscReal residual, PetscBool *accepted)
{
  const PetscBool    last = blends[polish->blend] == 1;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  *accepted = PETSC_FALSE;
  PetscCall(CrispSystemSolve(polish->system, polish->gradient, PetscClipInterval(residual, 1e-5, 1e-2), polish->step,
                             &reason));
  if (reason < 0 && reason != KSP_DIVERGED_ITS && !last) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispFaceProjectDirection(polish->now.face, polish->step));
  PetscCall(MatMult(polish->now.face->R, polish->step, polish->direction));
  PetscCall(TryStep(polish, 1, vanishing, accepted));
  if (!*accepted) PetscCall(TryStep(polish, 0.4, vanishing, accepted));
  for (PetscInt k = 0; last && !*accepted && k < 6; k++) PetscCall(TryStep(polish, pow(0.25, k), -INFINITY, accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Polish *polish, PetscReal residual, PetscBool *accepted)
{
  PetscFunctionBegin;
  if (!polish->system) PetscCall(BuildSystem(polish));
  PetscCall(
      CrispSystemSetWeights(polish->system, polish->penalty_term, polish->problem->beta, polish->derivatives.secant));
  for (polish->blend = 0, *accepted = PETSC_FALSE; polish->blend < CrispCount(blends) && !*accepted; polish->blend++)
    PetscCall(TryBlend(polish, residual, accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(Polish *polish, PetscReal *residual)
{
  CrispRun *run = polish->run;
  Point    *now = &polish->now;
  PetscBool moving = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt k = 0, idle = 0; moving; k++) {
    const PetscReal before = now->objective;

    if (!polish->gradient) PetscCall(CrispVecsDuplicate(now->face->u, &polish->gradient, &polish->step));
    PetscCall(CrispFaceGradient(now->face, now->x, now->y, &polish->derivatives, polish->gradient, residual));
    PetscCall(CrispRunStep(run, now->x, now->objective, *residual));
    if (run->satisfied || run->stopped || *residual == 0 || k == MAX_STEPS || idle == MAX_IDLE_STEPS) break;
    PetscCall(Step(polish, *residual, &moving));
    idle = now->objective < before * (1 - rounding) ? 0 : idle + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPolish(CrispRun *run, Vec x, Vec y)
{
  Polish    polish = {.run = run, .problem = run->problem};
  PetscReal residual = 1;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispPolish"));
  PetscCall(CrispVecsDuplicate(x, &polish.now.x, &polish.trial.x, &polish.direction));
  PetscCall(CrispVecsDuplicate(y, &polish.now.y, &polish.trial.y, &polish.kinked, &polish.scratch));
  if (run->problem->beta > 0) PetscCall(CrispPenaltyKinks(run->problem->penalty, polish.kinked, polish.kinked));
  PetscCall(VecCopy(x, polish.now.x));
  PetscCall(VecCopy(y, polish.now.y));
  PetscCall(EnterFace(&polish, &polish.now));
  if (!isfinite(polish.now.objective)) {
    /* The zeros cannot all be met. Keep only those that x has already. */
    PetscCall(VecCopy(x, polish.now.x));
    PetscCall(CrispProblemTransform(run->problem, x, polish.now.y));
    PetscCall(EnterFace(&polish, &polish.now));
  }
  if (isfinite(polish.now.objective) && CrispPenaltyHasDerivatives(run->problem->penalty))
    PetscCall(Iterate(&polish, &residual));
  PetscCall(VecCopy(polish.now.x, x));
  PetscCall(VecCopy(polish.now.y, y));
  PetscCall(CrispRunOffer(run, x, y, residual, NULL));
  PetscCall(CrispSystemDestroy(&polish.system));
  PetscCall(CrispFaceDestroy(&polish.now.face));
  PetscCall(CrispDerivativesDestroy(&polish.derivatives));
  PetscCall(CrispVecsDestroy(&polish.now.x, &polish.trial.x, &polish.direction, &polish.now.y, &polish.trial.y,
                             &polish.kinked, &polish.scratch, &polish.gradient, &polish.step));
  PetscCall(CrispEventEnd("CrispPolish"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPolishPoint(CrispRun *run, Vec x)
{
  Vec y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(run->y, &y));
  PetscCall(CrispProblemTransform(run->problem, x, y));
  PetscCall(CrispPolish(run, x, y));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
