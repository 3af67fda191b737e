/* Decodes a text file and cuts it into lines. */
#include "io/text/lines.h"
#include <errno.h>

enum { FIRST_BLOCK = 1 << 12, LARGEST_BLOCK = 1 << 16, LONGEST_LINE = 1 << 30 };

PetscBool CrispBufferReserve(CrispBuffer *buffer, size_t extra, CrispFault *fault)
{
  const size_t needed = buffer->length + extra + 1;

  if (needed <= buffer->capacity) return PETSC_TRUE;
  if (needed > LONGEST_LINE) return CrispFaultSet(fault, "a line is longer than 1 GiB");
  if (!CrispResize(&buffer->data, 2 * needed, fault)) return PETSC_FALSE;
  buffer->capacity = 2 * needed;
  return PETSC_TRUE;
}

static PetscBool ReadBlock(CrispLines *lines, CrispBuffer *buffer)
{
  const int block = lines->block = PetscMax(FIRST_BLOCK, PetscMin(2 * lines->block, LARGEST_BLOCK));
  int       count, error = Z_OK;

  if (!CrispBufferReserve(buffer, block, lines->fault)) return PETSC_FALSE;
  if (lines->content) {
    count = (int)PetscMin(block, lines->content_end - lines->content);
    memcpy(buffer->data + buffer->length, lines->content, count);
    lines->content += count;
  } else {
    count = gzread(lines->file, buffer->data + buffer->length, block);
    gzerror(lines->file, &error);
  }
  if (count < 0 || error != Z_OK) return CrispFaultSet(lines->fault, "the file is truncated or damaged");
  buffer->length += count;
  lines->ended = count < block;
  return PETSC_TRUE;
}

/* Leaves in `raw` the start of a character that the next block completes. */
static PetscBool Decode(CrispLines *lines)
{
  CrispBuffer *raw = &lines->raw, *text = &lines->text;
  size_t       room = 2 * raw->length;

  if (!CrispBufferReserve(text, room, lines->fault)) return PETSC_FALSE;
  char *in = raw->data, *out = text->data + text->length;

  if (iconv(lines->wide, &in, &raw->length, &out, &room) == (size_t)-1 && (errno != EINVAL || lines->ended))
    return CrispFaultSet(lines->fault, "it starts as UTF-16 or UTF-32 text, but is truncated or damaged");
  memmove(raw->data, in, raw->length);
  text->length = out - text->data;
  return PETSC_TRUE;
}

static PetscBool Refill(CrispLines *lines)
{
  CrispBuffer *text = &lines->text;

  memmove(text->data, text->data + lines->next, text->length -= lines->next);
  lines->next = 0;
  if (!(lines->wide ? ReadBlock(lines, &lines->raw) && Decode(lines) : ReadBlock(lines, text))) return PETSC_FALSE;
  text->data[text->length] = 0;
  return PETSC_TRUE;
}

/* Without a byte-order mark, the zeros beside ASCII characters give UTF-16 away. */
static const char *WideEncoding(const char *head, size_t length)
{
  size_t zeros[2] = {0};

  if (length < 4) return NULL;
  if (memcmp(head, "\xFF\xFE\0\0", 4) == 0) return "UTF-32LE";
  if (memcmp(head, "\0\0\xFE\xFF", 4) == 0) return "UTF-32BE";
  if (memcmp(head, "\xFF\xFE", 2) == 0) return "UTF-16LE";
  if (memcmp(head, "\xFE\xFF", 2) == 0) return "UTF-16BE";
  for (size_t i = 0; i < length; i++) zeros[i % 2] += !head[i];
  if (zeros[1] > length / 4 && zeros[0] <= length / 64) return "UTF-16LE";
  return zeros[0] > length / 4 && zeros[1] <= length / 64 ? "UTF-16BE" : NULL;
}

static PetscBool OpenDecoder(const char *encoding, iconv_t *decoder, CrispFault *fault)
{
  *decoder = iconv_open("UTF-8", encoding);
  if (*decoder != (iconv_t)-1) return PETSC_TRUE;
  *decoder = NULL;
  return CrispFaultSet(fault, "the encoding '%s' is unknown here; `iconv -l` lists the known ones", encoding);
}

