/* Which rank evaluates which term of the penalty, and how the entries of y get there. */
#include "terms/penalty/penalty.h"

PetscErrorCode CrispTermsDestroy(CrispTerms *terms)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&terms->layout));
  PetscCall(PetscSFDestroy(&terms->sf));
  PetscCall(PetscFree(terms->start));
  PetscCall(PetscFree(terms->weight));
  PetscCall(PetscFree(terms->exponent));
  PetscCall(PetscFree(terms->buffer));
  PetscCall(PetscFree(terms->work));
  *terms = (CrispTerms){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The term of each of this rank's entries, and the number of terms. */
static PetscErrorCode ReadLabels(CrispPenalty penalty, Vec y, PetscInt *term_of, PetscInt *total)
{
  const PetscLayout layout = penalty->terms.layout;
  PetscReal         lowest, highest;
  PetscInt          size;
  Vec               labels;
  const PetscReal  *values;
  CrispFault        fault = {0};

  PetscFunctionBegin;
  PetscCall(VecGetSize(penalty->labels, &size));
  CrispRequire(size == layout->N, CrispComm(y),
               "There are %" PetscInt_FMT " group labels for %" PetscInt_FMT " penalised entries", size, layout->N);
  PetscCall(VecMin(penalty->labels, NULL, &lowest));
  PetscCall(VecMax(penalty->labels, NULL, &highest));
  CrispRequire(highest - lowest < 16.0 * size + 1e6 && highest - lowest < PETSC_MAX_INT, CrispComm(y),
               "The group labels run from %g to %g: number the groups consecutively", lowest, highest);
  PetscCall(VecDuplicate(y, &labels));
  PetscCall(CrispVecRedistribute(penalty->labels, labels));
  PetscCall(VecGetArrayRead(labels, &values));
  for (PetscInt i = 0; i < layout->n; i++) {
    if (values[i] == floor(values[i])) term_of[i] = (PetscInt)(values[i] - lowest);
    else CrispFaultSet(&fault, "The group label %g is not a whole number", values[i]);
  }
  PetscCall(VecRestoreArrayRead(labels, &values));
  PetscCall(VecDestroy(&labels));
  PetscCall(CrispFaultRaise(CrispComm(y), &fault));
  *total = (PetscInt)(highest - lowest) + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spreads `total` terms evenly over the ranks, and links each entry to a slot of its term. */
static PetscErrorCode LinkEntries(MPI_Comm comm, PetscInt total, const PetscInt *term_of, CrispTerms *terms)
{
  PetscLayout     owners;
  PetscSF         sf;
  const PetscInt *degree;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(comm, PETSC_DECIDE, total, 1, &owners));
  terms->count = owners->n;
  PetscCall(PetscSFCreate(comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, owners, terms->layout->n, NULL, PETSC_COPY_VALUES, term_of));
  PetscCall(PetscSFComputeDegreeBegin(sf, &degree));
  PetscCall(PetscSFComputeDegreeEnd(sf, &degree));
  PetscCall(PetscCalloc1(terms->count + 1, &terms->start));
  for (PetscInt k = 0; k < terms->count; k++) terms->start[k + 1] = terms->start[k] + degree[k];
  terms->sf = sf;
  PetscCall(PetscLayoutDestroy(&owners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormGroups(CrispPenalty penalty, Vec y)
{
  CrispTerms    *terms = &penalty->terms;
  const PetscInt size = penalty->group_size, n = terms->layout->n;
  PetscInt       total = terms->layout->N / size, *term_of;
  PetscBool      scattered = penalty->labels || n % size;

  PetscFunctionBegin;
  CrispRequire(terms->layout->N % size == 0, CrispComm(y),
               "Groups of %" PetscInt_FMT " do not divide the %" PetscInt_FMT " penalised entries", size,
               terms->layout->N);
  PetscCall(CrispAny(CrispComm(y), &scattered));
  if (!scattered) {
    terms->count = n / size;
    PetscCall(PetscMalloc1(terms->count + 1, &terms->start));
    for (PetscInt k = 0; k <= terms->count; k++) terms->start[k] = k * size;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(n + 1, &term_of));
  for (PetscInt i = 0; i < n; i++) term_of[i] = (terms->layout->rstart + i) / size;
  if (penalty->labels) PetscCall(ReadLabels(penalty, y, term_of, &total));
  PetscCall(LinkEntries(CrispComm(y), total, term_of, terms));
  PetscCall(PetscFree(term_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's share of a vector that has one value for each term. */
static PetscErrorCode ShareOut(Vec source, const char *what, PetscInt count, PetscReal **values)
{
  PetscInt size, total;
  Vec      share;

  PetscFunctionBegin;
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(source, &size));
  PetscCallMPI(MPI_Allreduce(&count, &total, 1, MPIU_INT, MPI_SUM, CrispComm(source)));
  CrispRequire(size == total, CrispComm(source),
               "There are %" PetscInt_FMT " %s for the penalty's %" PetscInt_FMT " terms", size, what, total);
  PetscCall(PetscMalloc1(count + 1, values));
  PetscCall(VecCreateMPIWithArray(CrispComm(source), 1, count, total, *values, &share));
  PetscCall(CrispVecRedistribute(source, share));
  PetscCall(VecDestroy(&share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTerms(CrispPenalty penalty)
{
  CrispTerms    *terms = &penalty->terms;
  const PetscInt distinct = penalty->weights || penalty->exponents ? terms->count : 1;
  CrispFault     fault = {0};
  PetscBool      nonconvex = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < distinct && !CrispFaulted(&fault); k++) {
    CrispPhi phi = penalty->phi;

    if (terms->exponent) phi.p = terms->exponent[k];
    if (terms->weight) phi.scale = terms->weight[k];
    if (!(phi.scale >= 0 && isfinite(phi.scale)))
      CrispFaultSet(&fault, "Penalty weights must be finite and not negative, but one is %g", phi.scale);
    if (phi.ops->check) phi.ops->check(&phi, &fault);
    if (CrispFaulted(&fault)) break;
    if (!CrispPhiIsConvex(&phi)) nonconvex = PETSC_TRUE;
    if (CrispPhiSlope(&phi, 0) > 0) terms->kinked = PETSC_TRUE;
  }
  PetscCall(CrispFaultRaise(CrispComm(penalty), &fault));
  PetscCall(CrispAny(CrispComm(penalty), &nonconvex));
  PetscCall(CrispAny(CrispComm(penalty), &terms->kinked));
  terms->convex = !nonconvex;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltySetUp(CrispPenalty penalty, Vec y)
{
  CrispTerms      *terms = &penalty->terms;
  const Vec        inputs[] = {penalty->weights, penalty->exponents, penalty->labels};
  PetscObjectState state = 1;
  PetscLayout      layout;
  PetscBool        same = PETSC_FALSE;
  PetscInt         largest = 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(inputs); k++) state += CrispState(inputs[k]);
  PetscCall(VecGetLayout(y, &layout));
  if (terms->state == state) PetscCall(PetscLayoutCompare(terms->layout, layout, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispTermsDestroy(terms));
  PetscCall(PetscLayoutReference(layout, &terms->layout));
  terms->count = layout->n;
  if (CrispPenaltyHasGroups(penalty)) PetscCall(FormGroups(penalty, y));
  terms->size = CrispTermStart(terms, terms->count);
  for (PetscInt k = 0; terms->start && k < terms->count; k++)
    largest = PetscMax(largest, terms->start[k + 1] - terms->start[k]);
  if (terms->sf) PetscCall(PetscMalloc1(terms->size + 1, &terms->buffer));
  PetscCall(PetscMalloc1(largest, &terms->work));
  PetscCall(ShareOut(penalty->weights, "weights", terms->count, &terms->weight));
  PetscCall(ShareOut(penalty->exponents, "exponents", terms->count, &terms->exponent));
  PetscCall(CheckTerms(penalty));
  terms->state = state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

CrispPhi CrispPenaltyTermWith(CrispPenalty penalty, PetscReal weight, PetscReal p)
{
  CrispPhi phi = penalty->phi;

  phi.p = p;
  CrispPhiRelax(&phi, penalty->theta, penalty->typical);
  CrispPhiWeigh(&phi, weight);
  return phi;
}

CrispPhi CrispPenaltyTerm(CrispPenalty penalty, PetscInt k)
{
  const CrispTerms *terms = &penalty->terms;

  return CrispPenaltyTermWith(penalty, terms->weight ? terms->weight[k] : 1,
                              terms->exponent ? terms->exponent[k] : penalty->phi.p);
}

void CrispPenaltyRelax(CrispPenalty penalty, PetscReal theta, PetscReal typical)
{
  penalty->theta = theta;
  penalty->typical = typical;
}

PetscErrorCode CrispPenaltyGather(CrispPenalty penalty, Vec v, PetscReal *ordered)
{
  const CrispTerms *terms = &penalty->terms;
  const PetscReal  *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &values));
  if (terms->sf) {
    PetscCall(PetscSFGatherBegin(terms->sf, MPIU_REAL, values, ordered));
    PetscCall(PetscSFGatherEnd(terms->sf, MPIU_REAL, values, ordered));
  } else PetscCall(PetscArraycpy(ordered, values, terms->size));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyScatter(CrispPenalty penalty, const PetscReal *ordered, Vec v)
{
  const CrispTerms *terms = &penalty->terms;
  PetscReal        *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(v, &values));
  if (terms->sf) {
    PetscCall(PetscSFScatterBegin(terms->sf, MPIU_REAL, ordered, values));
    PetscCall(PetscSFScatterEnd(terms->sf, MPIU_REAL, ordered, values));
  } else PetscCall(PetscArraycpy(values, ordered, terms->size));
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each term is mapped in a copy, so that `from` may be read-only and `to` may be NULL. */
static void MapTerms(CrispPenalty penalty, const PetscReal *from, CrispTermMap map, void *context, PetscReal *to)
{
  const CrispTerms *terms = &penalty->terms;
  const CrispPhi    common = CrispPenaltyTermWith(penalty, 1, penalty->phi.p);

  for (PetscInt k = 0; k < terms->count; k++) {
    const PetscInt first = CrispTermStart(terms, k), n = CrispTermStart(terms, k + 1) - first;
    CrispPhi       phi = terms->exponent ? CrispPenaltyTermWith(penalty, 1, terms->exponent[k]) : common;
    PetscReal     *entries = to ? to + first : terms->work;

    if (terms->weight) CrispPhiWeigh(&phi, terms->weight[k]);
    for (PetscInt i = 0; i < n; i++) entries[i] = from[first + i];
    if (n > 0) map(&phi, n > 1 ? penalty->norm : NORM_2, n, entries, context);
  }
}

PetscErrorCode CrispPenaltyMap(CrispPenalty penalty, Vec v, CrispTermMap map, void *context, Vec out)
{
  const PetscReal *from;
  PetscReal       *to = NULL;

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetUp(penalty, v));
  if (penalty->terms.sf) {
    PetscCall(CrispPenaltyGather(penalty, v, penalty->terms.buffer));
    MapTerms(penalty, penalty->terms.buffer, map, context, penalty->terms.buffer);
    if (out) PetscCall(CrispPenaltyScatter(penalty, penalty->terms.buffer, out));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(v, &from));
  if (out) PetscCall(VecGetArray(out, &to));
  MapTerms(penalty, from, map, context, to);
  if (out) PetscCall(VecRestoreArray(out, &to));
  PetscCall(VecRestoreArrayRead(v, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}
