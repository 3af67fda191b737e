/* The penalty object: its life, its type and its settings. */
#include "terms/penalty/penalty.h"
#include "base/events.h"
#include "registry.h"

#define DECLARE(name) PetscErrorCode CrispPenaltyCreate_##name(CrispPenalty);
CRISP_PENALTIES(DECLARE)

static PetscFunctionList types;

static PetscErrorCode ForgetTypes(void)
{
  return PetscFunctionListDestroy(&types);
}

static PetscErrorCode RegisterBuiltInTypes(void)
{
  PetscFunctionBegin;
  if (types) PetscFunctionReturn(PETSC_SUCCESS);
#define REGISTER(name) PetscCall(PetscFunctionListAdd(&types, #name, CrispPenaltyCreate_##name));
  CRISP_PENALTIES(REGISTER)
  PetscCall(PetscRegisterFinalize(ForgetTypes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyRegister(const char *name, PetscErrorCode (*create)(CrispPenalty))
{
  PetscFunctionBegin;
  PetscCall(RegisterBuiltInTypes());
  PetscCall(PetscFunctionListAdd(&types, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyCreate(MPI_Comm comm, CrispPenalty *penalty)
{
  PetscFunctionBegin;
  PetscCall(CrispRegisterClasses());
  PetscCall(RegisterBuiltInTypes());
  PetscCall(PetscHeaderCreate(*penalty, CRISP_PENALTY_CLASSID, "CrispPenalty", "Penalty", "Crisp", comm,
                              CrispPenaltyDestroy, CrispPenaltyView));
  (*penalty)->phi = (CrispPhi){.p = 0.5, .r = 1, .scale = 1};
  (*penalty)->group_size = 1;
  (*penalty)->norm = NORM_2;
  PetscCall(CrispPenaltySetType(*penalty, CRISP_PENALTY_LP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyBorrowPhi(CrispPenalty from, CrispPenalty *copy)
{
  PetscFunctionBegin;
  PetscCall(CrispPenaltyCreate(CrispComm(from), copy));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*copy, from->hdr.type_name));
  (*copy)->phi = from->phi;
  (*copy)->norm = from->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyDestroy(CrispPenalty *penalty)
{
  CrispPenalty gone = *penalty;

  PetscFunctionBegin;
  *penalty = NULL;
  if (!gone || --gone->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscTryTypeMethod(gone, destroy);
  PetscCall(CrispTermsDestroy(&gone->terms));
  PetscCall(VecDestroy(&gone->weights));
  PetscCall(VecDestroy(&gone->exponents));
  PetscCall(VecDestroy(&gone->labels));
  PetscCall(PetscHeaderDestroy(&gone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the next set-up start afresh. */
static PetscErrorCode Changed(CrispPenalty penalty)
{
  return CrispTermsDestroy(&penalty->terms);
}

PetscErrorCode CrispPenaltySetType(CrispPenalty penalty, CrispPenaltyType type)
{
  PetscErrorCode (*create)(CrispPenalty);
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)penalty, type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFunctionListFind(types, type, &create));
#define LIST(name) " " #name
  CrispRequire(create, CrispComm(penalty), "There is no penalty '%s'. The built-in ones:" CRISP_PENALTIES(LIST), type);
  PetscTryTypeMethod(penalty, destroy);
  *penalty->ops = (CrispPenaltyOps){0};
  penalty->phi.data = NULL;
  penalty->shape_option = penalty->shape_help = NULL;
  PetscCall(create(penalty));
  PetscCall(PetscObjectChangeTypeName((PetscObject)penalty, type));
  PetscCall(Changed(penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyGetType(CrispPenalty penalty, CrispPenaltyType *type)
{
  *type = penalty->hdr.type_name;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispPenaltySetExponent(CrispPenalty penalty, PetscReal p)
{
  penalty->phi.p = p;
  return Changed(penalty);
}

PetscErrorCode CrispPenaltyGetExponent(CrispPenalty penalty, PetscReal *p)
{
  *p = penalty->phi.p;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispPenaltySetRadius(CrispPenalty penalty, PetscReal r)
{
  PetscFunctionBegin;
  CrispRequire(r > 0 && isfinite(r), CrispComm(penalty), "The penalty's r must be positive and finite, but is %g", r);
  penalty->phi.r = r;
  PetscCall(Changed(penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltySetShape(CrispPenalty penalty, PetscReal shape)
{
  PetscFunctionBegin;
  CrispRequire(penalty->shape_option, CrispComm(penalty), "The penalty %s has no parameters but p and r",
               penalty->hdr.type_name);
  penalty->phi.shape = shape;
  PetscCall(Changed(penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetVec(CrispPenalty penalty, Vec *slot, Vec v)
{
  PetscFunctionBegin;
  PetscCall(CrispReplace(slot, v));
  PetscCall(Changed(penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltySetExponents(CrispPenalty penalty, Vec exponents)
{
  return SetVec(penalty, &penalty->exponents, exponents);
}

PetscErrorCode CrispPenaltySetWeights(CrispPenalty penalty, Vec weights)
{
  return SetVec(penalty, &penalty->weights, weights);
}

PetscErrorCode CrispPenaltySetGroups(CrispPenalty penalty, Vec labels)
{
  penalty->group_size = 1;
  return SetVec(penalty, &penalty->labels, labels);
}

PetscErrorCode CrispPenaltySetGroupSize(CrispPenalty penalty, PetscInt size)
{
  PetscFunctionBegin;
  CrispRequire(size >= 1, CrispComm(penalty), "The group size must be at least 1, but is %" PetscInt_FMT, size);
  PetscCall(CrispPenaltySetGroups(penalty, NULL));
  penalty->group_size = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltySetGroupNorm(CrispPenalty penalty, NormType norm)
{
  PetscFunctionBegin;
  CrispRequire(norm == NORM_1 || norm == NORM_2 || norm == NORM_INFINITY, CrispComm(penalty),
               "Groups are measured in the 1-, 2- or maximum norm");
  penalty->norm = norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltySetOptionsPrefix(CrispPenalty penalty, const char *prefix)
{
  return PetscObjectSetOptionsPrefix((PetscObject)penalty, prefix);
}

static const char *const norm_names[] = {"1", "2", "inf"};
static const NormType    norms[] = {NORM_1, NORM_2, NORM_INFINITY};

static PetscInt NormIndex(CrispPenalty penalty)
{
  return penalty->norm == NORM_1 ? 0 : penalty->norm == NORM_2 ? 1 : 2;
}

PetscErrorCode CrispPenaltySetFromOptions(CrispPenalty penalty)
{
  char      type[64];
  PetscReal p = penalty->phi.p, r = penalty->phi.r;
  PetscInt  size = penalty->group_size, norm = NormIndex(penalty);
  PetscBool set;

  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)penalty);
  PetscCall(PetscOptionsFList("-penalty_type", "The function phi", NULL, types, penalty->hdr.type_name, type,
                              sizeof type, &set));
  if (set) PetscCall(CrispPenaltySetType(penalty, type));
  if (!penalty->exponents) {
    PetscCall(PetscOptionsReal("-penalty_p", "The exponent", NULL, p, &p, &set));
    if (set) PetscCall(CrispPenaltySetExponent(penalty, p));
  }
  PetscCall(PetscOptionsReal("-penalty_r", "Where phi levels off", NULL, r, &r, &set));
  if (set) PetscCall(CrispPenaltySetRadius(penalty, r));
  if (penalty->shape_option) {
    PetscReal shape = penalty->phi.shape;

    PetscCall(PetscOptionsReal(penalty->shape_option, penalty->shape_help, NULL, shape, &shape, &set));
    if (set) PetscCall(CrispPenaltySetShape(penalty, shape));
  }
  PetscCall(PetscOptionsInt("-penalty_group_size", "Consecutive entries in a group", NULL, size, &size, &set));
  if (set) PetscCall(CrispPenaltySetGroupSize(penalty, size));
  PetscCall(PetscOptionsEList("-penalty_q", "The norm of a group", NULL, norm_names, 3, norm_names[norm], &norm, NULL));
  penalty->norm = norms[norm];
  PetscTryTypeMethod(penalty, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyView(CrispPenalty penalty, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(CrispComm(penalty), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)penalty, viewer));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (penalty->exponents) PetscCall(PetscViewerASCIIPrintf(viewer, "one p for each term, r = %g\n", penalty->phi.r));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "p = %g, r = %g\n", penalty->phi.p, penalty->phi.r));
  if (penalty->shape_option)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s %g\n", penalty->shape_option, penalty->phi.shape));
  if (penalty->weights) PetscCall(PetscViewerASCIIPrintf(viewer, "one weight for each term\n"));
  if (CrispPenaltyHasGroups(penalty))
    PetscCall(PetscViewerASCIIPrintf(viewer, "groups in the %s-norm\n", norm_names[NormIndex(penalty)]));
  PetscTryTypeMethod(penalty, view, viewer);
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
