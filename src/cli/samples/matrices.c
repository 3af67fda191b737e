/* Two small problems: a few spikes seen through a random matrix, and a signal of steps under noise. */
#include "cli/samples/samples.h"

enum { ROWS = 80, COLUMNS = 200, CHANNELS = 3, SPACING = 25, GROUP = 5, LENGTH = 400, STEP = 57 };

#define PLACE PetscInt row, PETSC_UNUSED PetscInt column

static PetscReal Sensing(PLACE)
{
  return CrispRandomNormal(31, row * COLUMNS + column) / sqrt(ROWS);
}

static PetscReal Spikes(PLACE)
{
  return row % SPACING == 7 ? (row % 2 ? 1 : -1) * (0.6 + CrispRandom(32, row * CHANNELS + column)) : 0;
}

static PetscReal Measured(PLACE)
{
  PetscReal sum = 0.03 * CrispRandomNormal(33, row * CHANNELS + column);

  for (PetscInt j = 0; j < COLUMNS; j++) sum += Sensing(row, j) * Spikes(j, column);
  return sum;
}

static PetscReal Groups(PLACE)
{
  return floor((PetscReal)row / GROUP);
}

static PetscReal Identity(PLACE)
{
  return row == column;
}

static PetscReal Differences(PLACE)
{
  return (column == row + 1) - (column == row);
}

static PetscReal Steps(PLACE)
{
  const PetscInt step = row / STEP;

  return step % 2 + 1.5 * CrispRandom(34, step) + 0.12 * CrispRandomNormal(35, row);
}

static PetscReal WildSteps(PLACE)
{
  return Steps(row, column) + (CrispRandom(36, row) < 0.08 ? 2.5 * CrispRandomNormal(37, row) : 0);
}

PetscErrorCode CrispSampleMatrices(const char *folder)
{
  static const CrispSampleMatrix matrices[] = {{"A.mtx", ROWS, COLUMNS, Sensing},
                                               {"b.mtx", ROWS, 1, Measured},
                                               {"spikes.mtx", COLUMNS, 1, Spikes},
                                               {"channels.mtx", ROWS, CHANNELS, Measured},
                                               {"groups.mtx", COLUMNS, 1, Groups},
                                               {"identity.mtx", LENGTH, LENGTH, Identity},
                                               {"differences.mtx", LENGTH - 1, LENGTH, Differences},
                                               {"steps.mtx", LENGTH, 1, Steps},
                                               {"wild_steps.mtx", LENGTH, 1, WildSteps}};

  return CrispSampleWriteMatrices(folder, CrispCount(matrices), matrices);
}
