/* Moves in which any set of nodes near a seed may take one value. For a concave φ the best set is a minimum cut, as in
   Boykov, Veksler and Zabih, "Fast approximate energy minimization via graph cuts". Nothing here is collective. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_CUTS_H
#define CRISP_SOLVERS_CRISP_MOVES_CUTS_H

#include "solvers/crisp/moves/levels.h"
#include "solvers/crisp/moves/maxflow.h"

typedef struct {
  CrispLabelling *l;
  CrispFlow       flow;
  int32_t        *place;  /* of each node in the network, or −1 */
  PetscInt       *member; /* the node in each place */
  PetscReal      *credit; /* for each place: how much further the band may reach from there */
  PetscReal       reach;  /* the credit of a seed */
} CrispCuts;

PetscErrorCode CrispCutsCreate(CrispLabelling *l, CrispCuts *cuts);
PetscErrorCode CrispCutsDestroy(CrispCuts *cuts);

/* Lets each region spread into the band beside its border, where that is due. */
void CrispCutsSpreadRegions(CrispCuts *cuts, const CrispLevels *levels);
/* Divides the regions into balls of this many nodes, and starts a new region from each that nearly pays for its border.
 */
PetscErrorCode CrispCutsStartRegions(CrispCuts *cuts, PetscInt ball_size, PetscReal eagerness, uint64_t seed);

#endif
