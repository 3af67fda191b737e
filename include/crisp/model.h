/* The jobs of the crisp command, for data in memory or in files. docs/models.md lists each type's inputs and outputs.

   A model makes the problem and the solver for its job. Its settings are the command's options, and its inputs have
   the names of the options that would load them. */
#ifndef CRISP_MODEL_H
#define CRISP_MODEL_H

#include <crisp/solver.h>

typedef struct _p_CrispModel *CrispModel;

typedef const char *CrispModelType;
#define CRISP_MODEL_SOLVE "solve"       /* the general problem, at one β or along a path */
#define CRISP_MODEL_RESTORE "restore"   /* denoising, deblurring and inpainting */
#define CRISP_MODEL_SEGMENT "segment"   /* smooth or flat regions of an image */
#define CRISP_MODEL_CONTROL "control"   /* a piecewise constant control of a PDE */
#define CRISP_MODEL_REGRESS "regress"   /* a sparse linear model with an intercept */
#define CRISP_MODEL_LOCALIZE "localize" /* the emitters in a stack of frames */
#define CRISP_MODEL_COLORIZE "colorize" /* a sharp colour image from a sharp grey one and a coarse colour one */

#define CRISP_MAX_DIMENSIONS 4

CRISP_EXTERN PetscErrorCode CrispModelCreate(MPI_Comm comm, CrispModelType type, CrispModel *model);
CRISP_EXTERN PetscErrorCode CrispModelDestroy(CrispModel *model);

/* Settings and inputs come before set-up. */
/* As in ("-beta", "0.1"); the value of a flag may be NULL. Set-up refuses an option that the model does not know. */
CRISP_EXTERN PetscErrorCode CrispModelSetOption(CrispModel model, const char *name, const char *value);
/* Lets PETSc's options database add to those, and override them. Without this call the model does not read it. */
CRISP_EXTERN PetscErrorCode CrispModelSetFromOptions(CrispModel model);
CRISP_EXTERN PetscErrorCode CrispModelSetOptionsPrefix(CrispModel model, const char *prefix);

/* A Vec or a Mat. A field that is a DMDA's global vector has the DMDA's shape, with its dof as channels, on any process
   grid. Any other field is row-major, in any parallel layout, and needs a shape: the slowest axis first.
   The input "K" of `control` may also be a KSP whose operator is K, and that KSP then does the solves. */
CRISP_EXTERN PetscErrorCode CrispModelSetInput(CrispModel model, const char *name, PetscObject object);
CRISP_EXTERN PetscErrorCode CrispModelSetShape(CrispModel model, const char *name, PetscInt ndims,
                                               const PetscInt *dims);
/* The file of an input, or of an output such as "o". It takes the place of the option of that name. */
CRISP_EXTERN PetscErrorCode CrispModelSetFile(CrispModel model, const char *name, const char *file);

/* Rank 0 is given what the command prints. A text without a final newline is progress, which the next one replaces. */
CRISP_EXTERN PetscErrorCode CrispModelSetReporter(CrispModel model, void (*report)(const char *text, void *context),
                                                  void      *context);

/* Reads the settings and the inputs, once. The next two functions call it. */
CRISP_EXTERN PetscErrorCode CrispModelSetUp(CrispModel model);
/* The solver, whose problem TaoGetCrispProblem() gives; NULL if the job has no single solve. Either may be changed. */
CRISP_EXTERN PetscErrorCode CrispModelGetTao(CrispModel model, Tao *tao);
CRISP_EXTERN PetscErrorCode CrispModelSolve(CrispModel model);

/* The outputs of a solve have their names in the command's result file, as "x" and "objective" do. */
/* Not collective. Lists the arrays and then the numbers, from index 0. Past the last the name is NULL. */
CRISP_EXTERN PetscErrorCode CrispModelGetOutputName(CrispModel model, PetscInt index, const char **name);
/* Not collective. ndims is 0 if there is no such array. `dims` has room for CRISP_MAX_DIMENSIONS. */
CRISP_EXTERN PetscErrorCode CrispModelGetShape(CrispModel model, const char *name, PetscInt *ndims, PetscInt *dims);
/* Fills a vector of the array's size: a DMDA's global vector, or a row-major one in any parallel layout. */
CRISP_EXTERN PetscErrorCode CrispModelGetOutput(CrispModel model, const char *name, Vec v);
/* Not collective. NaN if there is no such number. Every model has "converged", which is 1 or 0. */
CRISP_EXTERN PetscErrorCode CrispModelGetReal(CrispModel model, const char *name, PetscReal *value);
/* Writes each output that has a file. */
CRISP_EXTERN PetscErrorCode CrispModelSave(CrispModel model);

#endif
