/* The PC type `operator`: the inverse of shift·I + AᵀA + ρΛᵀΛ that A offers. Any other term counts as its mean
 * diagonal.
 */
#include "linear/pc_operator.h"
#include <petsc/private/pcimpl.h>

static PetscBool IsCoupling(const CrispSystem *system, const CrispSystemTerm *term)
{
  return term->M && term->M == system->problem->L;
}

PetscBool CrispOwnInverseIsExact(const CrispSystem *system)
{
  PetscBool exact = system->problem && system->problem->inverse && system->problem->inverse->exact;

  for (const CrispSystemTerm *term = system->terms + 1; exact && term < system->terms + system->count; term++)
    exact = !term->weights && (!term->M || IsCoupling(system, term));
  return exact;
}

PetscErrorCode CrispApplyOwnInverse(CrispSystem *system, Vec r, Vec x)
{
  const CrispInverse *inverse = system->problem->inverse;
  PetscReal           shift = 0, rho = 0;

  PetscFunctionBegin;
  for (CrispSystemTerm *term = system->terms + 1; term < system->terms + system->count; term++) {
    const PetscBool coupling = IsCoupling(system, term);
    PetscReal       weight = 1, diagonal = 1;

    if (term->weights) PetscCall(VecMean(term->weights, &weight));
    if (term->M && !coupling) PetscCall(CrispSystemMeasureTerm(system, term));
    if (term->M && !coupling) PetscCall(VecMean(term->diagonal, &diagonal));
    *(coupling ? &rho : &shift) += term->scale * weight * diagonal;
  }
  PetscCall(inverse->apply(inverse->context, shift, rho, r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  const CrispSystem *system = pc->data = CrispSystemOf(pc->mat);

  PetscFunctionBegin;
  CrispRequire(
      system && system->problem && system->problem->inverse && !system->R, CrispComm(pc),
      "-%spc_type operator needs a system in all of x, and an A with an inverse for this L: see CrispMatSetInverse()",
      pc->hdr.prefix ? pc->hdr.prefix : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec r, Vec x)
{
  return CrispApplyOwnInverse(pc->data, r, x);
}

PetscErrorCode PCCreate_operator(PC pc)
{
  pc->ops->setup = SetUp;
  pc->ops->apply = Apply;
  return PETSC_SUCCESS;
}
