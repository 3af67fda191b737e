/* The names and levels of a table's columns, as a reader collects them. Nothing here is collective. */
#ifndef CRISP_IO_COLUMNS_H
#define CRISP_IO_COLUMNS_H

#include "base/base.h"

/* Describes the whole column, and is the same on every rank. All text is UTF-8. */
typedef struct {
  char    *name;             /* V1, V2, ... if the file has none; y, x1, x2, ... for LIBSVM */
  PetscInt numbers, missing; /* how many cells are such; the others are text */
  /* A column with any text in it has levels: its distinct cells, sorted. Its values are then indices of levels. */
  PetscInt level_count;
  char   **levels;
  char    *first_text; /* for messages; NULL without text */
  int64_t  first_text_line;
} CrispColumn;

typedef struct {
  PetscInt     count;
  PetscBool    named;
  CrispColumn *column;
  void       **trees; /* for each column, its levels by their text; may be NULL */
} CrispColumns;

PetscBool CrispColumnsCreate(int64_t count, CrispColumns *columns, CrispFault *fault);
void      CrispColumnsDestroy(CrispColumns *columns);
/* An empty name gives V1, V2, ... */
PetscBool CrispColumnsName(CrispColumns *columns, int64_t j, const char *name, CrispFault *fault);
/* Gives the cell's level. `line` is 0 if the cell is a number. */
PetscBool CrispColumnsAddText(CrispColumns *columns, int64_t j, const char *text, int64_t line, PetscReal *level,
                              CrispFault *fault);
/* Ends the adding: sorts the levels, and renumbers `rows` values in each column. */
PetscBool CrispColumnsSortLevels(CrispColumns *columns, PetscInt rows, PetscReal *values, CrispFault *fault);

/* As CrispTableFind() and CrispTableRequire(). */
PetscInt  CrispColumnsFind(const CrispColumns *columns, const char *name);
PetscBool CrispColumnsLookUp(const CrispColumns *columns, const char *name, PetscInt *j, CrispFault *fault);

#endif
