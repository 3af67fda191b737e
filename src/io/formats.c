/* Tells a file's format from its content. */
#include "io/atomic_file.h"
#include "io/text/lines.h"
#include <errno.h>
#include <strings.h>

enum { HEAD_BYTES = 4104 };

typedef PetscBool (*Reader)(const CrispSource *, CrispBuilder *);

typedef struct {
  const char *magic;
  size_t      length, offset;
  const char *title;
  Reader      read; /* NULL for a format that is only recognised */
  PetscBool   has_names, may_be_gzipped;
} Format;

#define MAGIC(bytes) bytes, sizeof(bytes) - 1
#define HDF5_AT(offset)                                                                                                \
  {                                                                                                                    \
    MAGIC("\x89HDF\r\n\x1a\n"), offset, "an HDF5 file", CrispReadHDF5, PETSC_TRUE, PETSC_FALSE                         \
  }
#define FOREIGN(bytes, title)                                                                                          \
  {                                                                                                                    \
    MAGIC(bytes), 0, title, NULL, PETSC_FALSE, PETSC_FALSE                                                             \
  }

static const Format formats[] = {
    HDF5_AT(0),
    HDF5_AT(512),
    HDF5_AT(1024),
    HDF5_AT(2048),
    HDF5_AT(4096),
    {MAGIC("\0\x12\x7b"), 0, "a PETSc binary file", CrispReadPetscBinary, PETSC_FALSE, PETSC_FALSE},
    {MAGIC("\0\0\0\0\0\x12\x7b"), 0, "a PETSc binary file", CrispReadPetscBinary, PETSC_FALSE, PETSC_FALSE},
    {MAGIC("\x93NUMPY"), 0, "a NumPy file", CrispReadNpy, PETSC_FALSE, PETSC_TRUE},
    {MAGIC("PK\3\4"), 0, "a zip archive", CrispReadNpz, PETSC_TRUE, PETSC_FALSE},
    {MAGIC("\0\1IM"), 124, "a MATLAB file", CrispReadMatlab, PETSC_TRUE, PETSC_FALSE},
    {MAGIC("\1\0MI"), 124, "a MATLAB file", CrispReadMatlab, PETSC_TRUE, PETSC_FALSE},
    FOREIGN("MATLAB 7.3 MAT-file", "a truncated MATLAB file"),
    FOREIGN("MATLAB 5.0 MAT-file", "a truncated MATLAB file"),
    FOREIGN("# Created by Octave", "in Octave's own format; save it with `save -v7`"),
    FOREIGN("\xD0\xCF\x11\xE0",
            "an old or encrypted Excel workbook; save the sheet as CSV, or as .xlsx without a password"),
    FOREIGN("\x89PNG", "a PNG image, not a matrix or a table"),
    FOREIGN("\xFF\xD8\xFF", "a JPEG image, not a matrix or a table"),
    FOREIGN("II*\0", "a TIFF image, not a matrix or a table"),
    FOREIGN("MM\0*", "a TIFF image, not a matrix or a table"),
    FOREIGN("II+\0", "a TIFF image, not a matrix or a table"),
    FOREIGN("MM\0+", "a TIFF image, not a matrix or a table"),
    FOREIGN("%PDF-", "a PDF document, not a matrix or a table"),
    FOREIGN("PAR1\x15", "a Parquet file; save it as CSV or HDF5"),
    FOREIGN("RDX2\n", "an R data file; save it with write.csv()"),
    FOREIGN("RDX3\n", "an R data file; save it with write.csv()"),
    FOREIGN("X\n\0\0\0", "an R data file; save it with write.csv()"),
    FOREIGN("\x80\4\x95", "a Python pickle; save the array with numpy.save()"),
    FOREIGN("\x80\5\x95", "a Python pickle; save the array with numpy.save()"),
    {MAGIC("1AY&SY"), 4, "compressed with bzip2; unpack it, or use gzip", NULL, PETSC_FALSE, PETSC_FALSE},
    FOREIGN("\xFD"
            "7zXZ",
            "compressed with xz; unpack it, or use gzip"),
    FOREIGN("\x28\xB5\x2F\xFD", "compressed with zstd; unpack it, or use gzip"),
    {MAGIC("ustar"), 257, "a tar archive; unpack it", NULL, PETSC_FALSE, PETSC_FALSE},
};

/* The first lines decide. A LIBSVM file may begin with rows that have a label only. */
static Reader ChooseTextReader(const CrispSource *source, CrispFault *fault)
{
  CrispLines lines;
  Reader     reader = CrispReadDelimited;

  CrispLinesOpen(source, fault, &lines);
  for (int looked = 0; looked < 1000 && CrispLinesNext(&lines); looked++) {
    const char *line = lines.line + strspn(lines.line, " \t");

    if (*line == '%' && strncasecmp(line + strspn(line, "% "), "MatrixMarket", 12) == 0) reader = CrispReadMatrixMarket;
    else if (CrispIsLibsvmLine(line)) reader = CrispReadLibsvm;
    else if (*line == '#' || *line == '%' || !line[strspn(line, "+-.0123456789eE \t")]) continue;
    break;
  }
  CrispLinesClose(&lines);
  return reader;
}

static PetscBool RefuseName(const CrispSource *source, CrispFault *fault)
{
  return CrispFaultSet(fault, "this file holds one array without a name; leave out ':%s'", source->name);
}

PetscBool CrispRead(const CrispSource *source, CrispBuilder *builder)
{
  CrispFault *fault = &builder->fault;
  char        head[HEAD_BYTES];
  gzFile      file = gzopen(source->path, "rb");

  if (!file) return CrispFaultSet(fault, "cannot open it: %s", strerror(errno));
  const int       length = gzread(file, head, sizeof head);
  const PetscBool gzipped = !gzdirect(file);

  gzclose(file);
  for (const Format *format = formats; format < formats + CrispCount(formats); format++) {
    if (length < (int)(format->offset + format->length) ||
        memcmp(head + format->offset, format->magic, format->length) != 0)
      continue;
    if (!format->read) return CrispFaultSet(fault, "it is %s", format->title);
    if (gzipped && !format->may_be_gzipped)
      return CrispFaultSet(fault, "it is %s inside gzip; unpack it", format->title);
    return source->name && !format->has_names ? RefuseName(source, fault) : format->read(source, builder);
  }
  const Reader read = ChooseTextReader(source, fault);

  if (source->name && read == CrispReadMatrixMarket) return RefuseName(source, fault);
  if (read != CrispReadMatrixMarket && CrispHasExtension(source->path, ".mtx"))
    return CrispFaultSet(fault, "the first line of a Matrix Market file must begin with %%%%MatrixMarket");
  return !CrispFaulted(fault) && read(source, builder);
}
