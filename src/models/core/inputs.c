/* Fetches inputs. What comes from a file is marked, so that every bit of it counts in a fingerprint. */
#include "models/core/inputs.h"
#include "base/fingerprint.h"
#include "io/atomic_file.h"
#include "io/stack/slices.h"
#include <crisp/io.h>
#include <petscdmda.h>

const CrispItem *CrispInputInMemory(CrispModel model, const char *name)
{
  const CrispItem *item = CrispItemFind(model->inputs, name);

  return item && item->object ? item : NULL;
}

PetscErrorCode CrispInputSource(CrispModel model, const char *name, PetscBool required, const char **source)
{
  PetscFunctionBegin;
  PetscCall(CrispModelGetFile(model, name, source));
  if (CrispInputInMemory(model, name)) *source = CrispInputInMemory(model, name)->name;
  CrispRequire(*source || !required, CrispComm(model), "The option -%s is required. `crisp COMMAND -help` describes it",
               name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInputIsNumber(CrispModel model, const char *name, PetscReal *number, PetscBool *is_number)
{
  const char *source;
  char       *end = NULL;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, name, PETSC_FALSE, &source));
  const PetscReal value = source ? strtod(source, &end) : 0;

  *is_number = source && !*end;
  if (number && *is_number) *number = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInputRequireSize(CrispModel model, const char *name, PetscInt size, const char *what,
                                     const char *other, PetscInt other_size, const char *other_what)
{
  const char *source, *other_source;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, name, PETSC_TRUE, &source));
  PetscCall(CrispInputSource(model, other, PETSC_TRUE, &other_source));
  CrispRequire(size == other_size, CrispComm(model),
               "The sizes disagree: -%s %s has %" PetscInt_FMT " %s, but -%s %s has %" PetscInt_FMT " %s", name, source,
               size, what, other, other_source, other_size, other_what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the object if it is in memory, and else its file, if it has one. */
static PetscErrorCode Locate(CrispModel model, const char *name, PetscClassId class, void *object, const char **file)
{
  const CrispItem *item = CrispInputInMemory(model, name);

  PetscFunctionBegin;
  PetscCall(CrispModelGetFile(model, name, file));
  if (!item) PetscFunctionReturn(PETSC_SUCCESS);
  *file = NULL;
  CrispRequire(item->object->classid == class, CrispComm(model), "The input '%s' must be a %s, but is a %s", name,
               class == MAT_CLASSID ? "Mat" : "Vec", item->object->class_name);
  PetscCall(CrispReplace(object, item->object));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A start is most often an earlier result. */
static const char *NameInFile(const char *name)
{
  return strcmp(name, "x0") == 0 ? "x" : strncmp(name, "joint_", 6) == 0 ? name + 6 : name;
}

PetscErrorCode CrispInputMat(CrispModel model, const char *name, Mat *A)
{
  const char *file;

  PetscFunctionBegin;
  *A = NULL;
  PetscCall(Locate(model, name, MAT_CLASSID, A, &file));
  if (file) PetscCall(CrispMatLoad(CrispComm(model), file, NameInFile(name), A));
  if (file) PetscCall(CrispMatMarkVerbatim(*A, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInputVec(CrispModel model, const char *name, Vec *v)
{
  const char *file;

  PetscFunctionBegin;
  *v = NULL;
  PetscCall(Locate(model, name, VEC_CLASSID, v, &file));
  if (file) PetscCall(CrispVecLoad(CrispComm(model), file, NameInFile(name), v));
  if (file) PetscCall(CrispVecMarkVerbatim(*v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If *v is a DMDA's, replaces it by its entries in row-major order, and the shape by the DMDA's. */
static PetscErrorCode LeaveGrid(Vec *v, CrispItem *shape)
{
  PetscInt  x, y, z, dof;
  PetscBool gridded;
  DM        dm;
  Vec       natural;

  PetscFunctionBegin;
  PetscCall(VecGetDM(*v, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &gridded));
  if (!gridded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDAGetInfo(dm, NULL, &x, &y, &z, NULL, NULL, NULL, &dof, NULL, NULL, NULL, NULL, NULL));
  *shape = (CrispItem){.ndims = 4, .dims = {z, y, x, dof}};
  PetscCall(DMDACreateNaturalVector(dm, &natural));
  PetscCall(DMDAGlobalToNaturalBegin(dm, *v, INSERT_VALUES, natural));
  PetscCall(DMDAGlobalToNaturalEnd(dm, *v, INSERT_VALUES, natural));
  PetscCall(VecDestroy(v));
  *v = natural;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyToGrid(CrispModel model, const char *name, PetscBool volume, Vec *given, CrispImage *image)
{
  CrispItem shape = *CrispInputInMemory(model, name);
  PetscInt  size, sides[] = {1, 1, 1, 1};

  PetscFunctionBegin;
  PetscCall(LeaveGrid(given, &shape));
  PetscCall(VecGetSize(*given, &size));
  CrispRequire(shape.ndims >= 2, CrispComm(model),
               "The input '%s' needs a DMDA, or a shape of 2 to 4 dimensions from CrispModelSetShape()", name);
  const PetscBool sliced = shape.ndims == 4 || (shape.ndims == 3 && volume);

  for (PetscInt d = 0; d < shape.ndims; d++) sides[d + !sliced] = shape.dims[d];
  CrispRequire(sides[0] > 0 && sides[1] > 0 && sides[2] > 0 && size > 0 &&
                   (PetscReal)sides[0] * sides[1] * sides[2] * sides[3] == size,
               CrispComm(model), "The shape of '%s' is empty, or does not match its %" PetscInt_FMT " entries", name,
               size);
  image->slices = sides[0];
  image->grid = CrispGridMake(CrispComm(model), sides[0] * sides[1], sides[2], sides[3]);
  PetscCall(CrispGridCreateVec(&image->grid, &image->pixels));
  PetscCall(CrispVecRedistribute(*given, image->pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyImage(CrispModel model, const char *name, CrispImageWish wish, CrispImage *image)
{
  PetscBool finite;
  Vec       given;

  PetscFunctionBegin;
  PetscCall(CrispInputVec(model, name, &given));
  const PetscErrorCode error = CopyToGrid(model, name, wish.volume, &given, image);

  PetscCall(VecDestroy(&given));
  if (error) PetscFunctionReturn(error);
  PetscCall(CrispVecIsFinite(image->pixels, &finite));
  finite = finite || wish.reading == CRISP_IMAGE_WITH_GAPS;
  if (!finite) PetscCall(CrispImageDestroy(image));
  CrispRequire(finite, CrispComm(model), "The input '%s' holds a value that is not finite", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInputVolume(CrispModel model, const char *name, CrispImageWish wish, CrispImage *image)
{
  const char *file;

  PetscFunctionBegin;
  *image = (CrispImage){.bits = 64, .kind = CRISP_FLOAT};
  PetscCall(CrispModelGetFile(model, name, &file));
  if (CrispInputInMemory(model, name)) PetscFunctionReturn(CopyImage(model, name, wish, image));
  if (file) PetscCall(CrispVolumeLoad(CrispComm(model), file, wish, image));
  PetscCall(CrispVecMarkVerbatim(image->pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInputImage(CrispModel model, const char *name, CrispImageReading reading, CrispImage *image)
{
  const char *source;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, name, PETSC_FALSE, &source));
  PetscCall(CrispInputVolume(model, name, (CrispImageWish){.reading = reading}, image));
  if (image->slices > 1) PetscCall(CrispImageDestroy(image));
  CrispRequire(image->slices <= 1, CrispComm(model), "%s: it is a stack of %" PetscInt_FMT " pages, not one image",
               source, image->slices);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatToRowMajor(Mat M, Vec *v)
{
  CrispRows  rows;
  PetscInt   m, n;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(MatGetSize(M, &m, &n));
  CrispRequire((PetscReal)m * n < PETSC_MAX_INT, CrispComm(M),
               "An array of %" PetscInt_FMT " x %" PetscInt_FMT " is too large for this build's indices", m, n);
  PetscCall(CrispRowsFromMat(M, &rows));
  PetscCall(CrispVecCreate(CrispComm(M), rows.count * n, PETSC_DETERMINE, v));
  PetscCall(VecGetArray(*v, &values));
  for (PetscInt i = 0; i < rows.count; i++)
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++) values[i * n + rows.column[k]] = rows.value[k];
  PetscCall(VecRestoreArray(*v, &values));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(CrispInheritMark(M, *v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInputField(CrispModel model, const char *name, CrispGrid *grid, Vec *field)
{
  const char *file;
  CrispImage  image;
  PetscInt    rows, columns;
  Mat         array;

  PetscFunctionBegin;
  *field = NULL;
  PetscCall(CrispModelGetFile(model, name, &file));
  const PetscBool in_memory = CrispInputInMemory(model, name) != NULL;

  if (in_memory || (file && CrispHasExtension(file, CRISP_PICTURE_EXTENSIONS))) {
    PetscCall(CrispInputImage(model, name, in_memory ? CRISP_IMAGE_WITH_GAPS : CRISP_IMAGE_PLAIN, &image));
    *grid = image.grid;
    PetscCall(CrispReplace(field, image.pixels));
    PetscCall(CrispImageDestroy(&image));
  } else if (file) {
    /* A matrix is divided among the ranks as a grid is. */
    PetscCall(CrispInputMat(model, name, &array));
    PetscCall(MatGetSize(array, &rows, &columns));
    CrispRequire(rows > 0 && columns > 0, CrispComm(model), "%s: the array is empty", file);
    *grid = CrispGridMake(CrispComm(model), rows, columns, 1);
    PetscCall(CrispMatToRowMajor(array, field));
    PetscCall(MatDestroy(&array));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInputFieldOn(CrispModel model, const char *name, const CrispGrid *grid, Vec *field)
{
  const char *source;
  CrispGrid   own = {0};
  Vec         plane;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, name, PETSC_FALSE, &source));
  PetscCall(CrispInputField(model, name, &own, field));
  if (!*field) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool fits = own.rows == grid->rows && own.columns == grid->columns;

  if (fits && own.channels == grid->channels) PetscFunctionReturn(PETSC_SUCCESS);
  if (!fits || own.channels > 1) PetscCall(VecDestroy(field));
  CrispRequire(fits, grid->comm,
               "The sizes disagree: -%s %s is %" PetscInt_FMT " x %" PetscInt_FMT ", but the grid is %" PetscInt_FMT
               " x %" PetscInt_FMT,
               name, source, own.rows, own.columns, grid->rows, grid->columns);
  CrispRequire(own.channels == 1, grid->comm, "%s: the image has %" PetscInt_FMT " channels, but must be grey%s",
               source, own.channels, grid->channels > 1 ? ", or have those of the main image" : "");
  plane = *field;
  PetscCall(CrispGridCreateVec(grid, field));
  PetscCall(VecSetBlockSize(*field, grid->channels));
  for (PetscInt c = 0; c < grid->channels; c++) PetscCall(VecStrideScatter(plane, c, *field, INSERT_VALUES));
  PetscCall(VecDestroy(&plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}
