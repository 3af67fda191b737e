/* Registers classes and log events when they are first used. */
#include "base/events.h"
#include <slepcsys.h>

enum { MAX_EVENTS = 64 };

PetscClassId CRISP_LOSS_CLASSID, CRISP_PENALTY_CLASSID, CRISP_PROBLEM_CLASSID;

static struct {
  const char   *name;
  PetscLogEvent id;
} events[MAX_EVENTS];
static PetscInt event_count;

static PetscErrorCode Forget(void)
{
  CRISP_LOSS_CLASSID = CRISP_PENALTY_CLASSID = CRISP_PROBLEM_CLASSID = 0;
  event_count = 0;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispRegisterClasses(void)
{
  PetscFunctionBegin;
  if (CRISP_PROBLEM_CLASSID) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscClassIdRegister("Crisp Loss", &CRISP_LOSS_CLASSID));
  PetscCall(PetscClassIdRegister("Crisp Penalty", &CRISP_PENALTY_CLASSID));
  PetscCall(PetscClassIdRegister("Crisp Problem", &CRISP_PROBLEM_CLASSID));
  PetscCall(PetscRegisterFinalize(Forget));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindEvent(const char *name, PetscLogEvent *id)
{
  PetscInt i = 0;

  PetscFunctionBegin;
  while (i < event_count && strcmp(events[i].name, name) != 0) i++;
  if (i == event_count) {
    PetscCheck(i < MAX_EVENTS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Too many log events");
    PetscCall(CrispRegisterClasses());
    PetscCall(PetscLogEventRegister(name, CRISP_PROBLEM_CLASSID, &events[i].id));
    events[event_count++].name = name;
  }
  *id = events[i].id;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispEventBegin(const char *name)
{
  PetscLogEvent id;

  PetscFunctionBegin;
  PetscCall(FindEvent(name, &id));
  PetscCall(PetscLogEventBegin(id, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispEventEnd(const char *name)
{
  PetscLogEvent id;

  PetscFunctionBegin;
  PetscCall(FindEvent(name, &id));
  PetscCall(PetscLogEventEnd(id, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNeedSlepc(void)
{
  PetscBool started;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&started));
  if (!started) PetscCall(SlepcInitializeNoArguments());
  PetscFunctionReturn(PETSC_SUCCESS);
}
