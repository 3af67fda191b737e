/* Entries of AᵀA, from an operator that knows them in closed form. */
#ifndef CRISP_PROBLEM_GRAM_H
#define CRISP_PROBLEM_GRAM_H

#include "base/matrices.h"

/* Not collective: any rank may ask for any entries. values[k] = (AᵀA)[row, columns[k]]. */
typedef struct {
  void (*get)(const void *context, PetscInt row, PetscInt count, const PetscInt *columns, PetscReal *values);
  const void *context; /* lives as long as A */
} CrispGramEntries;

/* Such an operator has a function of this type composed under this name. */
typedef PetscErrorCode (*CrispGramEntriesFunction)(Mat A, CrispGramEntries *entries);
#define CRISP_GRAM_ENTRIES_FUNCTION "CrispMatGetGramEntries_C"

#endif
