/* Feeds a member of the archive to Expat. */
#include "io/workbook/parts.h"
#include <expat.h>

enum { BLOCK = 1 << 16, LONGEST_TEXT = 1 << 20 };

typedef struct {
  const CrispXmlVisitor *visitor;
  CrispFault            *fault;
  CrispBuffer            text;
} Stream;

PetscBool CrispAppendBytes(CrispBuffer *buffer, const void *bytes, size_t length, PetscReal limit, CrispFault *fault)
{
  const size_t needed = buffer->length + length + 1;

  if ((PetscReal)needed > limit) return CrispFaultSet(fault, "the workbook unpacks to more than the memory can hold");
  if (needed > buffer->capacity) {
    if (!CrispResize(&buffer->data, needed + needed / 2, fault)) return PETSC_FALSE;
    buffer->capacity = needed + needed / 2;
  }
  memcpy(buffer->data + buffer->length, bytes, length);
  buffer->data[buffer->length += length] = 0;
  return PETSC_TRUE;
}

static const char *LocalName(const char *name)
{
  const char *colon = strchr(name, ':');

  return colon ? colon + 1 : name;
}

const char *CrispXmlAttribute(const char **attributes, const char *name)
{
  for (; *attributes; attributes += 2)
    if (strcmp(LocalName(attributes[0]), name) == 0 && strncmp(attributes[0], "xmlns:", 6) != 0) return attributes[1];
  return "";
}

static void Open(void *context, const char *name, const char **attributes)
{
  Stream *stream = context;

  stream->text.length = 0;
  if (stream->visitor->open && !CrispFaulted(stream->fault))
    stream->visitor->open(stream->visitor->context, LocalName(name), attributes);
}

static void Close(void *context, const char *name)
{
  Stream *stream = context;

  if (stream->visitor->close && !CrispFaulted(stream->fault))
    stream->visitor->close(stream->visitor->context, LocalName(name), stream->text.length ? stream->text.data : "");
  stream->text.length = 0;
}

static void Collect(void *context, const char *text, int length)
{
  Stream *stream = context;

  CrispAppendBytes(&stream->text, text, length, LONGEST_TEXT, stream->fault);
}

PetscBool CrispVisitPart(zip_t *archive, const char *part, const CrispXmlVisitor *visitor, CrispFault *fault)
{
  Stream      stream = {.visitor = visitor, .fault = fault};
  zip_file_t *member = zip_fopen(archive, part, ZIP_FL_NOCASE);
  XML_Parser  parser = member ? XML_ParserCreate(NULL) : NULL;

  if (!parser) CrispFaultSet(fault, "the workbook is damaged: its part %s cannot be opened", CrispQuote(part).text);
  else {
    XML_SetUserData(parser, &stream);
    XML_SetElementHandler(parser, Open, Close);
    XML_SetCharacterDataHandler(parser, Collect);
  }
  for (zip_int64_t count = 1; count > 0 && !CrispFaulted(fault);) {
    void *block = XML_GetBuffer(parser, BLOCK);

    count = block ? zip_fread(member, block, BLOCK) : -1;
    if (count < 0 || XML_ParseBuffer(parser, (int)count, count == 0) == XML_STATUS_ERROR)
      CrispFaultSet(fault, "the workbook is damaged in its part %s", CrispQuote(part).text);
  }
  if (parser) XML_ParserFree(parser);
  if (member) zip_fclose(member);
  free(stream.text.data);
  return !CrispFaulted(fault);
}
