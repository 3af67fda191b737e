/* The model on which borders move, against J of the whole problem. */
#include "support/check.h"
#include "models/control/control_problem.h"
#include "solvers/crisp/moves/borders/descent.h"

enum { ROWS = 9, COLUMNS = 11, NODES = ROWS * COLUMNS };

/* A control problem with unequal steps, weights on its links and a ridge term. If `stored` is set, A is dense. */
static PetscErrorCode CreateProblem(PetscBool stored, CrispProblem *problem)
{
  const CrispDomain domain = CrispDomainMake(PETSC_COMM_WORLD, ROWS, COLUMNS, 1.5, 1, NULL);
  Vec               target, weights;
  Mat               A, dense = NULL, L;

  PetscFunctionBegin;
  PetscCall(CrispControlCreateTarget(&domain, &target));
  PetscCall(CrispMatCreateInverseLaplacian(&domain, &A));
  PetscCall(CrispMatCreateBackwardGradient(&domain, &L));
  if (stored) PetscCall(CrispMatToDense(A, &dense));
  PetscCall(stored ? CrispProblemCreate(dense, target, problem) : CrispControlCreateProblem(&domain, target, problem));
  PetscCall(CrispProblemSetTransform(*problem, L));
  PetscCall(MatCreateVecs(L, NULL, &weights));
  PetscCall(CrispVecSetRandomNormal(weights, 1));
  PetscCall(VecExp(weights));
  PetscCall(CrispPenaltySetWeights((*problem)->penalty, weights));
  PetscCall(CrispProblemSetQuadratic(*problem, 1e-7, NULL));
  PetscCall(CrispProblemSetBeta(*problem, 1e-3));
  (*problem)->explicit_limit = 0;
  PetscCall(CrispProblemSetUp(*problem));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&dense));
  PetscCall(MatDestroy(&L));
  PetscCall(CrispVecsDestroy(&target, &weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Four overlapping boxes. */
static PetscErrorCode SetStart(Vec x)
{
  PetscReal values[NODES];

  for (PetscInt node = 0; node < NODES; node++) {
    const PetscInt i = node / COLUMNS, j = node % COLUMNS;

    values[node] = 500 * (i > 1 && j > 2 && j < 9) + 300 * (i > 3 && i < 6 && j > 3) + 40 * (j > 6) + 7 * (i > 6);
  }
  return CrispVecFromAll(values, x);
}

static PetscErrorCode ExpectExact(CrispProblem problem, CrispBorders *moves, Vec x)
{
  PetscReal objective;

  PetscFunctionBegin;
  PetscCall(CrispZoneWrite(moves->now, moves->objective, x));
  PetscCall(CrispProblemObjective(problem, x, NULL, &objective));
  ExpectClose(moves->objective, objective, 1e-9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckModel(PetscBool stored, PetscInt layers)
{
  CrispProblem   problem;
  CrispZone      zone;
  CrispPartition partition;
  CrispBorders   moves;
  PetscInt       gains[3] = {0};
  Vec            x;

  PetscFunctionBegin;
  PetscCall(CreateProblem(stored, &problem));
  PetscCall(CrispProblemCreateVecs(problem, &x, NULL));
  PetscCall(SetStart(x));
  PetscCall(CrispZoneCreate(problem, x, layers, 1, &zone, &partition));
  Expect(zone.m > 0 && zone.m < NODES, "The zone has %" PetscInt_FMT " nodes", zone.m);
  PetscCall(CrispBordersCreate(&partition, &moves));
  PetscCall(ExpectExact(problem, &moves, x));
  for (PetscInt shake = 0; shake < 30; shake++) {
    CrispBordersShake(&moves, shake);
    PetscCall(ExpectExact(problem, &moves, x));
    const PetscReal before = moves.objective;

    gains[0] += CrispBordersSlide(&moves, 0);
    gains[1] += CrispBordersMerge(&moves);
    gains[2] += CrispBordersSeed(&moves);
    Expect(moves.objective <= before * (1 + 1e-9), "J rose from %g to %g", before, moves.objective);
    PetscCall(ExpectExact(problem, &moves, x));
  }
  Expect(gains[0] && gains[1] && gains[2], "A kind of move never lowered J");
  PetscCall(CrispBordersDestroy(&moves));
  PetscCall(CrispPartitionDestroy(&partition));
  PetscCall(CrispZoneDestroy(&zone));
  PetscCall(VecDestroy(&x));
  PetscCall(CrispProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ModelIsExactForAnOperator(void)
{
  return CheckModel(PETSC_FALSE, 1);
}

static PetscErrorCode ModelIsExactForAStoredMatrix(void)
{
  return CheckModel(PETSC_TRUE, 2);
}

TEST_MAIN(TEST(ModelIsExactForAnOperator), TEST(ModelIsExactForAStoredMatrix))
