/* A control that is constant on each cell of a mesh, for −∇·(κ∇y) = u with y = 0 on the boundary, in 2-D or 3-D.

   The target is the state of a hidden control, which is 100 in a ball. The result goes to a file for ParaView.

     mpirun -n 2 mesh_control -dm_plex_box_faces 64,64
     mesh_control -dm_plex_dim 3 -dm_plex_box_faces 16,16,16
     mesh_control -dm_plex_filename part.msh -dm_refine 1 -beta 1e-5 -upper 80 -vtu part.vtu

   With -own_ksp the solves with K are this program's, under the prefix own_. */
#include <crisp.h>
#include <petscdmplex.h>
#include <petscds.h>
#include <petscsnes.h>

enum { STATE, CONTROL };

/* The two constants switch between the mass matrix and the stiffness matrix. */
#define KERNEL(name)                                                                                                   \
  static void name(PetscInt dim, PetscInt Nf, PetscInt NfAux, const PetscInt uOff[], const PetscInt uOff_x[],          \
                   const PetscScalar u[], const PetscScalar u_t[], const PetscScalar u_x[], const PetscInt aOff[],     \
                   const PetscInt aOff_x[], const PetscScalar a[], const PetscScalar a_t[], const PetscScalar a_x[],   \
                   PetscReal t, PetscReal shift, const PetscReal x[], PetscInt count, const PetscScalar constants[],   \
                   PetscScalar g[])
#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters) */
KERNEL(Mass)
{
  g[0] = constants[0];
}

KERNEL(Diffusion)
{
  for (PetscInt d = 0; d < dim; d++) g[d * dim + d] = constants[1] * (x[0] > 0.75 ? 5 : 1);
}
/* NOLINTEND(misc-unused-parameters) */

