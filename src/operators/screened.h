/* Solves the screened Poisson equation (s·I + ρ·(−Δ))x = r on a grid with reflecting borders. */
#ifndef CRISP_OPERATORS_SCREENED_H
#define CRISP_OPERATORS_SCREENED_H

#include "base/grid.h"

typedef struct CrispScreened CrispScreened;

PetscErrorCode CrispScreenedCreate(const CrispGrid *grid, CrispScreened **solver);
PetscErrorCode CrispScreenedDestroy(CrispScreened **solver);
/* s > 0 and ρ ≥ 0. x may be r. The ranks exchange a few rows' worth of numbers, and nothing is transposed. */
PetscErrorCode CrispScreenedSolve(CrispScreened *solver, PetscReal s, PetscReal rho, Vec r, Vec x);

#endif
