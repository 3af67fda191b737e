/* Exchanges on a support that is too large to be scanned at once. A window holds a few dozen of its entries and the
   zeros that compete with them; the other entries stand still. The cost is then linear in the size of the support. */
#include "solvers/crisp/support/subproblem.h"

enum { MOST_NONZEROS = 32, MOST_COLUMNS = 256 };

typedef struct {
  CrispSubproblem *model;
  PetscReal       *x;
  PetscReal       *pull; /* q − Gx; with sparse columns the residual b − Ax takes its place */
  PetscReal       *residual;
  PetscInt        *row_start, *row_columns; /* the pattern of the sparse columns, by rows */
  PetscInt        *seen;                    /* the number of the last window that held each column */
  PetscInt         number, count, nonzeros, list[MOST_COLUMNS];
} Window;

static PetscErrorCode IndexRows(Window *window)
{
  const CrispSubproblem *model = window->model;
  const CrispRows       *sparse = &model->sparse;
  const PetscInt         entries = sparse->start[model->size];

  PetscFunctionBegin;
  PetscCall(
      PetscCalloc3(model->rows + 2, &window->row_start, entries, &window->row_columns, model->rows, &window->residual));
  for (PetscInt k = 0; k < entries; k++) window->row_start[sparse->column[k] + 2]++;
  for (PetscInt i = 0; i < model->rows; i++) window->row_start[i + 2] += window->row_start[i + 1];
  PetscCall(PetscArraycpy(window->residual, model->b, model->rows));
  for (PetscInt j = 0; j < model->size; j++) {
    for (PetscInt k = sparse->start[j]; k < sparse->start[j + 1]; k++)
      window->row_columns[window->row_start[sparse->column[k] + 1]++] = j;
    CrispSubproblemAdd(model, j, -window->x[j], window->residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns whether there is room for more. */
static PetscBool Take(Window *window, PetscInt j)
{
  if (window->seen[j] != window->number) {
    window->seen[j] = window->number;
    window->list[window->count++] = j;
    window->nonzeros += window->x[j] != 0;
  }
  return window->count < MOST_COLUMNS && window->nonzeros < MOST_NONZEROS;
}

/* Breadth first, through the rows that columns share. */
static void TakeOverlapping(Window *window)
{
  const CrispRows *sparse = &window->model->sparse;

  for (PetscInt at = 0; at < window->count; at++)
    for (PetscInt k = sparse->start[window->list[at]]; k < sparse->start[window->list[at] + 1]; k++) {
      const PetscInt *start = window->row_start + sparse->column[k];

      window->model->work += start[1] - start[0];
      for (PetscInt i = start[0]; i < start[1]; i++)
        if (!Take(window, window->row_columns[i])) return;
    }
}

static PetscErrorCode TakeCorrelated(Window *window)
{
  CrispSubproblem *model = window->model;
  PetscReal       *distance;
  PetscInt        *order;

  PetscFunctionBegin;
  PetscCall(CrispSubproblemNeedColumns(model, 1, window->list));
  PetscCall(PetscMalloc2(model->size, &distance, model->size, &order));
  for (PetscInt j = 0; j < model->size; j++) {
    distance[j] = model->diagonal[j] > 0 ? -PetscSqr(model->column[window->list[0]][j]) / model->diagonal[j] : 0;
    order[j] = j;
  }
  PetscCall(PetscSortRealWithArrayInt(model->size, distance, order));
  for (PetscInt j = 0; j < model->size && Take(window, order[j]);) j++;
  model->work += 80.0 * model->size;
  PetscCall(PetscFree2(distance, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The window's block of G, and its pull. */
static PetscErrorCode FormBlock(const Window *window, CrispSubproblem *part)
{
  CrispSubproblem *model = window->model;
  const PetscInt  *list = window->list;

  PetscFunctionBegin;
  if (!window->residual) PetscCall(CrispSubproblemNeedColumns(model, part->size, list));
  for (PetscInt a = 0; a < part->size; a++) {
    if (window->residual) CrispSubproblemAdd(model, list[a], 1, model->residual);
    for (PetscInt b = 0; b < a; b++)
      part->column[a][b] = part->column[b][a] =
          window->residual ? CrispSubproblemDot(model, list[b], model->residual) : model->column[list[a]][list[b]];
    part->column[a][a] = model->diagonal[list[a]];
    part->q[a] = window->residual
                     ? CrispSubproblemDot(model, list[a], window->residual) - model->ridge * window->x[list[a]]
                     : window->pull[list[a]];
    if (window->residual) CrispSubproblemAdd(model, list[a], -1, model->residual);
  }
  model->work += PetscSqr((PetscReal)part->size) *
                 (window->residual ? 2 + 0.5 * model->sparse.start[model->size] / model->size : 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part's J differs from the model's by a constant, which is chosen to make it positive and of the window's size. */
static PetscErrorCode Restrict(const Window *window, CrispSubproblem *part, PetscReal *x)
{
  const CrispSubproblem *model = window->model;

  PetscFunctionBegin;
  part->size = window->count;
  part->bounded = model->bounded;
  part->constant = 0;
  for (PetscInt a = 0; a < part->size; a++) {
    const PetscInt j = window->list[a];

    x[a] = window->x[j];
    part->column[a] = part->gram + a * part->size;
    part->diagonal[a] = model->diagonal[j];
    part->phi[a] = model->phi[j];
    part->threshold[a] = model->threshold[j];
    part->lower[a] = model->bounded ? model->lower[j] : 0;
    part->upper[a] = model->bounded ? model->upper[j] : 0;
  }
  PetscCall(FormBlock(window, part));
  for (PetscInt a = 0; a < part->size; a++) {
    const PetscReal fitted = CrispDot(part->size, part->column[a], x);

    part->constant += x[a] * (part->q[a] + fitted / 2);
    part->q[a] += fitted;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Extend(Window *window, const PetscReal *x)
{
  CrispSubproblem *model = window->model;

  for (PetscInt a = 0; a < window->count; a++) {
    const PetscInt  j = window->list[a];
    const PetscReal fall = window->x[j] - x[a];

    if (fall == 0) continue;
    if (window->residual) CrispSubproblemAdd(model, j, fall, window->residual);
    else CrispAxpy(model->size, fall, model->column[j], window->pull);
    model->work += window->residual ? 0 : 0.25 * model->size;
    window->x[j] = x[a];
  }
}

static PetscErrorCode SearchWindow(Window *window, PetscInt seed, CrispSubproblem *part, PetscReal work_limit)
{
  PetscReal x[MOST_COLUMNS], objective;

  PetscFunctionBegin;
  window->number++;
  window->count = window->nonzeros = 0;
  Take(window, seed);
  if (window->residual) TakeOverlapping(window);
  else PetscCall(TakeCorrelated(window));
  PetscCall(Restrict(window, part, x));
  part->work = window->model->work;
  PetscCall(CrispSubproblemExchange(part, work_limit, x, &objective));
  window->model->work = part->work;
  Extend(window, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Covers the support once. Each pass takes the seeds in another order, so that the windows' borders move. */
static PetscErrorCode Pass(CrispSubproblem *model, PetscInt pass, PetscReal work_limit, PetscReal *x)
{
  PetscReal       reals[5][MOST_COLUMNS], *columns[MOST_COLUMNS], objective;
  CrispSubproblem part = {.storage = CRISP_STORE_GRAM,
                          .column = columns,
                          .q = reals[0],
                          .diagonal = reals[1],
                          .threshold = reals[2],
                          .lower = reals[3],
                          .upper = reals[4]};
  Window          window = {.model = model, .x = x};
  const PetscInt  offset = (PetscInt)(CrispRandom(pass, 0) * model->size);

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(model->size, &window.pull, model->size, &window.seen, MOST_COLUMNS * MOST_COLUMNS, &part.gram,
                         MOST_COLUMNS, &part.phi));
  if (model->storage == CRISP_STORE_SPARSE) {
    PetscCall(IndexRows(&window));
    PetscCall(PetscArrayzero(model->residual, model->rows));
  } else PetscCall(CrispSubproblemEvaluate(model, x, window.pull, &objective));
  for (PetscInt k = 0; k < model->size && CrispSubproblemMayWork(model, work_limit); k++) {
    const PetscInt seed = (offset + (pass % 2 ? model->size - k : k)) % model->size;

    if (x[seed] != 0 && !window.seen[seed]) PetscCall(SearchWindow(&window, seed, &part, work_limit));
  }
  PetscCall(PetscFree3(window.row_start, window.row_columns, window.residual));
  PetscCall(PetscFree4(window.pull, window.seen, part.gram, part.phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemExchangeInWindows(CrispSubproblem *model, PetscReal work_limit, PetscReal *x,
                                                PetscReal *objective)
{
  PetscReal before;
  PetscInt  pass = 0;

  PetscFunctionBegin;
  do {
    before = *objective;
    PetscCall(Pass(model, pass++, work_limit, x));
    PetscCall(CrispSubproblemDescend(model, NULL, 1e-6, x, objective));
  } while (*objective < before * (1 - 1e-4) && CrispSubproblemMayWork(model, work_limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}