static PetscErrorCode CreateMesh(DM *dm)
{
  PetscBool given;
  DMLabel   boundary;
  DM        distributed;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-dm_plex_simplex", &given));
  if (!given) PetscCall(PetscOptionsSetValue(NULL, "-dm_plex_simplex", "0"));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-dm_plex_box_faces", &given));
  if (!given) PetscCall(PetscOptionsSetValue(NULL, "-dm_plex_box_faces", "16,16,16"));
  /* A rank that has no cells yet could not tell which element suits their coordinates. */
  PetscCall(PetscOptionsSetValue(NULL, "-dm_coord_space", "0"));
  PetscCall(DMCreate(PETSC_COMM_WORLD, dm));
  PetscCall(DMSetType(*dm, DMPLEX));
  PetscCall(DMPlexDistributeSetDefault(*dm, PETSC_FALSE));
  PetscCall(DMSetFromOptions(*dm));
  /* Before the mesh is cut, a facet with one cell is on the boundary. */
  PetscCall(DMCreateLabel(*dm, "boundary"));
  PetscCall(DMGetLabel(*dm, "boundary", &boundary));
  PetscCall(DMPlexMarkBoundaryFaces(*dm, 1, boundary));
  PetscCall(DMPlexLabelComplete(*dm, boundary));
  PetscCall(DMPlexDistribute(*dm, 0, NULL, &distributed));
  if (!distributed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDestroy(dm));
  *dm = distributed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A continuous state of degree 1, and a control of degree 0. */
static PetscErrorCode Discretise(DM dm)
{
  const char *const names[] = {"state", "control"};
  PetscInt          dim, wall = 1;
  PetscBool         simplex;
  DMLabel           boundary;
  PetscDS           ds;

  PetscFunctionBeginUser;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMPlexIsSimplex(dm, &simplex));
  for (PetscInt field = STATE; field <= CONTROL; field++) {
    PetscFE fe;

    PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, dim, 1, simplex, field == STATE, 1, &fe));
    PetscCall(PetscObjectSetName((PetscObject)fe, names[field]));
    PetscCall(DMSetField(dm, field, NULL, (PetscObject)fe));
    PetscCall(PetscFEDestroy(&fe));
  }
  PetscCall(DMCreateDS(dm));
  PetscCall(DMGetDS(dm, &ds));
  PetscCall(PetscDSSetJacobian(ds, STATE, STATE, Mass, NULL, NULL, Diffusion));
  PetscCall(PetscDSSetJacobian(ds, STATE, CONTROL, Mass, NULL, NULL, NULL));
  PetscCall(DMGetLabel(dm, "boundary", &boundary));
  PetscCall(DMAddBoundary(dm, DM_BC_ESSENTIAL, "wall", boundary, 1, &wall, STATE, 0, NULL, NULL, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(DM dm, const IS fields[2], Mat *K, Mat *M, Mat *B)
{
  PetscDS ds;
  Vec     zero;
  Mat     both;

  PetscFunctionBeginUser;
  PetscCall(DMGetDS(dm, &ds));
  PetscCall(DMCreateMatrix(dm, &both));
  PetscCall(DMCreateLocalVector(dm, &zero));
  PetscCall(PetscDSSetConstants(ds, 2, (PetscScalar[]){0, 1}));
  PetscCall(DMPlexSNESComputeJacobianFEM(dm, zero, both, both, NULL));
  PetscCall(MatCreateSubMatrix(both, fields[STATE], fields[STATE], MAT_INITIAL_MATRIX, K));
  PetscCall(PetscDSSetConstants(ds, 2, (PetscScalar[]){1, 0}));
  PetscCall(DMPlexSNESComputeJacobianFEM(dm, zero, both, both, NULL));
  PetscCall(MatCreateSubMatrix(both, fields[STATE], fields[STATE], MAT_INITIAL_MATRIX, M));
  PetscCall(MatCreateSubMatrix(both, fields[STATE], fields[CONTROL], MAT_INITIAL_MATRIX, B));
  PetscCall(VecDestroy(&zero));
  PetscCall(MatDestroy(&both));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mesh with one unknown on each inner facet. */
static PetscErrorCode NumberFacets(DM dm, DM *facets)
{
  PetscInt     first, last, outer;
  PetscSection section;

  PetscFunctionBeginUser;
  PetscCall(DMClone(dm, facets));
  PetscCall(DMPlexGetHeightStratum(dm, 1, &first, &last));
  PetscCall(PetscSectionCreate(PETSC_COMM_WORLD, &section));
  PetscCall(DMPlexGetChart(dm, NULL, &outer));
  PetscCall(PetscSectionSetChart(section, 0, outer));
  for (PetscInt facet = first; facet < last; facet++) {
    PetscCall(DMGetLabelValue(dm, "boundary", facet, &outer));
    PetscCall(PetscSectionSetDof(section, facet, outer != 1));
  }
  PetscCall(PetscSectionSetUp(section));
  PetscCall(DMSetLocalSection(*facets, section));
  PetscCall(PetscSectionDestroy(&section));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A facet's two cells may lie on different ranks. They tell their signs apart by the side on which they lie. */
static PetscErrorCode AddJumps(DM facets, PetscInt cell, PetscInt column, Mat L, Vec sizes)
{
  const PetscReal askew[] = {1, PETSC_SQRT2 / 100, PETSC_PI / 1e4};
  const PetscInt *cone;
  PetscInt        count, row, end;
  PetscReal       centre[3] = {0}, size;
  PetscSection    section;

  PetscFunctionBeginUser;
  PetscCall(DMGetGlobalSection(facets, &section));
  PetscCall(DMPlexComputeCellGeometryFVM(facets, cell, &size, centre, NULL));
  PetscCall(DMPlexGetConeSize(facets, cell, &count));
  PetscCall(DMPlexGetCone(facets, cell, &cone));
  for (PetscInt k = 0; k < count; k++) {
    PetscReal middle[3] = {0}, normal[3] = {0}, outward = 0, along = 0;

    PetscCall(DMPlexGetPointLocal(facets, cone[k], &row, &end));
    if (row == end) continue;
    PetscCall(PetscSectionGetOffset(section, cone[k], &row));
    row = row < 0 ? -row - 1 : row;
    PetscCall(DMPlexComputeCellGeometryFVM(facets, cone[k], &size, middle, normal));
    for (PetscInt d = 0; d < 3; d++) {
      outward += normal[d] * (middle[d] - centre[d]);
      along += normal[d] * askew[d];
    }
    PetscCall(MatSetValue(L, row, column, outward * along > 0 ? 1 : -1, INSERT_VALUES));
    PetscCall(VecSetValue(sizes, row, size, INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateJumps(DM dm, Mat *L, Vec *sizes)
{
  PetscInt rows, first, last, column;
  DM       facets;

  PetscFunctionBeginUser;
  PetscCall(NumberFacets(dm, &facets));
  PetscCall(DMCreateGlobalVector(facets, sizes));
  PetscCall(VecGetLocalSize(*sizes, &rows));
  PetscCall(DMPlexGetHeightStratum(dm, 0, &first, &last));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, last - first, PETSC_DETERMINE, PETSC_DETERMINE, 2, NULL, 2, NULL, L));
  PetscCall(MatGetOwnershipRangeColumn(*L, &column, NULL));
  for (PetscInt cell = first; cell < last; cell++) PetscCall(AddJumps(facets, cell, column++, *L, *sizes));
  PetscCall(MatAssemblyBegin(*L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*L, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(*sizes));
  PetscCall(VecAssemblyEnd(*sizes));
  PetscCall(DMDestroy(&facets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HideControl(DM dm, Vec control)
{
  PetscInt  dim, first, last;
  PetscReal low[3], high[3], size, *values;

  PetscFunctionBeginUser;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMGetBoundingBox(dm, low, high));
  PetscCall(DMPlexGetHeightStratum(dm, 0, &first, &last));
  PetscCall(VecGetArrayWrite(control, &values));
  for (PetscInt cell = first; cell < last; cell++) {
    PetscReal centre[3], square = 0;

    PetscCall(DMPlexComputeCellGeometryFVM(dm, cell, &size, centre, NULL));
    for (PetscInt d = 0; d < dim; d++) square += PetscSqr((centre[d] - low[d]) / (high[d] - low[d]) - 0.4);
    values[cell - first] = square < 0.25 * 0.25 ? 100 : 0;
  }
  PetscCall(VecRestoreArrayWrite(control, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Print(const char *text, PETSC_UNUSED void *context)
{
  fputs(text, stdout);
}

/* Leaves the control and its state in place of the hidden control and the target. */
static PetscErrorCode Solve(PetscObject K, Mat M, Mat B, Mat L, Vec sizes, Vec control, Vec state)
{
  const char *const names[] = {"K", "mass", "B", "L", "penalty_weights", "target"};
  void *const       inputs[] = {K, M, B, L, sizes, state};
  CrispModel        model;
  CrispProblem      problem;
  Tao               tao;
  PetscReal         hidden, found;

  PetscFunctionBeginUser;
  PetscCall(CrispModelCreate(PETSC_COMM_WORLD, CRISP_MODEL_CONTROL, &model));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++)
    PetscCall(CrispModelSetInput(model, names[k], inputs[k]));
  PetscCall(CrispModelSetOption(model, "-beta", "1e-5"));
  PetscCall(CrispModelSetOption(model, "-penalty_p", "0.5"));
  PetscCall(CrispModelSetFromOptions(model));
  PetscCall(CrispModelSetReporter(model, Print, NULL));
  PetscCall(CrispModelSolve(model));
  PetscCall(CrispModelSave(model));
  PetscCall(CrispModelGetTao(model, &tao));
  PetscCall(TaoGetCrispProblem(tao, &problem));
  PetscCall(CrispProblemObjective(problem, control, NULL, &hidden));
  PetscCall(CrispModelGetReal(model, "objective", &found));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "J is %.4f of the hidden control's, %.10g\n", found / hidden, hidden));
  PetscCall(CrispModelGetOutput(model, "x", control));
  PetscCall(CrispModelGetOutput(model, "state", state));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(DM dm, const IS fields[2], Vec state, Vec control)
{
  char        file[PETSC_MAX_PATH_LEN] = "mesh_control.vtu";
  PetscViewer viewer;
  Vec         both;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-vtu", file, sizeof file, NULL));
  PetscCall(DMCreateGlobalVector(dm, &both));
  PetscCall(PetscObjectSetName((PetscObject)both, "result_"));
  PetscCall(VecISCopy(both, fields[STATE], SCATTER_FORWARD, state));
  PetscCall(VecISCopy(both, fields[CONTROL], SCATTER_FORWARD, control));
  PetscCall(PetscViewerVTKOpen(PETSC_COMM_WORLD, file, FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(both, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(VecDestroy(&both));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool own = PETSC_FALSE;
  DM        dm;
  IS       *fields;
  Mat       K, M, B, L;
  Vec       sizes, control, state;
  KSP       ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-own_ksp", &own, NULL));
  PetscCall(CreateMesh(&dm));
  PetscCall(Discretise(dm));
  PetscCall(DMCreateFieldIS(dm, NULL, NULL, &fields));
  PetscCall(Assemble(dm, fields, &K, &M, &B));
  PetscCall(CreateJumps(dm, &L, &sizes));
  PetscCall(MatCreateVecs(B, &control, &state));
  PetscCall(HideControl(dm, control));
  PetscCall(MatMult(B, control, state));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, "own_"));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-11, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, state, state));
  PetscCall(Solve(own ? (PetscObject)ksp : (PetscObject)K, M, B, L, sizes, control, state));
  PetscCall(Write(dm, fields, state, control));

  Mat *matrices[] = {&K, &M, &B, &L};
  Vec *vectors[] = {&sizes, &control, &state};

  for (PetscInt k = 0; k < 4; k++) PetscCall(MatDestroy(matrices[k]));
  for (PetscInt k = 0; k < 3; k++) PetscCall(VecDestroy(vectors[k]));
  for (PetscInt k = 0; k < 2; k++) PetscCall(ISDestroy(&fields[k]));
  PetscCall(PetscFree(fields));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
