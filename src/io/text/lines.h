/* A text file, plain or gzipped, as lines of UTF-8: whatever its encoding and its line ends. */
#ifndef CRISP_IO_TEXT_LINES_H
#define CRISP_IO_TEXT_LINES_H

#include "io/excerpt.h"
#include "io/reader.h"
#include <iconv.h>
#include <zlib.h>

typedef struct {
  char  *data;
  size_t length, capacity;
} CrispBuffer;

/* Makes room for `extra` more bytes and a closing zero. */
PetscBool CrispBufferReserve(CrispBuffer *buffer, size_t extra, CrispFault *fault);

typedef struct {
  char   *line; /* may be changed, and lasts until the next one is read */
  size_t  length;
  int64_t number;

  CrispFault *fault;
  gzFile      file;
  const char *content, *content_end; /* what is left of a text in memory, which has no file */
  const char *code_page;
  iconv_t     wide, legacy; /* from UTF-16 or UTF-32, and from the code page; NULL until needed */
  CrispBuffer raw, text, recoded;
  size_t      next;  /* in `text` */
  int         block; /* grows, since most looks at a file end after a few lines */
  PetscBool   ended, after_return;
} CrispLines;

/* Close the lines even if this fails. */
PetscBool CrispLinesOpen(const CrispSource *source, CrispFault *fault, CrispLines *lines);
/* False at the end, and after a fault. */
PetscBool CrispLinesNext(CrispLines *lines);
void      CrispLinesClose(CrispLines *lines);

#endif
