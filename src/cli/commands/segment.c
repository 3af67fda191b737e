/* crisp segment: the Mumford–Shah model, and its piecewise constant limit. */
#include "cli/pictures.h"
#include "models/image/segments.h"

static const char help[] =
    "Usage: crisp segment IMAGE -beta B -penalty_r R [-piecewise_constant] [-edges IMAGE] [-labels IMAGE] -o OUT\n\n"
    "Minimises 1/2 |x - image|^2 + beta sum min(t^2, r^2) over the differences t between neighbouring pixels.\n"
    "Differences above r are edges. A result file holds /x, /edges and /labels. docs/images.md has more.\n\n"
    "Problem\n"
    "  -beta B                 the weight of the penalty\n"
    "  -piecewise_constant     regions are flat, and each unit of edge costs beta r^2 (beta, without -penalty_r)\n"
    "  -edges IMAGE            write the edge map: white on black\n"
    "  -labels IMAGE           write each pixel's region number: .png (16 bits) or .tif (32 "
    "bits)\n" CRISP_DEGRADATION_HELP CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

typedef struct {
  const char *edges, *labels;
} Maps;

static PetscErrorCode OptionalOutput(const char *name, const char *extensions, const char *input, const char **path)
{
  PetscFunctionBegin;
  PetscCall(CrispOptionText(name, PETSC_FALSE, path));
  if (*path) PetscCall(CrispOptionOutput(name, extensions, input, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMaps(const char *input, const char *output, Maps *maps)
{
  PetscFunctionBegin;
  PetscCall(OptionalOutput("-edges", ".png .tif .tiff .jpg .jpeg .pgm", input, &maps->edges));
  PetscCall(OptionalOutput("-labels", ".png .tif .tiff", input, &maps->labels));
  const char *edges = maps->edges ? maps->edges : "", *labels = maps->labels ? maps->labels : "-";

  CrispRequire(strcmp(edges, output) != 0 && strcmp(labels, output) != 0 && strcmp(edges, labels) != 0,
               PETSC_COMM_WORLD, "-o, -edges and -labels must name different files");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *smooth is the largest difference that is no edge. */
static PetscErrorCode Configure(CrispProblem problem, PetscReal *smooth)
{
  PetscBool   constant = PETSC_FALSE;
  const char *text;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-piecewise_constant", &constant, NULL));
  PetscCall(CrispOptionText("-beta", PETSC_TRUE, &text));
  PetscCall(CrispOptionText("-penalty_r", !constant, &text));
  PetscCall(CrispPenaltySetType(problem->penalty, constant ? CRISP_PENALTY_LP : CRISP_PENALTY_TRUNCATED));
  PetscCall(CrispPenaltySetExponent(problem->penalty, constant ? 0 : 2));
  PetscCall(CrispConfigureProblem(problem));
  if (constant && text) PetscCall(CrispProblemSetBeta(problem, problem->beta * PetscSqr(problem->penalty->phi.r)));
  *smooth = constant ? 0 : problem->penalty->phi.r;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteMaps(const CrispImage *image, const Maps *maps, CrispSegments *segments)
{
  CrispImage map = {image->grid, segments->edges, .bits = 8, .orientation = image->orientation};

  PetscFunctionBegin;
  map.grid.channels = 1;
  if (maps->edges) PetscCall(CrispImageSave(&map, maps->edges));
  if (!maps->labels) PetscFunctionReturn(PETSC_SUCCESS);
  map.pixels = segments->labels;
  map.bits = CrispHasExtension(maps->labels, ".png") ? 16 : 32;
  CrispRequire(segments->count <= ldexp(1, (int)map.bits), PETSC_COMM_WORLD,
               "%s: a PNG file cannot number %" PetscInt_FMT " regions; .tif can", maps->labels, segments->count);
  PetscCall(VecScale(map.pixels, 1 / (ldexp(1, (int)map.bits) - 1)));
  PetscCall(CrispImageSave(&map, maps->labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(const CrispPictureJob *job, const Maps *maps, Tao tao, PetscReal smooth)
{
  const PetscInt shape[] = {job->image.grid.rows, job->image.grid.columns};
  CrispProblem   problem;
  CrispSegments  segments;
  CrispResult    result;
  Vec            y;

  PetscFunctionBegin;
  PetscCall(TaoGetCrispProblem(tao, &problem));
  PetscCall(TaoCrispGetResult(tao, &y, NULL));
  PetscCall(CrispSegmentsFind(&job->image.grid, problem, y, smooth, &segments));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "regions    %" PetscInt_FMT "\n", segments.count));
  PetscCall(CrispPictureJobWrite(job, tao, &result));
  if (result) PetscCall(CrispResultAddVec(result, "edges", segments.edges, 2, shape));
  if (result) PetscCall(CrispResultAddVec(result, "labels", segments.labels, 2, shape));
  if (result) PetscCall(CrispResultAddInt(result, "regions", segments.count));
  PetscCall(CrispPictureJobFinish(job, &result));
  PetscCall(WriteMaps(&job->image, maps, &segments));
  PetscCall(CrispSegmentsDestroy(&segments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const char *input, int *status)
{
  CrispPictureJob job;
  CrispProblem    problem;
  Maps            maps;
  Tao             tao;
  PetscBool       write;
  PetscReal       smooth = 0;

  PetscFunctionBegin;
  PetscCall(CrispPictureJobOpen(input, CRISP_ANISOTROPIC, &job));
  PetscCall(ReadMaps(input, job.output, &maps));
  PetscCall(CrispImageProblemCreate(&job.model, &problem));
  PetscCall(Configure(problem, &smooth));
  CrispRequire(!problem->penalty->labels && problem->penalty->group_size == job.image.grid.channels, PETSC_COMM_WORLD,
               "segment groups the channels of each difference, and takes no other groups");
  PetscCall(CrispCreateSolver(problem, &tao));
  PetscCall(CrispSolveAndReport(tao, status, &write));
  if (write) PetscCall(Write(&job, &maps, tao, smooth));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(CrispPictureJobClose(&job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_segment = {"segment", "divide an image into smooth or flat regions", "IMAGE", help,
                                           Run};
