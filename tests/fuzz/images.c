/* The libFuzzer target of what we parse of images ourselves: PGM and PPM, Exif, and the samples that libtiff unpacks.
 */
#include "io/image/codec.h"
#include "scratch.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The linker puts these two in place of the library's: one keeps images small, the other spares starting MPI. */
PetscBool __real_CrispDecodingBegin(CrispDecoding *decoding, int64_t rows, int64_t columns, int64_t channels,
                                    PetscBool alpha);
PetscBool __wrap_CrispDecodingBegin(CrispDecoding *decoding, int64_t rows, int64_t columns, int64_t channels,
                                    PetscBool alpha)
{
  if ((double)rows * (double)columns * (double)channels > 1e5) return CrispFaultSet(&decoding->fault, "too large");
  return __real_CrispDecodingBegin(decoding, rows, columns, channels, alpha);
}

CrispGrid __wrap_CrispGridMake(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscInt channels)
{
  return (CrispGrid){comm, rows, columns, channels, .first = rows / 2, .count = rows - rows / 2};
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  CrispDecoding decoding = {0};
  CrispSource   source;

  (void)CrispExifOrientation(data, size);
  WriteScratch(data, size);
  if (size < 2 || !CrispSourceOpen(ScratchPath(), NULL, &source, &decoding.fault)) return 0;
  const PetscBool pnm = data[0] == 'P' && (data[1] == '5' || data[1] == '6');

  Require((pnm ? CrispDecodePNM : CrispDecodeTIFF)(&source, &decoding) || CrispFaulted(&decoding.fault),
          "a refusal has a message");
  free(decoding.values);
  return 0;
}
