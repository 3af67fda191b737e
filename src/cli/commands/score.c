/* crisp score: how well a table of localisations agrees with the true positions. */
#include "io/positions.h"
#include "cli/cli.h"
#include "io/table.h"

static const char help[] =
    "Usage: crisp score TABLE -truth FILE [-radius_nm R,...]\n\n"
    "Pairs the rows of TABLE with true positions, one to one within each frame, and prints the Jaccard index\n"
    "100 matched/(matched + surplus + missed) and the RMSE of the pairs. The control does the same against a wrong\n"
    "frame, which shows what chance and the shape of the sample would give. Both tables need the columns\n"
    "'x [nm]' and 'y [nm]' (or xnano and ynano, or x and y), and 'frame' if there are several.\n\n"
    "  -truth FILE             the true positions\n"
    "  -radius_nm R,...        how far apart a pair may be (50,100,250)\n"
    "  -first_frame N, -last_frame N   compare these frames only\n" CRISP_TABLE_HELP;

enum { MAX_RADII = 32 };

static PetscErrorCode PrintScores(const char *against, const CrispPositions *found, const CrispPositions *truth,
                                  PetscInt count, const PetscReal *radii)
{
  CrispScore s;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(CrispScorePositions(found, truth, radii[k], &s));
    if (PetscGlobalRank == 0)
      printf("%-8s %9g %8.2f %8.2f %9" PetscInt_FMT " %9" PetscInt_FMT " %9" PetscInt_FMT "\n", against, radii[k],
             s.jaccard, s.rmse, s.matched, s.surplus, s.missed);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasOneFrame(const CrispPositions *positions)
{
  return positions->count > 0 && positions->at[0].frame == positions->at[positions->count - 1].frame;
}

static PetscErrorCode Run(const char *input, PETSC_UNUSED int *status)
{
  MPI_Comm       comm = PETSC_COMM_WORLD;
  CrispPositions found, truth;
  const char    *source;
  PetscReal      radii[MAX_RADII + 1] = {50, 100, 250}, first = -INFINITY, last = INFINITY;
  PetscInt       count = MAX_RADII + 1;
  PetscBool      set, shuffled;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(NULL, "-truth", PETSC_TRUE, &source));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-radius_nm", radii, &count, &set));
  if (!set) count = 3;
  CrispRequire(count <= MAX_RADII, comm, "-radius_nm takes at most %d values", MAX_RADII);
  for (PetscInt k = 0; k < count; k++)
    CrispRequire(radii[k] > 1e-30 && radii[k] < 1e30, comm, "-radius_nm must be positive, but is %g", radii[k]);
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-first_frame", &first, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-last_frame", &last, NULL));
  PetscCall(CrispPositionsLoad(input, &found));
  PetscCall(CrispPositionsLoad(source, &truth));
  PetscCall(CrispRefuseUnknownOptions());
  /* A frame that was cut out of a stack is frame 1 of its own file, whatever the truth calls it. */
  if (HasOneFrame(&found) && HasOneFrame(&truth) && found.at[0].frame != truth.at[0].frame) {
    PetscCall(PetscPrintf(comm, "Each table has one frame, so frame %g is compared with frame %g\n", found.at[0].frame,
                          truth.at[0].frame));
    for (PetscInt i = 0; i < found.count; i++) found.at[i].frame = truth.at[0].frame;
  }
  CrispPositionsSelect(&found, first, last);
  CrispPositionsSelect(&truth, first, last);
  CrispRequire(truth.count > 0, comm, "%s: it has no position in the frames that are compared", source);
  PetscCall(PetscPrintf(comm, "against  radius_nm  jaccard  rmse_nm   matched   surplus    missed\n"));
  PetscCall(PrintScores("truth", &found, &truth, count, radii));
  PetscCall(CrispPositionsShuffleFrames(&truth, &shuffled));
  if (shuffled) PetscCall(PrintScores("control", &found, &truth, count, radii));
  else PetscCall(PetscPrintf(comm, "There is no control, because the truth has one frame only\n"));
  PetscCall(PetscFree(found.at));
  PetscCall(PetscFree(truth.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_score = {"score", "compare a table of localisations with the true positions", "TABLE",
                                         help, Run};
