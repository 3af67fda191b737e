/* An SVG plot of a path: the largest entries of Λx above, and below them the curve by which β was chosen. */
#include "path/path.h"
#include "io/text_out.h"

enum { MAX_CURVES = 60, MAX_LABELS = 12, LABEL_LENGTH = 24 };
enum { WIDTH = 900, HEIGHT = 660, LEFT = 80, RIGHT = 700, LINE = 15 };

static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};

typedef struct {
  CrispPath          path;
  const char *const *names;
  PetscInt           count, entries[MAX_CURVES]; /* those that are largest at the chosen β come first */
  PetscReal          chosen[MAX_CURVES];
  PetscReal         *values; /* point by point */
} Plot;

/* Maps values from `low` to `high` onto pixels from `from` to `to`. */
typedef struct {
  PetscReal low, high, from, to;
} Axis;

static PetscReal At(const Axis *axis, PetscReal value)
{
  return axis->from + (axis->to - axis->from) * (value - axis->low) / (axis->high - axis->low);
}

static void Cover(Axis *axis, PetscReal value)
{
  if (!isfinite(value)) return;
  axis->low = fmin(axis->low, value);
  axis->high = fmax(axis->high, value);
}

static void Pad(Axis *axis, PetscReal share)
{
  if (axis->low > axis->high) axis->low = axis->high = 0;
  const PetscReal size = fmax(fabs(axis->low), fabs(axis->high)), span = axis->high - axis->low;
  const PetscReal pad = span > 1e-9 * size ? share * span : size > 0 ? size / 2 : 1;

  axis->low -= pad;
  axis->high += pad;
}

static PetscReal LogBeta(const CrispPoint *point)
{
  return log10(fmax(point->figure[CRISP_PATH_BETA], 1e-300));
}

/* 1, 2 or 5 times a power of ten, for four to ten ticks. */
static PetscReal TickStep(const Axis *axis)
{
  const PetscReal span = axis->high - axis->low, decade = pow(10, floor(log10(span / 4)));

  return decade * (span >= 20 * decade ? 5 : span >= 8 * decade ? 2 : 1);
}

static void DrawFrame(FILE *file, const Plot *plot, const Axis *x, const Axis *y, const char *title)
{
  const PetscReal step = TickStep(y), x_step = x->high - x->low >= 2 ? ceil(TickStep(x)) : TickStep(x);
  const PetscReal chosen = At(x, LogBeta(&plot->path->marks[CRISP_BEST]));

  for (int64_t k = (int64_t)ceil(y->low / step); k * step <= y->high; k++)
    fprintf(file, "<path d='M%d %.1fH%d' stroke='#e4e4e4'/><text x='%d' y='%.1f' text-anchor='end'>%g</text>\n", LEFT,
            At(y, k * step), RIGHT, LEFT - 6, At(y, k * step) + 4, k * step);
  for (int64_t k = (int64_t)ceil(x->low / x_step); k * x_step <= x->high; k++)
    fprintf(file, "<path d='M%.1f %gV%g' stroke='#e4e4e4'/><text x='%.1f' y='%g' text-anchor='middle'>%.3g</text>\n",
            At(x, k * x_step), y->from, y->to, At(x, k * x_step), y->from + LINE, pow(10, k * x_step));
  fprintf(file, "<path d='M%d %gH%dV%gH%dZ' fill='none' stroke='#444'/>\n", LEFT, y->from, RIGHT, y->to, LEFT);
  fprintf(file, "<path class='chosen' d='M%.1f %gV%g' stroke='#444' stroke-dasharray='5 4'/>\n", chosen, y->from,
          y->to);
  fprintf(file, "<text x='%d' y='%g' font-weight='bold'>%s</text>\n", LEFT, y->to - 8, title);
}

