/* Quotes from files in messages. */
#ifndef CRISP_IO_EXCERPT_H
#define CRISP_IO_EXCERPT_H

/* The start of a text from a file, fit for a message. */
typedef struct {
  char text[72];
} CrispExcerpt;
CrispExcerpt CrispQuote(const char *text);

#endif
