/* Requests to stop, as a scheduler or a user sends them: SIGTERM, SIGINT, SIGUSR1, SIGUSR2 and SIGXCPU. */
#ifndef CRISP_BASE_SIGNALS_H
#define CRISP_BASE_SIGNALS_H

#include "base/base.h"
#include <signal.h>

/* None of these is collective. */
/* From now on such a signal is only noted, and each solve ends at its next step with TAO_DIVERGED_USER. A SIGINT that
   comes over a second after the first signal ends the process. */
void      CrispCatchSignals(void);
PetscBool CrispSignalsAreCaught(void);
/* The number of the first signal that reached this rank, or 0. */
int CrispSignal(void);
/* Takes these signals back from PETSc, which would report them as a crash, so that they end the process quietly. */
void CrispResetSignals(void);
/* Signals count as caught, and are noted in this flag by the program's own handler. NULL ends that. */
void CrispSignalsUseFlag(volatile sig_atomic_t *flag);

/* Collective. Whether a signal has reached any rank; if so, CrispSignal() names it on all of them. */
PetscErrorCode CrispSignalShare(MPI_Comm comm, PetscBool *signalled);

#endif