/* Down the right edge, in the order of the values at the chosen β. */
static void DrawLabels(FILE *file, const Plot *plot, PetscInt count, PetscReal top)
{
  for (PetscInt c = 0; c < count; c++) {
    PetscInt place = 0;

    for (PetscInt other = 0; other < count; other++)
      place += plot->chosen[other] > plot->chosen[c] || (plot->chosen[other] == plot->chosen[c] && other < c);
    const PetscReal y = top + 10 + 1.4 * LINE * place;

    fprintf(file, "<path d='M%d %gh20' stroke='%s' stroke-width='2'%s/><text class='name' x='%d' y='%g'>", RIGHT + 8, y,
            colours[c % CrispCount(colours)], c < CrispCount(colours) ? "" : " stroke-dasharray='6 2'", RIGHT + 33,
            y + 4);
    if (plot->names) CrispWriteXmlText(file, plot->names[plot->entries[c]], LABEL_LENGTH);
    else fprintf(file, "%s[%" PetscInt_FMT "]", plot->path->problem->L ? "Lx" : "x", plot->entries[c]);
    fputs("</text>\n", file);
  }
}

static void DrawEntries(FILE *file, const Plot *plot, const Axis *x)
{
  CrispPath path = plot->path;
  Axis      y = {0, 0, 340, 60};
  PetscInt  labels = 0;

  while (labels < PetscMin(plot->count, MAX_LABELS) && plot->chosen[labels] != 0) labels++;
  for (PetscInt i = 0; i < plot->count * path->done; i++) Cover(&y, plot->values[i]);
  Pad(&y, 0.05);
  DrawFrame(file, plot, x, &y,
            plot->names        ? "Standardised coefficients"
            : path->problem->L ? "Largest entries of Lx"
                               : "Largest entries of x");
  for (PetscInt c = plot->count - 1; c >= 0; c--) {
    fprintf(file, "<polyline class='entry' fill='none' stroke='%s' stroke-width='%g'%s points='",
            c < labels ? colours[c % CrispCount(colours)] : "#b0b0b0", c < labels ? 1.8 : 0.8,
            c < CrispCount(colours) || c >= labels ? "" : " stroke-dasharray='6 2'");
    for (PetscInt k = 0; k < path->done; k++)
      fprintf(file, "%.1f,%.1f ", At(x, LogBeta(&path->points[k])), At(&y, plot->values[k * plot->count + c]));
    fputs("'/>\n", file);
  }
  DrawLabels(file, plot, labels, y.to);
}

static void DrawCriterion(FILE *file, const Plot *plot, const Axis *x)
{
  static const struct {
    CrispPathItem item;
    const char   *before, *after; /* the name of the misfit or the error */
  } curves[] = {{CRISP_PATH_MISFIT, "Misfit ", ""},
                {CRISP_PATH_CV_ERROR, "Cross-validated ", ", with its standard error"},
                {CRISP_PATH_EBIC, "Extended BIC", ""},
                {CRISP_PATH_MISFIT, "Misfit ", ", and its bound"},
                {CRISP_PATH_NONZEROS, "Nonzeros", ", and the number wanted"}};
  CrispPath           path = plot->path;
  const CrispPathItem item = curves[path->rule].item;
  Axis                y = {INFINITY, -INFINITY, 610, 400};
  const char         *name = item == CRISP_PATH_MISFIT     ? CrispPathMisfitName(path)
                             : item == CRISP_PATH_CV_ERROR ? CrispPathErrorName(path)
                                                           : "";
  char                title[128];

  for (PetscInt k = 0; k < path->done; k++)
    for (int side = -1; side <= 1; side++)
      Cover(&y, path->points[k].figure[item] + side * fmax(path->points[k].figure[CRISP_PATH_CV_STANDARD_ERROR], 0));
  if (CrispPathHasTarget(path)) Cover(&y, path->target);
  Pad(&y, 0.05);
  snprintf(title, sizeof title, "%s%s%s", curves[path->rule].before, name, curves[path->rule].after);
  DrawFrame(file, plot, x, &y, title);
  if (CrispPathHasTarget(path))
    fprintf(file, "<path d='M%d %.1fH%d' stroke='%s'/>\n", LEFT, At(&y, path->target), RIGHT, colours[1]);
  for (PetscInt k = 0; k < path->done; k++) {
    const PetscReal *figure = path->points[k].figure, at = At(x, LogBeta(&path->points[k]));
    const PetscReal  value = figure[item], error = figure[CRISP_PATH_CV_STANDARD_ERROR];

    if (!isfinite(value)) continue;
    if (isfinite(error))
      fprintf(file, "<path d='M%.1f %.1fV%.1f' stroke='#b0b0b0'/>", at, At(&y, value - error), At(&y, value + error));
    fprintf(file,
            "<circle class='point' cx='%.1f' cy='%.1f' r='2.4' fill='%s'><title>beta %g: %g, with %.0f "
            "nonzeros</title></circle>\n",
            at, At(&y, value), colours[0], figure[CRISP_PATH_BETA], value, figure[CRISP_PATH_NONZEROS]);
  }
}

