/* The rows of Λ that are links: a·(x_i − x_j), or a·x_i, which links entry i to the ground. */
#ifndef CRISP_PROBLEM_LINKS_H
#define CRISP_PROBLEM_LINKS_H

#include "base/matrices.h"
#include <petscsf.h>

/* Nodes are this rank's entries of x, from 0, and then the ghosts: other ranks' entries that its rows touch. */
typedef struct {
  PetscInt  rows, owned, ghosts;
  PetscInt *endpoints;   /* two for each row: a node or CRISP_GROUND, or CRISP_NO_LINK twice. NULL for Λ = I */
  PetscInt *ghost_entry; /* the global index of each ghost */
  PetscSF   sf;          /* from the entries of x to the ghosts */
  PetscBool all;         /* every row on every rank is a link */
} CrispLinks;

/* L may be NULL. x gives the layout. */
PetscErrorCode CrispLinksFind(Mat L, Vec x, CrispLinks *links);
PetscErrorCode CrispLinksDestroy(CrispLinks *links);
#define CrispRowIsLink(links, row) (!(links)->endpoints || (links)->endpoints[2 * (size_t)(row)] != CRISP_NO_LINK)

#endif
