/* A table of named columns, from delimited text or any other format of docs/files.md. */
#ifndef CRISP_IO_TABLE_H
#define CRISP_IO_TABLE_H

#include "base/report.h"
#include "io/columns.h"

/* One column's cells in this rank's rows: NaN where one is missing, and finite otherwise. */
typedef struct {
  PetscInt   count;
  PetscInt  *row; /* ascending; the rows that are not listed hold 0. NULL if `value` has every row */
  PetscReal *value;
} CrispCells;

#define CrispCellRow(cells, k) ((cells)->row ? (cells)->row[k] : (k))

typedef struct {
  MPI_Comm      comm;
  char         *source;
  PetscInt      rows, columns;
  PetscInt      first, local_rows; /* this rank's rows, divided as by PETSC_DECIDE */
  PetscBool     named;             /* the names come from the file */
  CrispColumn  *column;
  CrispCells   *cells;  /* of each column; those of a large sparse array stay sparse */
  void        **blocks; /* of memory, into which the cells point */
  size_t        block_count;
  CrispReporter reporter; /* silent, unless its user sets it */
} CrispTable;

/* On PETSC_COMM_SELF the rank gets all rows. Row labels, as R and pandas write them, are left out. */
PetscErrorCode CrispTableLoad(MPI_Comm comm, const char *source, CrispTable *table);
PetscErrorCode CrispTableDestroy(CrispTable *table);

/* Not collective. A column's value in each of this rank's rows. It is no longer sparse afterwards. */
PetscErrorCode CrispTableSpread(CrispTable *table, PetscInt j, PetscReal **values);

/* Not collective. The column of exactly this name, else the one with it in another letter case. Gives −1 if there is
   none, and −2 if there are several. */
PetscInt CrispTableFind(const CrispTable *table, const char *name);
/* For a name that the user typed, which may also be a position from 1, or `last`. Fails with a list of the names. */
PetscErrorCode CrispTableRequire(const CrispTable *table, const char *name, PetscInt *j);
/* Fails, naming the place, if the column has text, or missing cells when these are not allowed. */
PetscErrorCode CrispTableRequireNumbers(const CrispTable *table, PetscInt j, PetscBool allow_missing);

#define CRISP_TABLE_HELP                                                                                               \
  "Text tables, where the file leaves it open\n"                                                                       \
  "  -table_header BOOL      whether a row names the columns\n"                                                        \
  "  -table_delimiter NAME   comma, semicolon, tab, space or bar\n"                                                    \
  "  -table_decimal NAME     point or comma\n"                                                                         \
  "  -table_encoding NAME    the code page of a file that is not Unicode (windows-1252)\n"

#endif
