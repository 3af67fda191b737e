/* Solves with operators whose products carry errors, as those of an iterative PDE solve do, or whose transpose is only
   approximate. */
#include "solvers/tao/method.h"

static const PetscReal noise_margin = 10;

PetscReal CrispSolveTolerance(Tao tao, CrispProblem problem)
{
  const CrispSolver  *solver = tao->data;
  const CrispOperand *operands[] = {&problem->a, &problem->l, &problem->c};
  PetscReal           noise = 0;

  /* A stored copy is linear, whatever it was made from. */
  for (PetscInt i = 0; i < CrispCount(operands); i++)
    if (operands[i]->kind == CRISP_MAT_OPERATOR) noise = fmax(noise, operands[i]->probes.noise);
  return tao->gatol == solver->method->gatol ? fmax(tao->gatol, noise_margin * noise) : tao->gatol;
}

PetscErrorCode CrispWarnOfInexactOperators(CrispRun *run, PetscReal tolerance)
{
  static const char *const names[] = {"A", "L", "C"};
  CrispOperand            *operands[] = {&run->problem->a, &run->problem->l, &run->problem->c};
  MPI_Comm                 comm = CrispComm(run->tao);
  const PetscBool          failed = run->tao->reason < 0 && run->tao->reason != TAO_DIVERGED_USER;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(operands); i++) {
    CrispProbes    *probes = &operands[i]->probes;
    const PetscBool noisy = noise_margin * probes->noise > tolerance && run->residual > tolerance;
    const PetscBool unmatched = probes->mismatch > (failed ? tolerance : CRISP_NOTABLE_ERROR);

    if (probes->reported) continue;
    probes->reported = unmatched || noisy || probes->noise > CRISP_NOTABLE_ERROR;
    if (noisy || probes->noise > CRISP_NOTABLE_ERROR)
      PetscCall(PetscFPrintf(comm, PETSC_STDERR,
                             "crisp: warning: products with %s carry a relative error of %.1e, which limits the "
                             "solution's accuracy; the residual is %.1e\n",
                             names[i], probes->noise, run->residual));
    if (unmatched)
      PetscCall(PetscFPrintf(comm, PETSC_STDERR,
                             "crisp: warning: the transpose of %s is off by about %.1e of its size, so the solution "
                             "minimises J only approximately\n",
                             names[i], probes->mismatch));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
