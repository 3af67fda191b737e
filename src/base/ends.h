/* How a matrix-free Λ tells the solvers which of its rows are links: a·(x_i − x_j), or a·x_i. */
#ifndef CRISP_BASE_ENDS_H
#define CRISP_BASE_ENDS_H

#include "base/base.h"

enum { CRISP_GROUND = -1, CRISP_NO_LINK = -2 };

/* The matrix composes such a function under the name below. It fills two ends for each local row: global columns, with
   CRISP_GROUND for a missing one, or CRISP_NO_LINK twice. Equal entries of x must give an exact zero in a link. */
typedef PetscErrorCode (*CrispLinksFunction)(Mat L, PetscInt *ends);
#define CRISP_LINKS_FUNCTION "CrispMatGetLinks_C"

#endif
