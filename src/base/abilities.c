/* Keeps a Mat's abilities in a container that is composed with it. */
#include "base/abilities.h"
#include <petscdmda.h>

static const char key[] = "CrispAbilities";

static PetscErrorCode DropInverse(CrispAbilities *abilities)
{
  PetscFunctionBegin;
  if (abilities->inverse.destroy) PetscCall(abilities->inverse.destroy(abilities->inverse.context));
  abilities->inverse = (CrispInverse){0};
  PetscCall(MatDestroy(&abilities->inverse_transform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReplaceEquation(CrispStateEquation *own, const CrispStateEquation *given)
{
  PetscFunctionBegin;
  PetscCall(CrispReplace(&own->K, given->K));
  PetscCall(CrispReplace(&own->B, given->B));
  PetscCall(CrispReplace(&own->O, given->O));
  PetscCall(CrispReplace(&own->M, given->M));
  PetscCall(CrispReplace(&own->inverse, given->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *context)
{
  CrispAbilities *abilities = context;

  PetscFunctionBegin;
  PetscCall(DropInverse(abilities));
  PetscCall(ReplaceEquation(&abilities->state, &(CrispStateEquation){0}));
  PetscCall(MatDestroy(&abilities->centred.sparse));
  PetscCall(VecDestroy(&abilities->centred.means));
  PetscCall(DMDestroy(&abilities->grid));
  PetscCall(PetscFree(abilities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispAbilities *CrispMatAbilities(Mat M)
{
  static const CrispAbilities none;
  const CrispAbilities       *abilities = CrispAttached(M, key);

  return abilities ? abilities : &none;
}

PetscErrorCode CrispMatStartCounting(Mat M)
{
  CrispAbilities *abilities;

  PetscFunctionBegin;
  if (CrispAttached(M, key)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&abilities));
  PetscCall(CrispAttach(M, key, abilities, Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispMatCountProduct(Mat M)
{
  CrispAbilities *abilities = CrispAttached(M, key);

  if (abilities) abilities->products++;
}

/* The new state makes a problem study the Mat again. */
static PetscErrorCode Edit(Mat M, CrispAbilities **abilities)
{
  PetscFunctionBegin;
  CrispRequire(M, PETSC_COMM_SELF, "An ability needs a Mat to be attached to");
  PetscCall(CrispMatStartCounting(M));
  PetscCall(PetscObjectStateIncrease((PetscObject)M));
  *abilities = CrispAttached(M, key);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define Set(M, ability, value)                                                                                         \
  do {                                                                                                                 \
    CrispAbilities *edited;                                                                                            \
                                                                                                                       \
    PetscCall(Edit(M, &edited));                                                                                       \
    edited->ability = value;                                                                                           \
  } while (0)

PetscErrorCode CrispMatSetCost(Mat M, PetscReal flops)
{
  PetscFunctionBegin;
  CrispRequire(flops >= 0 && isfinite(flops), CrispComm(M), "A product's cost must be finite and not negative");
  Set(M, cost, flops);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetColumnSquares(Mat M, CrispColumnSquaresFunction squares)
{
  PetscFunctionBegin;
  Set(M, column_squares, squares);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetGramEntries(Mat A, CrispGramEntriesFunction entries)
{
  PetscFunctionBegin;
  Set(A, gram_entries, entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetGramProduct(Mat A, CrispGramProductFunction product)
{
  PetscFunctionBegin;
  Set(A, gram_product, product);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetStateEquation(Mat A, const CrispStateEquation *equation)
{
  CrispAbilities *abilities;

  PetscFunctionBegin;
  PetscCall(Edit(A, &abilities));
  PetscCall(ReplaceEquation(&abilities->state, equation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetLinks(Mat L, CrispLinksFunction links)
{
  PetscFunctionBegin;
  Set(L, links, links);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetFusedProduct(Mat M, CrispFusedProductFunction fused)
{
  PetscFunctionBegin;
  Set(M, fused_product, fused);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetInverse(Mat A, Mat L, const CrispInverse *inverse)
{
  CrispAbilities *abilities;

  PetscFunctionBegin;
  PetscCall(Edit(A, &abilities));
  CrispRequire(!inverse || inverse->apply, CrispComm(A), "An inverse needs its function `apply`");
  CrispRequire(A != L, CrispComm(A), "An inverse needs an L that is another Mat than A");
  PetscCall(DropInverse(abilities));
  if (!inverse) PetscFunctionReturn(PETSC_SUCCESS);
  abilities->inverse = *inverse;
  PetscCall(CrispReplace(&abilities->inverse_transform, L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireColumns(Mat M, PetscInt local_size, const char *other)
{
  PetscInt columns;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(M, NULL, &columns));
  PetscBool differ = columns != local_size;

  PetscCall(CrispAny(CrispComm(M), &differ));
  CrispRequire(!differ, CrispComm(M), "The operator's columns and %s differ in number, or are divided differently",
               other);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetStateMatrix(Mat A, Mat K)
{
  CrispAbilities *abilities;
  PetscBool       sparse;
  PetscInt        rows;

  PetscFunctionBegin;
  PetscCall(Edit(A, &abilities));
  if (K) {
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)K, &sparse, MATSEQAIJ, MATMPIAIJ, ""));
    CrispRequire(sparse, CrispComm(A), "The state matrix K must be of type aij");
    PetscCall(MatGetLocalSize(K, &rows, NULL));
    PetscCall(RequireColumns(A, rows, "the rows of K"));
  }
  PetscCall(ReplaceEquation(&abilities->state, &(CrispStateEquation){.K = K}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetGrid(Mat M, DM grid, PetscInt reach)
{
  CrispAbilities *abilities;
  DMDALocalInfo   box;
  PetscBool       structured;

  PetscFunctionBegin;
  PetscCall(Edit(M, &abilities));
  if (grid) {
    PetscCall(PetscObjectTypeCompare((PetscObject)grid, DMDA, &structured));
    CrispRequire(structured && reach >= 0, CrispComm(M), "A grid must be a DMDA, and its reach must not be negative");
    PetscCall(DMDAGetLocalInfo(grid, &box));
    PetscCall(RequireColumns(M, box.xm * box.ym * box.zm * box.dof, "the entries of the grid"));
  }
  PetscCall(CrispReplace(&abilities->grid, grid));
  abilities->reach = reach;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatSetCentred(Mat A, const CrispCentred *centred)
{
  CrispAbilities *abilities;

  PetscFunctionBegin;
  PetscCall(Edit(A, &abilities));
  PetscCall(CrispReplace(&abilities->centred.sparse, centred->sparse));
  PetscCall(CrispReplace(&abilities->centred.means, centred->means));
  PetscFunctionReturn(PETSC_SUCCESS);
}
