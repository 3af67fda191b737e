/* Numbers as programs and people write them. */
#ifndef CRISP_IO_TEXT_NUMBER_H
#define CRISP_IO_TEXT_NUMBER_H

#include "base/base.h"

#define CrispIsDigit(c) ((unsigned)((c) - '0') < 10)
#define CrispIsBlank(c) ((c) == ' ' || (c) == '\t')

/* Each returns the end of the number at the start of `text`, or `text` if there is none. Reals are rounded correctly,
   and may have Fortran's D for the exponent. Counts are not negative, and saturate. */
const char *CrispScanReal(const char *text, PetscReal *value);
const char *CrispScanCount(const char *text, int64_t *count);

typedef enum {
  CRISP_CELL_MISSING,
  CRISP_CELL_TEXT,
  CRISP_CELL_WHOLE,       /* a number without a decimal mark */
  CRISP_CELL_POINT,       /* 1.5 or 1,234.5 */
  CRISP_CELL_COMMA,       /* 1,5 or 1.234,5 */
  CRISP_CELL_MAYBE_POINT, /* 1.234: the mark may group thousands instead */
  CRISP_CELL_MAYBE_COMMA, /* 1,234 */
  CRISP_CELL_KINDS
} CrispCellKind;

#define CrispIsNumber(kind) ((kind) >= CRISP_CELL_WHOLE)

CrispCellKind CrispCellClassify(const char *text);
/* Whether the whole text is a finite number with this decimal mark. */
PetscBool CrispCellValue(const char *text, char decimal, PetscReal *value);

#endif
