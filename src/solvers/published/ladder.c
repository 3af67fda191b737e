/* Continuation in ε and β. */
#include "solvers/published/published.h"

static PetscErrorCode ReadReal(const char *type, const char *name, const char *help, PetscReal *value, PetscBool *set,
                               CrispOptionItems PetscOptionsObject)
{
  char option[64];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(option, sizeof option, "-tao_%s_%s", type, name));
  PetscCall(PetscOptionsReal(option, help, NULL, *value, value, set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLadderSetFromOptions(CrispLadder *ladder, const char *type, CrispOptionItems PetscOptionsObject)
{
  MPI_Comm  comm = PetscOptionsObject->comm;
  PetscReal fixed = ladder->eps_end;
  PetscBool is_fixed, has_start, has_end;

  PetscFunctionBegin;
  PetscCall(ReadReal(type, "eps", "One eps throughout", &fixed, &is_fixed, PetscOptionsObject));
  if (is_fixed) ladder->eps_start = ladder->eps_end = fixed;
  PetscCall(ReadReal(type, "eps_start", "The first eps", &ladder->eps_start, &has_start, PetscOptionsObject));
  PetscCall(ReadReal(type, "eps_end", "The last one", &ladder->eps_end, &has_end, PetscOptionsObject));
  PetscCall(
      ReadReal(type, "eps_factor", "The ratio of one to the next", &ladder->eps_factor, NULL, PetscOptionsObject));
  PetscCall(ReadReal(type, "beta_start", "Continue from this beta", &ladder->beta_start, NULL, PetscOptionsObject));
  PetscCall(ReadReal(type, "beta_factor", "The ratio of one beta to the next", &ladder->beta_factor, NULL,
                     PetscOptionsObject));
  ladder->end_is_given = ladder->end_is_given || is_fixed || has_end;
  /* An end that the user left alone gives way to the other. */
  if (has_end && !has_start) ladder->eps_start = PetscMax(ladder->eps_start, ladder->eps_end);
  if (has_start && !has_end && (ladder->eps_end == 0 || ladder->eps_end > ladder->eps_start))
    ladder->eps_end = ladder->eps_start;
  CrispRequire((ladder->eps_end > 0 || ladder->eps_start == 0) && ladder->eps_end >= 0 &&
                   ladder->eps_start >= ladder->eps_end && isfinite(ladder->eps_start),
               comm, "-tao_%s_eps_end (%g) must be positive and at most -tao_%s_eps_start (%g)", type, ladder->eps_end,
               type, ladder->eps_start);
  CrispRequire(ladder->eps_factor > 1 && ladder->beta_factor > 1, comm,
               "-tao_%s_eps_factor and -tao_%s_beta_factor must exceed 1", type, type);
  CrispRequire(ladder->beta_start >= 0 && isfinite(ladder->beta_start), comm,
               "-tao_%s_beta_start must be finite and not negative", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLadderView(const CrispLadder *ladder, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (ladder->eps_start > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "eps from %g to %g, by factors of %g\n", ladder->eps_start,
                                     ladder->eps_end, ladder->eps_factor));
  if (ladder->beta_start > 0)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "beta from %g, by factors of %g\n", ladder->beta_start, ladder->beta_factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

CrispRung CrispLadderFirst(const CrispLadder *ladder, PetscReal beta)
{
  return (CrispRung){ladder->beta_start > 0 && beta > 0 ? ladder->beta_start : beta, ladder->eps_start};
}

PetscErrorCode CrispLadderTrack(CrispRun *run, CrispRung *rung)
{
  const CrispStateItem items[] = {{"eps", &rung->eps, NULL}, {"beta", &rung->beta, NULL}};
  PetscBool            resumed;

  return CrispRunTrack(run, run->tao->hdr.type_name, CrispCount(items), items, &resumed);
}

/* The next value on a geometric way that ends exactly at `last`. */
static PetscReal Towards(PetscReal value, PetscReal last, PetscReal factor)
{
  if (fabs(log(last / value)) <= log(factor) * (1 + 1e-9)) return last;
  return last > value ? value * factor : value / factor;
}

PetscBool CrispLadderNext(const CrispLadder *ladder, PetscReal beta, CrispRung *rung)
{
  if (rung->eps > ladder->eps_end && ladder->eps_end > 0)
    rung->eps = Towards(rung->eps, ladder->eps_end, ladder->eps_factor);
  else if (rung->beta != beta) *rung = (CrispRung){Towards(rung->beta, beta, ladder->beta_factor), ladder->eps_start};
  else return PETSC_FALSE;
  return PETSC_TRUE;
}
