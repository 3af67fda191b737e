/* The parts of the reader of delimited text: rows of cells, and what a look at the file's start tells of its layout. */
#ifndef CRISP_IO_TEXT_DELIMITED_H
#define CRISP_IO_TEXT_DELIMITED_H

#include "io/text/lines.h"
#include "io/text/number.h"

/* As delimiters, a space stands for any run of blanks, and a line end for none. */
enum { CRISP_BY_BLANKS = ' ', CRISP_UNDELIMITED = '\n' };

typedef struct {
  char     *text;           /* without quotes and outer blanks */
  PetscBool quoted, spaced; /* whether it had quotes, and a blank in front */
} CrispCell;

/* Start from {0}. */
typedef struct {
  CrispCell  *cell;
  size_t      count, capacity;
  size_t      filled, extent; /* how many cells are not empty, and where the last of them ends */
  int64_t     line;
  PetscBool   comment; /* it began with # or % and a space, which are left out */
  PetscBool   marked;  /* it begins with # or %, and may be a comment */
  PetscBool   after_gap;
  CrispBuffer buffer;
} CrispRecord;

/* The next row that has something in it. False at the end, and after a fault. */
PetscBool CrispRecordRead(CrispLines *lines, char delimiter, CrispRecord *record);
void      CrispRecordDestroy(CrispRecord *record);
PetscBool CrispRecordIsComment(const CrispRecord *record, size_t width);
#define CrispRecordFits(record, width) ((record)->count >= (width) && (record)->extent <= (width))

/* The first rows of a file. */
typedef struct {
  char        delimiter;
  size_t      count, width;
  CrispRecord record[128];
} CrispSample;

/* Finds the delimiter and the number of cells in a row. Destroy the sample even if this fails. */
PetscBool CrispSampleRead(const CrispSource *source, CrispSample *sample, CrispFault *fault);
void      CrispSampleDestroy(CrispSample *sample);

typedef struct {
  const CrispRecord *header; /* in the sample, or NULL */
  size_t             shift;  /* 1 if the header has no cell above the row labels */
  int64_t            first_line;
} CrispLayout;

/* Tells titles, the header and the data apart. */
PetscBool CrispLayoutFind(const CrispSample *sample, PetscBool3 has_header, CrispLayout *layout, CrispFault *fault);

#endif
