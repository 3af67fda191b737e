/* Λ as a graph, of which each rank holds its own nodes and every link that touches them. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_GRAPH_H
#define CRISP_SOLVERS_CRISP_MOVES_GRAPH_H

#include "problem/problem.h"

enum { CRISP_MAX_CHANNELS = 16 };

/* A link of this kind costs weight·φ(stretch·‖x_i − x_j‖), where φ has this exponent. The weight includes β. */
typedef struct {
  PetscReal weight, stretch, exponent;
} CrispLinkKind;

/* A node is a run of `channels` entries of x. The rank's own come first, then the ghosts, and last the ground. */
typedef struct {
  PetscInt       nodes, ghosts, channels;
  PetscInt       first, total;      /* the global number of node 0, and of nodes */
  PetscInt      *ghost_number;      /* global, and ascending */
  PetscInt      *start, *neighbour; /* the links of node i are start[i] to start[i + 1] */
  PetscInt      *kind;              /* of each of those; NULL if there is only one */
  PetscInt       kind_count;
  CrispLinkKind *kinds;
  PetscSF        sf; /* from the entries of x to those of the ghosts */
} CrispGraph;

#define CrispGraphGround(graph) ((graph)->nodes + (graph)->ghosts)
#define CrispGraphKind(graph, link) (&(graph)->kinds[(graph)->kind ? (graph)->kind[link] : 0])

/* The channels of a node, if each term of the penalty joins two nodes channel by channel; otherwise 0. */
PetscErrorCode CrispGraphCountChannels(CrispProblem problem, PetscInt *channels);
/* For a problem that has channels. */
PetscErrorCode CrispGraphCreate(CrispProblem problem, PetscInt channels, CrispGraph *graph);
PetscErrorCode CrispGraphDestroy(CrispGraph *graph);
/* Not collective. The global number of a node or a ghost, or CRISP_GROUND. */
PetscInt CrispGraphNumber(const CrispGraph *graph, PetscInt node);

#endif
