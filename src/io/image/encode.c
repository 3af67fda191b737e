/* Picks an image's format by the extension, and streams the rows to its encoder on rank 0. */
#include "io/atomic_file.h"
#include "io/image/codec.h"

typedef struct {
  const char *extensions;
  PetscBool   grey, colour, other, alpha; /* what it holds: 1 channel, 3, any other number, opacity */
  PetscInt    longest;                    /* side */
  PetscBool (*encode)(CrispEncoding *);
} Format;

static const Format formats[] = {
    {".png", PETSC_TRUE, PETSC_TRUE, PETSC_FALSE, PETSC_TRUE, 1000000, CrispEncodePNG},
    {".tif .tiff", PETSC_TRUE, PETSC_TRUE, PETSC_TRUE, PETSC_TRUE, PETSC_MAX_INT, CrispEncodeTIFF},
    {".jpg .jpeg", PETSC_TRUE, PETSC_TRUE, PETSC_FALSE, PETSC_FALSE, 65500, CrispEncodeJPEG},
    {".pgm", PETSC_TRUE, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, PETSC_MAX_INT, CrispEncodePNM},
    {".ppm", PETSC_FALSE, PETSC_TRUE, PETSC_FALSE, PETSC_FALSE, PETSC_MAX_INT, CrispEncodePNM},
};

typedef struct {
  CrispEncoding    encoding; /* first, so that an encoder's handle leads back here */
  MPI_Comm         comm;
  PetscMPIInt      tag, ranks, owner;
  const PetscReal *pixels, *alpha;
} Stream;

static const Format *FindFormat(const char *path)
{
  for (const Format *format = formats; format < formats + CrispCount(formats); format++)
    if (CrispHasExtension(path, format->extensions)) return format;
  return NULL;
}

PetscErrorCode CrispImageCheckFormat(const CrispImage *image, const char *path)
{
  const Format    *format = FindFormat(path);
  const CrispGrid *grid = &image->grid;

  PetscFunctionBegin;
  CrispRequire(format, grid->comm, "%s: an image's extension must be one of " CRISP_PICTURE_EXTENSIONS, path);
  CrispRequire(grid->channels == 1 ? format->grey : (grid->channels == 3 ? format->colour : format->other), grid->comm,
               "%s: this format cannot hold an image with %" PetscInt_FMT " channel(s); .tif can", path,
               grid->channels);
  CrispRequire(image->slices <= 1 || format->encode == CrispEncodeTIFF, grid->comm,
               "%s: this format cannot hold a volume; .tif and .h5 can", path);
  CrispRequire(PetscMax(grid->rows, grid->columns) <= format->longest, grid->comm,
               "%s: this format holds at most %" PetscInt_FMT " pixels a side; .tif holds more", path, format->longest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PackRow(const Stream *stream, PetscInt local_row)
{
  const CrispGrid *grid = &stream->encoding.image->grid;
  PetscReal       *to = stream->encoding.row;

  for (size_t k = (size_t)local_row * grid->columns; k < (size_t)(local_row + 1) * grid->columns; k++) {
    for (PetscInt c = 0; c < grid->channels; c++) *to++ = stream->pixels[k * grid->channels + c];
    if (stream->encoding.samples > grid->channels) *to++ = stream->alpha[k];
  }
}

const PetscReal *CrispEncodingRow(CrispEncoding *encoding)
{
  Stream          *stream = (Stream *)encoding;
  const CrispGrid *grid = &encoding->image->grid;

  while (encoding->next >= CrispShareStart(grid->rows, stream->ranks, stream->owner + 1)) stream->owner++;
  if (stream->owner == 0) PackRow(stream, encoding->next);
  else
    MPI_Recv(encoding->row, (int)(grid->columns * encoding->samples), MPIU_REAL, stream->owner, stream->tag,
             stream->comm, MPI_STATUS_IGNORE);
  encoding->next++;
  return encoding->row;
}

unsigned char *CrispEncodingBytes(CrispEncoding *encoding, int sample_bytes)
{
  const PetscReal *row = CrispEncodingRow(encoding);
  unsigned char   *to = encoding->bytes;

  for (PetscInt k = 0; k < encoding->image->grid.columns * encoding->samples; k++) {
    const unsigned level = (unsigned)CrispQuantise(row[k], sample_bytes == 1 ? 255 : 65535);

    if (sample_bytes == 2) *to++ = level >> 8;
    *to++ = level & 255;
  }
  return encoding->bytes;
}

static PetscErrorCode Pour(Stream *stream, const Format *format, PetscMPIInt rank)
{
  CrispEncoding   *encoding = &stream->encoding;
  const CrispGrid *grid = &encoding->image->grid;
  const PetscInt   width = grid->columns * encoding->samples;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(width, &encoding->row, width * sizeof(PetscReal), &encoding->bytes));
  if (rank == 0) format->encode(encoding);
  /* After a failure the other ranks are still sending. */
  while (rank == 0 && encoding->next < grid->rows) CrispEncodingRow(encoding);
  for (PetscInt i = 0; rank > 0 && i < grid->count; i++) {
    PackRow(stream, i);
    PetscCallMPI(MPI_Ssend(encoding->row, (int)width, MPIU_REAL, 0, stream->tag, stream->comm));
  }
  PetscCall(PetscFree2(encoding->row, encoding->bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveRows(const CrispImage *image, const char *path)
{
  const Format   *format = FindFormat(path);
  CrispAtomicFile pending;
  Stream stream = {{.image = image, .path = pending.path, .fault = &pending.fault}, .comm = CrispComm(image->pixels)};

  PetscFunctionBegin;
  PetscCall(CrispImageCheckFormat(image, path));
  stream.encoding.samples = image->grid.channels + (image->alpha && format->alpha);
  PetscCallMPI(MPI_Comm_size(stream.comm, &stream.ranks));
  PetscCall(PetscCommGetNewTag(stream.comm, &stream.tag));
  PetscCall(CrispAtomicFileBegin(stream.comm, path, &pending));
  PetscCall(VecGetArrayRead(image->pixels, &stream.pixels));
  if (image->alpha) PetscCall(VecGetArrayRead(image->alpha, &stream.alpha));
  PetscCall(Pour(&stream, format, pending.rank));
  if (image->alpha) PetscCall(VecRestoreArrayRead(image->alpha, &stream.alpha));
  PetscCall(VecRestoreArrayRead(image->pixels, &stream.pixels));
  PetscCall(CrispAtomicFileCommit(&pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyToRows(CrispGrid grid, PetscInt channels, Vec field, Vec *rows)
{
  PetscFunctionBegin;
  *rows = NULL;
  if (!field) PetscFunctionReturn(PETSC_SUCCESS);
  grid.channels = channels;
  PetscCall(CrispGridCreateVec(&grid, rows));
  PetscCall(CrispVecRedistribute(field, *rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImageSave(const CrispImage *image, const char *path)
{
  CrispImage rows = *image;

  PetscFunctionBegin;
  if (image->grid.comm == PETSC_COMM_SELF) PetscFunctionReturn(SaveRows(image, path));
  PetscCall(CopyToRows(image->grid, image->grid.channels, image->pixels, &rows.pixels));
  PetscCall(CopyToRows(image->grid, 1, image->alpha, &rows.alpha));
  const PetscErrorCode error = SaveRows(&rows, path);

  PetscCall(CrispVecsDestroy(&rows.pixels, &rows.alpha));
  PetscFunctionReturn(error);
}
