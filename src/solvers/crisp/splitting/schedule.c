/* The options of the splitting. */
#include "solvers/crisp/splitting/schedule.h"

PetscErrorCode CrispScheduleSetFromOptions(CrispSchedule *schedule, CrispOptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-tao_split_rho", "The first coupling weight; 0 takes it from the data", NULL,
                             schedule->rho, &schedule->rho, NULL));
  PetscCall(PetscOptionsReal("-tao_split_growth", "Its growth factor; nearer 1 is slower and lower", NULL,
                             schedule->growth, &schedule->growth, NULL));
  PetscCall(PetscOptionsInt("-tao_split_steps", "Steps for each coupling weight", NULL, schedule->steps,
                            &schedule->steps, NULL));
  PetscCall(PetscOptionsReal("-tao_split_tolerance", "Freeze the zeros at this |Lx - z|/|z|", NULL, schedule->tolerance,
                             &schedule->tolerance, NULL));
  CrispRequire(schedule->rho >= 0 && schedule->steps >= 0 && schedule->tolerance >= 0, PetscOptionsObject->comm,
               "-tao_split_rho, -tao_split_steps and -tao_split_tolerance must not be negative");
  CrispRequire(schedule->growth == 0 || schedule->growth > 1, PetscOptionsObject->comm,
               "-tao_split_growth must exceed 1, but is %g", schedule->growth);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispScheduleView(const CrispSchedule *schedule, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(
      viewer, "splitting: first rho %g, growth %g, steps %" PetscInt_FMT ", tolerance %g (0 is automatic)\n",
      schedule->rho, schedule->growth, schedule->steps, schedule->tolerance);
}
