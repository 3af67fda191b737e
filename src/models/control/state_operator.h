/* From the user's equation Ky = Bu + f and data term ½(Oy − t)ᵀM(Oy − t) to least squares: A = S·O·K⁻¹·B, for an S with
   SᵀS = M. Each `name` goes into messages. */
#ifndef CRISP_MODELS_CONTROL_STATE_OPERATOR_H
#define CRISP_MODELS_CONTROL_STATE_OPERATOR_H

#include "models/core/model.h"

/* K⁻¹, by the user's KSP if `given` is one, and else by one with the prefix state_. It refuses a singular K. */
PetscErrorCode CrispMatCreateStateSolver(CrispModel model, const char *name, Mat K, KSP given, Mat *inverse);
/* Not collective. The solves so far, with K or its transpose. */
PetscInt       CrispStateSolverCount(Mat inverse);
PetscErrorCode CrispStateSolverView(Mat inverse);

/* S, for an AIJ matrix M that is symmetric, and positive definite but for rows of zeros. It refuses any other. */
PetscErrorCode CrispMatCreateRoot(const char *name, Mat M, Mat *S);

typedef struct {
  Mat K, inverse;
  Mat B, O, M, S; /* NULL is the identity */
} CrispStateParts;

PetscErrorCode CrispMatCreateStateOperator(const CrispStateParts *parts, Mat *A);

/* The method of the model `control` when it has a K. */
extern const CrispModelMethod CrispModel_equation;

#endif