PetscBool CrispLinesOpen(const CrispSource *source, CrispFault *fault, CrispLines *lines)
{
  *lines = (CrispLines){.fault = fault, .content = source->content, .code_page = source->text.encoding};
  if (source->content) lines->content_end = source->content + source->bytes;
  else lines->file = gzopen(source->path, "rb");
  if (!lines->file && !lines->content) return CrispFaultSet(fault, "cannot open it: %s", strerror(errno));
  if (!lines->code_page[0]) lines->code_page = "WINDOWS-1252";
  else if (!OpenDecoder(lines->code_page, &lines->legacy, fault)) return PETSC_FALSE;
  if (!ReadBlock(lines, &lines->text)) return PETSC_FALSE;
  const char *wide = WideEncoding(lines->text.data, lines->text.length);

  if (wide) {
    lines->raw = lines->text;
    lines->text = (CrispBuffer){0};
    if (!OpenDecoder(wide, &lines->wide, fault) || !Decode(lines)) return PETSC_FALSE;
  }
  lines->text.data[lines->text.length] = 0;
  while (strncmp(lines->text.data + lines->next, "\xEF\xBB\xBF", 3) == 0) lines->next += 3;
  return PETSC_TRUE;
}

static PetscBool IsUtf8(const unsigned char *text, size_t length)
{
  uint64_t any = 0, word;

  for (size_t i = 0; i + 8 <= length; i += 8) any |= *(uint64_t *)memcpy(&word, text + i, 8);
  for (size_t i = length - length % 8; i < length; i++) any |= text[i];
  while (any & 0x8080808080808080 && *text) {
    const unsigned char lead = *text++;

    if (lead < 0x80) continue;
    if (lead < 0xC2 || lead > 0xF4 || (lead == 0xE0 && *text < 0xA0) || (lead == 0xED && *text > 0x9F) ||
        (lead == 0xF0 && *text < 0x90) || (lead == 0xF4 && *text > 0x8F))
      return PETSC_FALSE;
    for (int more = 1 + (lead >= 0xE0) + (lead >= 0xF0); more > 0; more--)
      if ((*text++ & 0xC0) != 0x80) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* A byte that the code page lacks becomes a question mark. */
static PetscBool Recode(CrispLines *lines)
{
  size_t left = lines->length, room = 4 * left + 8;

  if (!lines->legacy && !OpenDecoder(lines->code_page, &lines->legacy, lines->fault)) return PETSC_FALSE;
  if (!CrispBufferReserve(&lines->recoded, room, lines->fault)) return PETSC_FALSE;
  char *in = lines->line, *out = lines->recoded.data;

  while (iconv(lines->legacy, &in, &left, &out, &room) == (size_t)-1 && room > 0) {
    *out++ = '?';
    room--, in++, left--;
  }
  iconv(lines->legacy, NULL, NULL, &out, &room);
  *out = 0;
  lines->line = lines->recoded.data;
  lines->length = strlen(lines->line);
  return PETSC_TRUE;
}

PetscBool CrispLinesNext(CrispLines *lines)
{
  CrispBuffer *text = &lines->text;
  size_t       length = 0;

  if (CrispFaulted(lines->fault)) return PETSC_FALSE;
  for (;;) {
    if (lines->after_return && lines->next < text->length) {
      lines->next += text->data[lines->next] == '\n';
      lines->after_return = PETSC_FALSE;
    }
    length += strcspn(text->data + lines->next + length, "\r\n");
    if (lines->next + length < text->length || lines->ended) break;
    if (!Refill(lines)) return PETSC_FALSE;
  }
  if (lines->next == text->length) return PETSC_FALSE;
  const PetscBool last = lines->next + length == text->length;

  lines->line = text->data + lines->next;
  lines->number++;
  if (!last && !lines->line[length])
    return CrispFaultSet(lines->fault,
                         "line %" PRId64 " holds binary data: the file is damaged, or its format is not "
                         "one of those in docs/files.md",
                         lines->number);
  lines->after_return = lines->line[length] == '\r';
  lines->next += length + !last;
  if (length > 0 && lines->line[length - 1] == '\x1A') length--; /* the end-of-file mark of DOS */
  lines->line[lines->length = length] = 0;
  return IsUtf8((unsigned char *)lines->line, length) || Recode(lines);
}

void CrispLinesClose(CrispLines *lines)
{
  if (lines->file) gzclose(lines->file);
  if (lines->wide) iconv_close(lines->wide);
  if (lines->legacy) iconv_close(lines->legacy);
  free(lines->raw.data);
  free(lines->text.data);
  free(lines->recoded.data);
  *lines = (CrispLines){0};
}
