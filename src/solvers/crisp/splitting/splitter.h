/* The splitting as a stage of a run: what its two ways of steering ρ share. */
#ifndef CRISP_SOLVERS_CRISP_SPLITTING_SPLITTER_H
#define CRISP_SOLVERS_CRISP_SPLITTING_SPLITTER_H

#include "solvers/crisp/splitting/splitting.h"

typedef struct {
  CrispRun      *run;
  CrispSplitting split;
  CrispSchedule  schedule;
  PetscReal      smooth_size; /* ‖Λx‖ with a quadratic penalty: the scale of z */
} CrispSplitter;

/* Starts from the minimiser with a quadratic penalty, and takes the first ρ from it unless the schedule has one. */
PetscErrorCode CrispSplitterBegin(CrispRun *run, const CrispSchedule *schedule, Vec x, CrispSplitter *splitter);
/* A ρ at which both terms of the system weigh alike. It scales as ρ must when A or Λ is rescaled. */
PetscReal CrispBalancedRho(CrispProblem problem);
/* Takes steps and reports them to the run. The residual is ‖Mx − z‖ relative to ‖z‖. */
PetscErrorCode CrispSplitterAdvance(CrispSplitter *splitter, PetscReal rho, PetscInt steps, PetscInt kept,
                                    PetscReal *residual);
/* The iterate in a form that keeps the bounds, if there are any. Borrowed. */
Vec CrispSplitterPoint(const CrispSplitter *splitter);

#endif
