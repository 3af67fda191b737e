/* Checkpoints, restarts and signals, for TaoSolve() and CrispPathSolve(). docs/checkpoints.md describes them. */
#ifndef CRISP_CHECKPOINT_H
#define CRISP_CHECKPOINT_H

#include <crisp/solver.h>
#include <signal.h>

/* Solves write this HDF5 file every so many seconds, and when a signal stops them. NULL writes none; the result of a
   stopped solve then still holds what a restart needs. */
CRISP_EXTERN PetscErrorCode TaoCrispSetCheckpoint(Tao tao, const char *file, PetscReal seconds);
/* The next solve goes on from this checkpoint or result, on any number of ranks. It refuses a checkpoint of another
   problem. */
CRISP_EXTERN PetscErrorCode TaoCrispSetRestart(Tao tao, const char *file);

/* Not collective, but every rank must call it. From now on SIGTERM, SIGINT, SIGUSR1, SIGUSR2 and SIGXCPU end each solve
   at its next step, with its best point and the reason TAO_DIVERGED_USER. PETSC_FALSE gives them their default actions,
   and forgets one that has come. */
CRISP_EXTERN PetscErrorCode CrispStopOnSignals(PetscBool stop);
/* The same for a program that keeps its own signal handlers: solves end once *flag is nonzero on any rank, and may set
   it on the others. NULL ends this. */
CRISP_EXTERN PetscErrorCode CrispStopOnFlag(volatile sig_atomic_t *flag);

/* The text by which checkpoints and results know their problem, whatever β is. 1024 bytes are enough. */
CRISP_EXTERN PetscErrorCode CrispProblemGetFingerprint(CrispProblem problem, size_t size, char *text);

#endif
