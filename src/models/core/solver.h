/* The problem's options and the solver, which most types of model have in common. */
#ifndef CRISP_MODELS_CORE_SOLVER_H
#define CRISP_MODELS_CORE_SOLVER_H

#include "models/core/inputs.h"
#include "problem/problem.h"

/* CrispProblemSetFromOptions() for the model's problem, after giving the penalty its inputs. */
PetscErrorCode CrispModelConfigureProblem(CrispModel model);
/* Gives the model a Tao for its problem, set from the options. */
PetscErrorCode CrispModelCreateSolver(CrispModel model);
/* Solves with the Tao, or the path if there is one. Reports how it went, and adds the usual numbers. */
PetscErrorCode CrispModelRunSolver(CrispModel model);
/* Adds the solution in this shape as "x", and Λx as "y". */
PetscErrorCode CrispModelAddSolution(CrispModel model, PetscInt ndims, const PetscInt *dims);
/* Adds ‖Ax − b‖ as "misfit", and reports it. */
PetscErrorCode CrispModelAddMisfit(CrispModel model);

/* Whether the options ask for a path or a rule. It is an error if they also give β. */
PetscErrorCode CrispModelChoosesBeta(CrispModel model, PetscBool has_beta, PetscBool *choose);
/* CrispModelCreateSolver() and a path on it, set from the options, which may replace the rule. */
PetscErrorCode CrispModelCreatePath(CrispModel model, CrispPathRule rule);
/* A path if the options ask for one, and else the solver alone. `weighted` says that the penalty needs no -beta. The
   start may be NULL. */
PetscErrorCode CrispModelCreateSolverOrPath(CrispModel model, PetscBool weighted, Vec given);
/* Writes "plot" and "path_table", if they have files. `names` may be NULL. */
PetscErrorCode CrispModelSavePath(CrispModel model, const char *const *names);
/* The `save` of a model whose x is a plain vector: "o" as a result or as x alone, and the path. */
PetscErrorCode CrispModelSaveVector(CrispModel model, void *data);

/* The first of these options that is given, or NULL. The list ends with NULL. */
PetscErrorCode CrispModelFirstOption(CrispModel model, const char *const *names, const char **given);
/* Whether -tao_type is absent, or names the default. */
PetscErrorCode CrispModelHasDefaultSolver(CrispModel model, PetscBool *is_default);

#endif
