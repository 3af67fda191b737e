/* Cuts a text between characters, and blanks what a terminal would act on. */
#include "io/excerpt.h"
#include "base/base.h"

CrispExcerpt CrispQuote(const char *text)
{
  CrispExcerpt excerpt;
  size_t       length = strnlen(text, sizeof excerpt.text - 8);

  while (length > 0 && (text[length] & 0xC0) == 0x80) length--;
  snprintf(excerpt.text, sizeof excerpt.text, "'%.*s%s'", (int)length, text, text[length] ? "..." : "");
  for (char *c = excerpt.text; *c; c++)
    if ((unsigned char)*c < ' ' || *c == '\x7F') *c = ' ';
  return excerpt;
}
