/* ImageJ writes lines of key=value, and OME an XML element Pixels. */
#include "io/stack/axes.h"
#include <tiffio.h>

/* The text behind the key, or "". */
static const char *After(const char *text, const char *key)
{
  const char *found = strstr(text, key);

  return found ? found + strlen(key) : "";
}

static int64_t Count(const char *text)
{
  return PetscClipInterval(strtoll(text, NULL, 10), 1, INT32_MAX);
}

static PetscReal Length(PetscReal value)
{
  return value > 0 && isfinite(value) ? value : 0;
}

/* `order` names the axes from the fastest on. */
static void SetStrides(const char *order, CrispPageAxes *axes)
{
  static const char letters[] = "CZT";
  PetscReal         stride = 1;

  for (int k = 0; k < CRISP_PAGE_AXES; k++) {
    const ptrdiff_t a = strchr(letters, order[k]) - letters;

    axes->stride[a] = (int64_t)stride;
    stride = fmin(stride * (PetscReal)axes->count[a], 1e18);
  }
}

static void ReadImageJ(TIFF *tiff, const char *text, CrispPageAxes *axes)
{
  float across = 0, down = 0;

  axes->count[CRISP_CHANNELS] = Count(After(text, "\nchannels="));
  axes->count[CRISP_TIMES] = Count(After(text, "\nframes="));
  axes->count[CRISP_DEPTH] =
      PetscMax(Count(After(text, "\nslices=")),
               Count(After(text, "\nimages=")) / axes->count[CRISP_CHANNELS] / axes->count[CRISP_TIMES]);
  SetStrides("CZT", axes);
  snprintf(axes->unit, sizeof axes->unit, "%.*s", (int)strcspn(After(text, "\nunit="), "\n"), After(text, "\nunit="));
  const PetscReal depth = Length(fabs(strtod(After(text, "\nspacing="), NULL)));

  /* ImageJ leaves out a spacing of 1. */
  if (depth == 0 && !axes->unit[0]) return;
  TIFFGetField(tiff, TIFFTAG_XRESOLUTION, &across);
  TIFFGetField(tiff, TIFFTAG_YRESOLUTION, &down);
  axes->spacing[0] = depth > 0 ? depth : 1;
  axes->spacing[1] = Length(down) > 0 ? 1.0 / down : 1;
  axes->spacing[2] = Length(across) > 0 ? 1.0 / across : 1;
}

/* The value of an attribute of the element that starts the text, in either kind of quotes; or "". */
static const char *Attribute(const char *element, const char *name, const char *suffix)
{
  char key[64];

  snprintf(key, sizeof key, "%s%s=", name, suffix);
  for (const char *at = element; (at = strstr(at + 1, key)) && at < element + strcspn(element, ">");)
    if (strchr(" \t\r\n", at[-1]) && at[strlen(key)]) return at + strlen(key) + 1;
  return "";
}

/* OME's default unit is the micrometre. */
static PetscReal Micrometres(const char *element, const char *name)
{
  static const char *const units[] = {"pm", "nm", "mm", "cm", "m\"", "m'", "\xc3\x85"};
  static const PetscReal   sizes[] = {1e-6, 1e-3, 1e3, 1e4, 1e6, 1e6, 1e-4};
  PetscReal                length = Length(strtod(Attribute(element, name, ""), NULL));

  for (PetscInt k = 0; k < CrispCount(units); k++)
    if (strncmp(Attribute(element, name, "Unit"), units[k], strlen(units[k])) == 0) length *= sizes[k];
  return length;
}

static void ReadOme(TIFF *tiff, const char *pixels, CrispPageAxes *axes)
{
  static const char *const orders[] = {"XYCZT", "XYCTZ", "XYZCT", "XYZTC", "XYTCZ", "XYTZC"};
  uint16_t                 samples = 1;

  TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLESPERPIXEL, &samples);
  axes->count[CRISP_CHANNELS] = PetscMax(Count(Attribute(pixels, "SizeC", "")) / PetscMax(samples, 1), 1);
  axes->count[CRISP_DEPTH] = Count(Attribute(pixels, "SizeZ", ""));
  axes->count[CRISP_TIMES] = Count(Attribute(pixels, "SizeT", ""));
  SetStrides("CZT", axes);
  for (PetscInt k = 0; k < CrispCount(orders); k++)
    if (strncmp(Attribute(pixels, "DimensionOrder", ""), orders[k], 5) == 0) SetStrides(orders[k] + 2, axes);
  axes->spacing[0] = Micrometres(pixels, "PhysicalSizeZ");
  axes->spacing[1] = Micrometres(pixels, "PhysicalSizeY");
  axes->spacing[2] = Micrometres(pixels, "PhysicalSizeX");
  snprintf(axes->unit, sizeof axes->unit, "micron");
}

CrispPageAxes CrispReadPageAxes(TIFF *tiff)
{
  CrispPageAxes axes = {0};
  const char   *text;

  if (!TIFFGetField(tiff, TIFFTAG_IMAGEDESCRIPTION, &text)) return axes;
  const char *pixels = strstr(text, "<Pixels") ? strstr(text, "<Pixels") : strstr(text, ":Pixels ");

  if (strncmp(text, "ImageJ=", 7) == 0) ReadImageJ(tiff, text, &axes);
  else if (pixels && strstr(text, "OME")) ReadOme(tiff, pixels, &axes);
  return axes;
}
