/* Lists of positions, from the tables that localisation programs and simulators write. */
#include "io/positions.h"
#include "io/table.h"

static const char *const frame_names[] = {"frame", "frames", "frame_ix", "frame number", "t", NULL};
static const char *const x_names[] = {"x [nm]", "x[nm]", "x (nm)", "xnano", "x_nm", "xnm", "x", NULL};
static const char *const y_names[] = {"y [nm]", "y[nm]", "y (nm)", "ynano", "y_nm", "ynm", "y", NULL};

static int Compare(const void *first, const void *second)
{
  const CrispPosition *a = first, *b = second;

  return a->frame != b->frame ? (a->frame > b->frame) - (a->frame < b->frame) : (a->x > b->x) - (a->x < b->x);
}

void CrispPositionsSort(CrispPositions *positions)
{
  qsort(positions->at, positions->count, sizeof *positions->at, Compare);
}

/* The column with the first of these names that there is, if any. */
static PetscErrorCode FindColumn(CrispTable *table, const char *const *names, PetscReal **values)
{
  PetscInt j = -1;

  PetscFunctionBegin;
  for (; *names && j == -1; names++) j = CrispTableFind(table, *names);
  CrispRequire(j != -2, table->comm, "%s: several columns are named '%s'", table->source, names[-1]);
  if (j >= 0) PetscCall(CrispTableRequireNumbers(table, j, PETSC_FALSE));
  if (j >= 0) PetscCall(CrispTableSpread(table, j, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The table of a blank stack is a header alone, which the table reader would refuse. */
static PetscBool IsHeaderOnly(const char *path)
{
  FILE     *file = fopen(path, "r");
  char      line[1024];
  PetscBool header = file && fgets(line, sizeof line, file) && strstr(line, x_names[0]) && strchr(line, '\n') &&
                     !strchr(line, '\r') && fgetc(file) == EOF;

  if (file) fclose(file);
  return header;
}

PetscErrorCode CrispPositionsLoad(const char *source, CrispPositions *positions)
{
  CrispTable table;
  PetscReal *frame = NULL, *x = NULL, *y = NULL;

  PetscFunctionBegin;
  *positions = (CrispPositions){0};
  if (IsHeaderOnly(source)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispTableLoad(PETSC_COMM_SELF, source, &table));
  PetscCall(FindColumn(&table, frame_names, &frame));
  PetscCall(FindColumn(&table, x_names, &x));
  PetscCall(FindColumn(&table, y_names, &y));
  CrispRequire(x && y, PETSC_COMM_SELF, "%s: it has no columns 'x [nm]' and 'y [nm]', nor xnano and ynano, nor x and y",
               source);
  positions->count = table.rows;
  PetscCall(PetscMalloc1(table.rows + 1, &positions->at));
  for (PetscInt i = 0; i < table.rows; i++) positions->at[i] = (CrispPosition){frame ? frame[i] : 1, x[i], y[i]};
  CrispPositionsSort(positions);
  PetscCall(CrispTableDestroy(&table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispPositionsSelect(CrispPositions *positions, PetscReal first, PetscReal last)
{
  PetscInt kept = 0;

  for (PetscInt i = 0; i < positions->count; i++)
    if (positions->at[i].frame >= first && positions->at[i].frame <= last) positions->at[kept++] = positions->at[i];
  positions->count = kept;
}

/* The next frame would be a poor control, because an emitter stays lit for several. */
PetscErrorCode CrispPositionsShuffleFrames(CrispPositions *positions, PetscBool *shuffled)
{
  PetscReal *frames;
  PetscInt   count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(positions->count + 1, &frames));
  for (PetscInt i = 0; i < positions->count; i++)
    if (count == 0 || frames[count - 1] != positions->at[i].frame) frames[count++] = positions->at[i].frame;
  for (PetscInt i = 0, k = 0; i < positions->count; i++) {
    k += positions->at[i].frame != frames[k];
    positions->at[i].frame = frames[(k + count / 2) % count];
  }
  CrispPositionsSort(positions);
  *shuffled = count > 1;
  PetscCall(PetscFree(frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}
