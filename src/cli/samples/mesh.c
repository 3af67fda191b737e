/* Poisson's equation on an L-shaped mesh of right triangles: a linear state that is zero on the boundary, and a control
   that is constant on each triangle. The target is the state of a hidden control. */
#include "cli/samples/samples.h"

enum { SIDE = 40, NODES = (SIDE - 1) * (SIDE - 1) - SIDE * SIDE / 4, TRIANGLES = 3 * SIDE * SIDE / 2, SWEEPS = 300 };

static const PetscReal h = 1.0 / SIDE;

static struct {
  int       node_count, triangle_count, facet_count;
  int       node[NODES][2];              /* the inner ones, on the lattice */
  int       corner[TRIANGLES][3][2];     /* likewise */
  int       facet[3 * TRIANGLES / 2][3]; /* its two triangles, and whether it is a diagonal */
  PetscReal state[SIDE + 1][SIDE + 1];
} mesh;

#define PLACE PetscInt row, PETSC_UNUSED PetscInt column

static PetscBool HasSquare(int i, int j)
{
  return i >= 0 && j >= 0 && i < SIDE && j < SIDE && (i < SIDE / 2 || j < SIDE / 2);
}

static void AddFacet(int one, int other, int diagonal)
{
  memcpy(mesh.facet[mesh.facet_count++], (int[]){one, other, diagonal}, sizeof *mesh.facet);
}

/* Each square has a lower triangle and then an upper one. */
static void Build(void)
{
  int lower[SIDE][SIDE] = {{0}};

  memset(&mesh, 0, sizeof mesh);
  for (int i = 0; i < SIDE; i++)
    for (int j = 0; j < SIDE; j++) {
      if (!HasSquare(i, j)) continue;
      const int first = lower[i][j] = mesh.triangle_count;

      memcpy(mesh.corner[first], (int[]){i, j, i + 1, j, i + 1, j + 1}, sizeof *mesh.corner);
      memcpy(mesh.corner[first + 1], (int[]){i, j, i + 1, j + 1, i, j + 1}, sizeof *mesh.corner);
      mesh.triangle_count += 2;
      AddFacet(first, first + 1, 1);
      if (i > 0) AddFacet(lower[i - 1][j], first + 1, 0);
      if (j > 0) AddFacet(lower[i][j - 1] + 1, first, 0);
      if (i > 0 && j > 0) memcpy(mesh.node[mesh.node_count++], (int[]){i, j}, sizeof *mesh.node);
    }
}

static PetscReal Corners(PLACE)
{
  const int lattice = mesh.corner[row][column / 2][column % 2];

  return h * lattice;
}

static PetscReal Hidden(PLACE)
{
  const PetscReal x = (Corners(row, 0) + Corners(row, 2) + Corners(row, 4)) / 3;
  const PetscReal y = (Corners(row, 1) + Corners(row, 3) + Corners(row, 5)) / 3;

  return hypot(x - 0.25, y - 0.68) < 0.15 ? 50 : fabs(x - 0.6) < 0.22 && fabs(y - 0.25) < 0.12 ? -30 : 0;
}

static PetscReal Stiffness(PLACE)
{
  const int distance = abs(mesh.node[row][0] - mesh.node[column][0]) + abs(mesh.node[row][1] - mesh.node[column][1]);

  return distance == 0 ? 4 : -(distance == 1);
}

static PetscReal Loads(PLACE)
{
  for (int k = 0; k < 3; k++)
    if (mesh.corner[column][k][0] == mesh.node[row][0] && mesh.corner[column][k][1] == mesh.node[row][1])
      return h * h / 6;
  return 0;
}

static PetscReal Mass(PLACE)
{
  return (row == column) * h * h;
}

static PetscReal Jumps(PLACE)
{
  return (mesh.facet[row][0] == column) - (mesh.facet[row][1] == column);
}

static PetscReal Lengths(PLACE)
{
  return mesh.facet[row][2] ? h * sqrt(2) : h;
}

static PetscReal Target(PLACE)
{
  return mesh.state[mesh.node[row][0]][mesh.node[row][1]];
}

/* By over-relaxation, which is plenty for so small a mesh. */
static void SolveState(void)
{
  PetscReal load[SIDE + 1][SIDE + 1] = {{0}}, (*y)[SIDE + 1] = mesh.state;

  for (int t = 0; t < TRIANGLES; t++)
    for (int k = 0; k < 3; k++) load[mesh.corner[t][k][0]][mesh.corner[t][k][1]] += h * h / 6 * Hidden(t, 0);
  for (int visit = 0; visit < SWEEPS * NODES; visit++) {
    const int i = mesh.node[visit % NODES][0], j = mesh.node[visit % NODES][1];

    y[i][j] += 1.82 * ((load[i][j] + y[i - 1][j] + y[i + 1][j] + y[i][j - 1] + y[i][j + 1]) / 4 - y[i][j]);
  }
}

PetscErrorCode CrispSampleMesh(const char *folder)
{
  Build();
  SolveState();
  const CrispSampleMatrix matrices[] = {{"stiffness.mtx", NODES, NODES, Stiffness},
                                        {"loads.mtx", NODES, TRIANGLES, Loads},
                                        {"mass.mtx", NODES, NODES, Mass},
                                        {"jumps.mtx", mesh.facet_count, TRIANGLES, Jumps},
                                        {"lengths.mtx", mesh.facet_count, 1, Lengths},
                                        {"target.mtx", NODES, 1, Target},
                                        {"hidden.mtx", TRIANGLES, 1, Hidden},
                                        {"corners.mtx", TRIANGLES, 6, Corners}};

  return CrispSampleWriteMatrices(folder, CrispCount(matrices), matrices);
}
