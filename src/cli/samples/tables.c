/* Tables of 200 genes, of which five decide a yield and whether a sample is resistant. */
#include "cli/samples/samples.h"

enum { GENES = 200, ACTIVE = 5 };

typedef struct {
  int first, count;
} Rows;

static PetscReal Expression(int row, int gene)
{
  return 8 + CrispRandomNormal(21, row * GENES + gene) + 0.5 * CrispRandomNormal(22, row * GENES + gene / 10);
}

static void WriteTable(FILE *file, const void *context)
{
  static const PetscReal effects[ACTIVE] = {3, -2.5, 2, -1.5, 1};
  const Rows            *rows = context;

  fputs("sample,yield,resistant", file);
  for (int gene = 0; gene < GENES; gene++) fprintf(file, ",gene%d", gene + 1);
  for (int row = rows->first; row < rows->first + rows->count; row++) {
    PetscReal signal = 0;

    for (int k = 0; k < ACTIVE; k++) signal += effects[k] * (Expression(row, 40 * k + 6) - 8);
    fprintf(file, "\nS%d,%.3f,%s", row + 1, 50 + signal + 1.5 * CrispRandomNormal(23, row),
            signal + 1.5 * CrispRandomNormal(24, row) > 0 ? "yes" : "no");
    for (int gene = 0; gene < GENES; gene++) fprintf(file, ",%.3f", Expression(row, gene));
  }
  putc('\n', file);
}

PetscErrorCode CrispSampleTables(const char *folder)
{
  PetscFunctionBegin;
  PetscCall(CrispSampleText(folder, "genes.csv", WriteTable, &(Rows){0, 120}));
  PetscCall(CrispSampleText(folder, "new_genes.csv", WriteTable, &(Rows){120, 40}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
