/* Zhang's minimax concave penalty: φ(t) = t − t²/(2r) up to r, and r/2 beyond. It is scad with the knee at 0. */
#include "terms/penalty/scalar.h"

PetscErrorCode CrispPenaltyCreate_mcp(CrispPenalty penalty)
{
  penalty->phi.ops = &CrispScadOps;
  penalty->phi.shape = INFINITY;
  return PETSC_SUCCESS;
}
