/* JPEG, through libjpeg. */
#include "io/image/codec.h"
#include <errno.h>
#include <jpeglib.h>
#include <jerror.h>
#include <setjmp.h>

enum { QUALITY = 95, EXIF_MARKER = JPEG_APP0 + 1, PROFILE_MARKER = JPEG_APP0 + 2 };
enum { PER_INCH = 1, PER_CENTIMETRE };

static const char exif_name[6] = "Exif\0";

typedef struct {
  struct jpeg_error_mgr manager; /* first, so that libjpeg's pointer leads back here */
  jmp_buf               exit;
  CrispFault           *fault;
} Errors;

static void Fail(j_common_ptr jpeg)
{
  Errors *errors = (Errors *)jpeg->err;
  char    message[JMSG_LENGTH_MAX];

  errors->manager.format_message(jpeg, message);
  CrispFaultSet(errors->fault, "%s%s", jpeg->is_decompressor ? "the JPEG data cannot be read: " : "", message);
  longjmp(errors->exit, 1);
}

/* libjpeg only warns of lost data, and fills the gap with grey. Cameras do leave harmless bytes between markers. */
static void Warn(j_common_ptr jpeg, int level)
{
  const int code = jpeg->err->msg_code;

  if (level < 0 && code != JWRN_EXTRANEOUS_DATA && code != JWRN_JFIF_MAJOR && code != JWRN_NOT_SEQUENTIAL &&
      code != JWRN_BOGUS_ICC)
    Fail(jpeg);
}

static struct jpeg_error_mgr *Catch(Errors *errors, CrispFault *fault)
{
  jpeg_std_error(&errors->manager);
  errors->manager.error_exit = Fail;
  errors->manager.emit_message = Warn;
  errors->fault = fault;
  return &errors->manager;
}

static void ReadTags(struct jpeg_decompress_struct *jpeg, CrispDecoding *decoding)
{
  JOCTET  *profile;
  unsigned length;

  for (jpeg_saved_marker_ptr marker = jpeg->marker_list; marker; marker = marker->next)
    if (marker->data_length > sizeof exif_name && memcmp(marker->data, exif_name, sizeof exif_name) == 0)
      decoding->image.orientation =
          CrispExifOrientation(marker->data + sizeof exif_name, marker->data_length - sizeof exif_name);
  if (jpeg->density_unit == PER_INCH || jpeg->density_unit == PER_CENTIMETRE)
    CrispDecodingSetDensity(decoding, jpeg->X_density, jpeg->Y_density, jpeg->density_unit == PER_INCH);
  if (!jpeg_read_icc_profile(jpeg, &profile, &length)) return;
  CrispDecodingKeepProfile(decoding, profile, length);
  free(profile);
}

static void ReadRows(struct jpeg_decompress_struct *jpeg, FILE *file, CrispDecoding *decoding)
{
  if (setjmp(((Errors *)jpeg->err)->exit)) return;
  jpeg_create_decompress(jpeg);
  jpeg_stdio_src(jpeg, file);
  jpeg_save_markers(jpeg, EXIF_MARKER, 0xffff);
  jpeg_save_markers(jpeg, PROFILE_MARKER, 0xffff);
  jpeg_read_header(jpeg, TRUE);
  ReadTags(jpeg, decoding);
  if (jpeg->num_components != 1 && jpeg->num_components != 3) {
    CrispFaultSet(&decoding->fault, "it is a CMYK image; convert it to grey or RGB");
    return;
  }
  decoding->image.bits = 8;
  if (!CrispDecodingBegin(decoding, jpeg->image_height, jpeg->image_width, jpeg->num_components, PETSC_FALSE)) return;
  jpeg_start_decompress(jpeg);
  JSAMPARRAY row =
      jpeg->mem->alloc_sarray((j_common_ptr)jpeg, JPOOL_IMAGE, jpeg->output_width * jpeg->output_components, 1);

  for (PetscInt i = 0; i < decoding->image.grid.first + decoding->image.grid.count; i++) {
    jpeg_read_scanlines(jpeg, row, 1);
    CrispDecodingPut(decoding, i, row[0], 1);
  }
}

PetscBool CrispDecodeJPEG(const CrispSource *source, CrispDecoding *decoding)
{
  Errors                        errors;
  struct jpeg_decompress_struct jpeg = {.err = Catch(&errors, &decoding->fault)};
  FILE                         *file = fopen(source->path, "rb");

  if (!file) return CrispFaultSet(&decoding->fault, "cannot open it: %s", strerror(errno));
  ReadRows(&jpeg, file, decoding);
  jpeg_destroy_decompress(&jpeg);
  fclose(file);
  return !CrispFaulted(&decoding->fault);
}

static void SetDensity(struct jpeg_compress_struct *jpeg, const CrispImage *image)
{
  PetscReal       density[2];
  const PetscBool per_inch = CrispImageDensity(image, CRISP_INCH, UINT16_MAX, density);

  if (!per_inch && !CrispImageDensity(image, 0.01, UINT16_MAX, density)) return;
  jpeg->density_unit = per_inch ? PER_INCH : PER_CENTIMETRE;
  jpeg->X_density = (UINT16)density[0];
  jpeg->Y_density = (UINT16)density[1];
}

static void WriteRows(struct jpeg_compress_struct *jpeg, FILE *file, CrispEncoding *encoding)
{
  const CrispImage *image = encoding->image;
  unsigned char     exif[sizeof exif_name + CRISP_EXIF_BYTES];

  if (setjmp(((Errors *)jpeg->err)->exit)) return;
  jpeg_create_compress(jpeg);
  jpeg_stdio_dest(jpeg, file);
  jpeg->image_width = image->grid.columns;
  jpeg->image_height = image->grid.rows;
  jpeg->input_components = (int)encoding->samples;
  jpeg->in_color_space = encoding->samples == 1 ? JCS_GRAYSCALE : JCS_RGB;
  jpeg_set_defaults(jpeg);
  jpeg_set_quality(jpeg, QUALITY, TRUE);
  /* Colour keeps its full resolution, or the edges that the channels share would smear. */
  jpeg->comp_info[0].h_samp_factor = jpeg->comp_info[0].v_samp_factor = 1;
  SetDensity(jpeg, image);
  jpeg_start_compress(jpeg, TRUE);
  memcpy(exif, exif_name, sizeof exif_name);
  CrispExifWrite(image->orientation, exif + sizeof exif_name);
  if (image->orientation > 1) jpeg_write_marker(jpeg, EXIF_MARKER, exif, sizeof exif);
  if (image->profile) jpeg_write_icc_profile(jpeg, image->profile, (unsigned)image->profile_bytes);
  for (PetscInt i = 0; i < image->grid.rows; i++)
    jpeg_write_scanlines(jpeg, &(JSAMPROW){CrispEncodingBytes(encoding, 1)}, 1);
  jpeg_finish_compress(jpeg);
}

PetscBool CrispEncodeJPEG(CrispEncoding *encoding)
{
  Errors                      errors;
  struct jpeg_compress_struct jpeg = {.err = Catch(&errors, encoding->fault)};
  FILE                       *file = fopen(encoding->path, "wb");

  if (!file) return CrispFaultSet(encoding->fault, "%s", strerror(errno));
  WriteRows(&jpeg, file, encoding);
  jpeg_destroy_compress(&jpeg);
  if (fclose(file) != 0) CrispFaultSet(encoding->fault, "%s", strerror(errno));
  return !CrispFaulted(encoding->fault);
}
