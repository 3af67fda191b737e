/* The libFuzzer target of the file readers; CRISP_FUZZ_FORMAT names one.

   Beyond what the sanitizers see, it checks that a refusal has a message, that no value is infinite, and that two
   ranks read what one does. */
#include "io/reader.h"
#include "scratch.h"
#include <iconv.h>
#include <zip.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Checksums would stop nearly every change to an archive, so one is made of the input's parts. Each part is a name, a
   line end, the content, and the separator. */
static PetscBool WriteArchive(const uint8_t *data, size_t size)
{
  static const char separator[] = "-8<-";
  zip_t            *archive = zip_open(ScratchPath(), ZIP_CREATE | ZIP_TRUNCATE, NULL);
  char              name[32];

  for (size_t start = 0, end = 0; end + 4 <= size; end++) {
    const uint8_t *line_end =
        memcmp(data + end, separator, 4) == 0 && end > start ? memchr(data + start, '\n', end - start) : NULL;

    if (!line_end) continue;
    snprintf(name, sizeof name, "%.*s", (int)(line_end - data - start), data + start);
    zip_source_t *content = zip_source_buffer(archive, line_end + 1, data + end - line_end - 1, 0);
    const int64_t index = zip_file_add(archive, name, content, 0);

    if (index < 0) zip_source_free(content);
    else zip_set_file_compression(archive, index, ZIP_CM_STORE, 0);
    start = end + 4;
  }
  if (zip_close(archive) == 0) return PETSC_TRUE;
  zip_discard(archive);
  return PETSC_FALSE;
}

static PetscBool ReadShare(const char *format, const CrispSource *source, CrispBuilder *builder)
{
  const PetscBool good = strcmp(format, "matrix_market") == 0  ? CrispReadMatrixMarket(source, builder)
                         : strcmp(format, "libsvm") == 0       ? CrispReadLibsvm(source, builder)
                         : strcmp(format, "npy") == 0          ? CrispReadNpy(source, builder)
                         : strcmp(format, "npz") == 0          ? CrispReadNpz(source, builder)
                         : strcmp(format, "petsc_binary") == 0 ? CrispReadPetscBinary(source, builder)
                                                               : CrispRead(source, builder);

  Require(good != CrispFaulted(&builder->fault), "a refusal has a message, and a success has none");
  return good && CrispColumnsSortLevels(&builder->description, builder->stored_rows, builder->values, &builder->fault);
}

static uint64_t Fingerprint(const CrispBuilder *builder)
{
  const size_t rows = builder->stored_rows, count = builder->dense ? rows * builder->columns : builder->count;
  uint64_t     sum = 0, bits;

  for (size_t k = 0; k < count; k++) {
    if (builder->values[k] == 0) continue;
    const uint64_t i = builder->stored_first + (builder->dense ? k % rows : (size_t)builder->row[k]),
                   j = builder->dense ? k / rows : (size_t)builder->column[k];

    Require(isfinite(builder->values[k]) || (builder->table && isnan(builder->values[k])), "values are finite");
    memcpy(&bits, &builder->values[k], sizeof bits);
    sum += (bits ^ bits >> 32) * (2 * (i * 1000003 + j) + 1);
  }
  return sum;
}

/* Gives 0 for a refusal. */
static uint64_t ReadOn(int ranks, const char *format, const CrispSource *source)
{
  uint64_t  sum = 0;
  PetscBool good = PETSC_TRUE;

  for (int rank = 0; rank < ranks; rank++) {
    CrispBuilder builder = {rank, ranks, .memory = 1e6, .vector = source->bytes % 3 == 1,
                            .table = source->bytes % 3 == 2};

    if (ReadShare(format, source, &builder)) sum += Fingerprint(&builder);
    else good = PETSC_FALSE;
    if (strncmp(builder.fault.text, "a ", 2) == 0 && strstr(builder.fault.text, "on each rank")) ranks = 0;
    CrispBuilderDestroy(&builder);
  }
  return ranks == 0 ? UINT64_MAX : good ? sum >> 1 | 1 : 0;
}

/* The C library would load and unload a module for each file. */
static void KeepDecodersLoaded(void)
{
  static const char *const encodings[] = {"WINDOWS-1252", "UTF-16LE", "UTF-32LE"};
  static iconv_t           decoders[CrispCount(encodings)];

  for (PetscInt i = 0; i < CrispCount(encodings); i++) {
    decoders[i] = iconv_open("UTF-8", encodings[i]);
    Require(decoders[i] != (iconv_t)-1, "iconv knows the encodings");
  }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  const char      *format = getenv("CRISP_FUZZ_FORMAT");
  CrispSource      source;
  static PetscBool loaded;

  Require(format != NULL, "CRISP_FUZZ_FORMAT is set");
  if (!loaded) KeepDecodersLoaded();
  loaded = PETSC_TRUE;
  if (strcmp(format, "npz") != 0 && strcmp(format, "workbook") != 0) WriteScratch(data, size);
  else if (!WriteArchive(data, size)) return 0;
  if (!CrispSourceOpen(ScratchPath(), "A", &source, &(CrispFault){0})) return 0;
  const uint64_t alone = ReadOn(1, format, &source);

  /* Two ranks may hold what is too large for one. */
  Require(alone == UINT64_MAX || alone == ReadOn(2, format, &source), "two ranks read what one does");
  return 0;
}
