/* A system's KSP, and its solves. */
#include "linear/system.h"
#include "linear/assembly.h"
#include "linear/choose.h"
#include "linear/saddle.h"

static const char prefixes_key[] = "CrispKSPPrefixes";

enum { PREFIXES_BYTES = 1024, LAZY_ITERATIONS = 6 /* about what a factorisation costs */ };

PetscErrorCode CrispKeepForView(PetscObject parent, const char *prefix, KSP ksp)
{
  char *list = CrispAttached(parent, prefixes_key), word[128];

  PetscFunctionBegin;
  if (!list) {
    PetscCall(PetscCalloc1(PREFIXES_BYTES, &list));
    PetscCall(CrispAttach(parent, prefixes_key, list, CrispFree));
  }
  PetscCall(PetscSNPrintf(word, sizeof word, "CrispKSP_%s ", prefix));
  if (!strstr(list, word)) PetscCall(PetscStrlcat(list, word, PREFIXES_BYTES));
  PetscCall(PetscObjectCompose(parent, word, (PetscObject)ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispKSPCreate(PetscObject parent, const char *prefix, KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPCreate(CrispComm(parent), ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, parent, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, parent->options));
  PetscCall(KSPSetOptionsPrefix(*ksp, parent->prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, prefix));
  PetscCall(CrispKeepForView(parent, prefix, *ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemCreate(PetscObject parent, const char *prefix, Vec x, CrispSystem **system)
{
  PetscFunctionBegin;
  PetscCall(CrispSumCreate(x, system));
  (*system)->parent = parent;
  PetscCall(CrispKSPCreate(parent, prefix, &(*system)->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemDestroy(CrispSystem **system)
{
  PetscBool viewed;

  PetscFunctionBegin;
  if (!*system) PetscFunctionReturn(PETSC_SUCCESS);
  /* The parent keeps the KSP for its view. The factors go, unless that view is known to come. */
  PetscCall(PetscOptionsHasName(((PetscObject)(*system)->ksp)->options, NULL, "-tao_view", &viewed));
  if (!viewed) PetscCall(KSPReset((*system)->ksp));
  PetscCall(CrispSaddleDestroy(&(*system)->saddle));
  PetscCall(KSPDestroy(&(*system)->ksp));
  PetscCall(CrispSumDestroy(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemSetUp(CrispSystem *system)
{
  PetscFunctionBegin;
  PetscCall(CrispSaddleSetUp(system));
  if (!system->ready) PetscCall(CrispSystemChooseSolver(system));
  else if (system->stale && system->assembly.product &&
           (!system->lazy || system->extra_iterations >= LAZY_ITERATIONS)) {
    PetscCall(CrispAssemblyUpdate(system));
    system->extra_iterations = 0;
  }
  if (system->stale) PetscCall(PetscObjectStateIncrease((PetscObject)system->shell));
  system->ready = PETSC_TRUE;
  system->stale = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispCountLinearIterations(PetscObject parent, PetscInt iterations)
{
  if (parent->classid == TAO_CLASSID) ((Tao)parent)->ksp_tot_its += iterations;
}

PetscErrorCode CrispSystemSolve(CrispSystem *system, Vec rhs, PetscReal rtol, Vec x, KSPConvergedReason *reason)
{
  PetscObject        ksp = (PetscObject)system->ksp;
  PetscBool          user_rtol;
  PetscInt           iterations;
  KSPConvergedReason outcome;

  PetscFunctionBegin;
  PetscCall(CrispSystemSetUp(system));
  PetscCall(PetscOptionsHasName(ksp->options, ksp->prefix, "-ksp_rtol", &user_rtol));
  if (!user_rtol) PetscCall(KSPSetTolerances(system->ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(system->saddle ? CrispSaddleSolve(system, rhs, x) : KSPSolve(system->ksp, rhs, x));
  PetscCall(KSPGetIterationNumber(system->ksp, &iterations));
  CrispCountLinearIterations(system->parent, iterations);
  system->extra_iterations += system->lazy ? PetscMax(iterations - 1, 0) : 0;
  PetscCall(KSPGetConvergedReason(system->ksp, &outcome));
  if (outcome == KSP_DIVERGED_PC_FAILED || outcome == KSP_DIVERGED_NANORINF) PetscCall(VecZeroEntries(x));
  if (reason) *reason = outcome;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSystemViewAll(PetscObject parent, PetscViewer viewer)
{
  PetscFunctionBegin;
  for (const char *word = CrispAttached(parent, prefixes_key); word && *word; word = strchr(word, ' ') + 1) {
    char        name[128];
    PetscObject ksp;

    snprintf(name, sizeof name, "%.*s", (int)strcspn(word, " ") + 1, word);
    PetscCall(PetscObjectQuery(parent, name, &ksp));
    PetscCall(KSPView((KSP)ksp, viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
