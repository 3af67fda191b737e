/* The grid of the built-in control problem, and its sparse matrices. */
#ifndef CRISP_MODELS_CONTROL_DOMAIN_H
#define CRISP_MODELS_CONTROL_DOMAIN_H

#include "base/box.h"
#include "base/matrices.h"

enum { CRISP_ACROSS, CRISP_DOWN };

/* The saddle system has about 20 entries a node, which the index type must count. */
#define CRISP_CONTROL_MAX_NODES (PETSC_MAX_INT / 20.0)

/* The inner nodes of a rectangle. The state is zero on its sides, one step outside the grid. A plain value. */
typedef struct {
  CrispGrid grid;      /* as files hold it */
  CrispBox  box;       /* as the problem's vectors do */
  PetscReal step[2];   /* across and down */
  PetscBool multigrid; /* stands in for the sine transforms, which need whole rows and transpose them */
} CrispDomain;

/* Not collective. `ranks` is as in CrispBoxMake(). A few ranks share the rows, unless it says otherwise. */
CrispDomain CrispDomainMake(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscReal width, PetscReal height,
                            const PetscInt *ranks);
/* Not collective. The row and the column of this rank's node. */
void CrispDomainLocate(const CrispDomain *domain, PetscInt node, PetscInt *row, PetscInt *column);
#define CrispDomainNodes(domain, axis) ((axis) == CRISP_ACROSS ? (domain)->grid.columns : (domain)->grid.rows)
/* The eigenvalues of K's part along one axis, for the sine modes. Free them with PetscFree(). */
PetscErrorCode CrispDomainEigenvalues(const CrispDomain *domain, PetscInt axis, PetscReal **eigenvalues);

/* K, the five-point form of −Δ, as an AIJ matrix. */
PetscErrorCode CrispMatCreateLaplacian(const CrispDomain *domain, Mat *K);
/* Λ, as an AIJ matrix: for each node its backward difference across, then the one down, with u = 0 before the grid. */
PetscErrorCode CrispMatCreateBackwardGradient(const CrispDomain *domain, Mat *L);
/* The paper lists Λu as all differences across, and then all differences down. SCATTER_FORWARD makes a vector in that
   order from one in Λ's own, and SCATTER_REVERSE one that lists them node by node, as a file would. */
PetscErrorCode CrispControlReorder(const CrispDomain *domain, ScatterMode mode, Vec from, Vec *to);

#endif
