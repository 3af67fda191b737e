/* The linear model of a tile on a finer grid: A = W·H·D, where H blurs and bins, W holds the pixels' weights and D
   gives each column unit norm. The weighted noise is white with unit variance, so an entry of x counts standard
   deviations. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_FINE_H
#define CRISP_MODELS_MICROSCOPY_FINE_H

#include "models/microscopy/tile.h"

typedef struct {
  const CrispTile *tile;
  PetscInt         zoom, width, height, size; /* of the fine grid */
  PetscInt         length;                    /* of a kernel */
  PetscReal       *kernels;                   /* for each term and axis, and two spare ones */
  PetscReal       *scale;                     /* D; 0 where the pixels say too little */
  PetscReal       *row, *pixels;              /* scratch */
} CrispFineGrid;

PetscErrorCode CrispFineCreate(const CrispTile *tile, PetscInt zoom, CrispFineGrid *grid);
PetscErrorCode CrispFineDestroy(CrispFineGrid *grid);
/* Computes D. Call it whenever the tile's weights have changed. */
void CrispFineReweigh(CrispFineGrid *grid);
/* The emitter that x_j = value stands for. */
CrispEmitter CrispFineEmitter(const CrispFineGrid *grid, PetscInt j, PetscReal value);
/* Lists the local maxima of Aᵀ(weighted residual) above the threshold, at most `room` of them. `pull` receives that
   product. Returns their number. */
PetscInt CrispFineFindPeaks(CrispFineGrid *grid, PetscReal threshold, PetscReal *pull, PetscInt room, PetscInt *peaks);

/* A, matrix-free, on PETSC_COMM_SELF. It must not outlive the grid. */
PetscErrorCode CrispFineCreateOperator(CrispFineGrid *grid, Mat *A);
/* These columns of A, stored. */
PetscErrorCode CrispFineCreateColumns(const CrispFineGrid *grid, PetscInt count, const PetscInt *columns, Mat *A);

#endif