static void Draw(FILE *file, const void *context)
{
  const Plot *plot = context;
  CrispPath   path = plot->path;
  Axis        x = {INFINITY, -INFINITY, RIGHT, LEFT};

  Cover(&x, LogBeta(&path->marks[CRISP_BEST]));
  for (PetscInt k = 0; k < path->done; k++) Cover(&x, LogBeta(&path->points[k]));
  Pad(&x, 0.02);
  fprintf(file,
          "<?xml version='1.0' encoding='UTF-8'?>\n<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' "
          "viewBox='0 0 %d %d' font-family='sans-serif' font-size='12'>\n<rect width='%d' height='%d' fill='white'/>\n",
          WIDTH, HEIGHT, WIDTH, HEIGHT, WIDTH, HEIGHT);
  fprintf(file, "<text x='%d' y='24' font-size='15'>Chosen: &#946; = %.4g, with %.0f nonzeros</text>\n", LEFT,
          CrispPathBest(path)[CRISP_PATH_BETA], CrispPathBest(path)[CRISP_PATH_NONZEROS]);
  DrawEntries(file, plot, &x);
  DrawCriterion(file, plot, &x);
  fprintf(file, "<text x='%d' y='%d' text-anchor='middle'>&#946;</text>\n</svg>\n", (LEFT + RIGHT) / 2, HEIGHT - 14);
}

/* Adds the entries that are largest in `sizes` to the plot until it has `most`. Those it has are negative there. */
static PetscErrorCode TakeLargest(Vec sizes, PetscInt most, Plot *plot)
{
  PetscInt  first, last, entry;
  PetscReal largest, *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(sizes, &first, &last));
  for (PetscInt marked = 0; plot->count < most; plot->entries[plot->count++] = entry) {
    PetscCall(VecGetArray(sizes, &values));
    for (; marked < plot->count; marked++)
      if (plot->entries[marked] >= first && plot->entries[marked] < last) values[plot->entries[marked] - first] = -1;
    PetscCall(VecRestoreArray(sizes, &values));
    PetscCall(VecMax(sizes, &entry, &largest));
    if (!(largest > 0)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathPlot(CrispPath path, const char *const *names, const char *file)
{
  Plot plot = {.path = path, .names = names};
  Vec  y, sizes;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(path->problem->y, &y, &sizes));
  PetscCall(CrispPathGetSolution(path, CRISP_PATH_CHOSEN, NULL, y));
  PetscCall(VecAbs(y));
  PetscCall(TakeLargest(y, MAX_LABELS, &plot));
  for (PetscInt k = 0; k < path->done; k++) {
    PetscCall(CrispPathGetSolution(path, k, NULL, y));
    PetscCall(VecPointwiseMaxAbs(sizes, sizes, y));
  }
  PetscCall(TakeLargest(sizes, MAX_CURVES, &plot));
  PetscCall(PetscMalloc1(plot.count * path->done + 1, &plot.values));
  for (PetscInt k = CRISP_PATH_CHOSEN; k < path->done; k++) {
    PetscCall(CrispPathGetSolution(path, k, NULL, y));
    PetscCall(CrispVecFetch(y, plot.count, plot.entries, k < 0 ? plot.chosen : plot.values + k * plot.count));
  }
  PetscCall(CrispVecsDestroy(&y, &sizes));
  PetscCall(CrispWriteText(CrispComm(path->tao), file, Draw, &plot));
  PetscCall(PetscFree(plot.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
