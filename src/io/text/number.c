/* Reads numbers: plain ones quickly, and those with a decimal comma or grouped digits. */
#include "io/text/number.h"
#include <float.h>
#include <strings.h>

enum { LONGEST_NUMBER = 512 };

const char *CrispScanCount(const char *text, int64_t *count)
{
  const char *at = text + (text[0] == '+' && CrispIsDigit(text[1]));

  for (*count = 0; CrispIsDigit(*at); at++)
    *count = *count < INT64_MAX / 16 ? 10 * *count + (*at - '0') : INT64_MAX / 2;
  return at;
}

/* digits·10^exponent, if one rounding gives it. With a 64-bit significand both factors are exact up to 19 digits and
   10^27, and rounding again to 53 bits can only go wrong from a value that looks like a tie. */
static PetscBool ScaleExactly(uint64_t digits, int64_t exponent, PetscReal *value)
{
  static const long double powers[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,
                                       1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L,
                                       1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};

  if (digits < 1ULL << 53 && llabs(exponent) <= 22) {
    *value = exponent < 0 ? (double)digits / (double)powers[-exponent] : (double)digits * (double)powers[exponent];
    return PETSC_TRUE;
  }
#if defined(__x86_64__) && LDBL_MANT_DIG == 64
  if (llabs(exponent) <= 27) {
    const union {
      long double real;
      uint64_t    significand;
    } wide = {exponent < 0 ? digits / powers[-exponent] : digits * powers[exponent]};

    *value = (double)wide.real;
    return (wide.significand & 0x7FF) != 0x400;
  }
#endif
  return PETSC_FALSE;
}

/* Written without a decimal mark, so that strtod() reads it alike in every locale. */
static PetscReal ScaleInFull(const char *digits, const char *end, int64_t exponent)
{
  char   copy[2 * LONGEST_NUMBER + 32];
  size_t length = 0;

  for (; digits < end; digits++) {
    if (*digits == '.' || (*digits == '0' && length == 0)) continue;
    if (length < 2 * (size_t)LONGEST_NUMBER) copy[length++] = *digits;
    else exponent++;
  }
  snprintf(copy + length, 32, "e%lld", (long long)exponent);
  return length ? strtod(copy, NULL) : 0;
}

static const char *ScanExponent(const char *text, int64_t *exponent)
{
  *exponent = 0;
  if ((*text | 32) != 'e' && (*text | 32) != 'd') return text;
  const char *at = text + 1 + (text[1] == '-' || text[1] == '+');

  if (!CrispIsDigit(*at)) return text;
  at = CrispScanCount(at, exponent);
  if (text[1] == '-') *exponent = -*exponent;
  return at;
}

static const char *ScanNonFinite(const char *text, const char *word, PetscReal *value)
{
  const int length = strncasecmp(word, "infinity", 8) == 0 ? 8 : 3;

  if (strncasecmp(word, "inf", 3) != 0 && strncasecmp(word, "nan", 3) != 0) return text;
  *value = (*word | 32) == 'n' ? NAN : INFINITY;
  return word + length;
}

const char *CrispScanReal(const char *text, PetscReal *value)
{
  const char *start = text + (*text == '-' || *text == '+'), *at = start;
  uint64_t    digits = 0;
  int64_t     significant = 0, decimals = 0, exponent;

  if (!CrispIsDigit(*at) && !(*at == '.' && CrispIsDigit(at[1]))) return ScanNonFinite(text, start, value);
  for (; CrispIsDigit(*at); at++) significant += (digits = 10 * digits + (*at - '0')) || significant;
  if (*at == '.')
    for (at++; CrispIsDigit(*at); at++, decimals++) significant += (digits = 10 * digits + (*at - '0')) || significant;
  const char *end = ScanExponent(at, &exponent);

  if (significant > 19 || !ScaleExactly(digits, exponent - decimals, value))
    *value = ScaleInFull(start, at, exponent - decimals);
  if (*text == '-') *value = -*value;
  return end;
}

/* The length of a mark between groups of digits: the one that is not decimal, an apostrophe, or a kind of space. */
static size_t GroupMark(const char *at, char decimal)
{
  if (*at == (decimal == '.' ? ',' : '.') || *at == ' ' || *at == '\'') return 1;
  if (strncmp(at, "\u00A0", 2) == 0) return 2;
  return strncmp(at, "\u202F", 3) == 0 || strncmp(at, "\u2009", 3) == 0 || strncmp(at, "\u2019", 3) == 0 ? 3 : 0;
}

/* Copies the number with a plain minus sign, no grouping and a decimal point. */
static PetscBool Normalise(const char *at, char decimal, char *out)
{
  if (strncmp(at, "\u2212", 3) == 0) *out++ = '-', at += 3;
  else if (*at == '-' || *at == '+') *out++ = *at++;
  const size_t    leading = strspn(at, "0123456789");
  const PetscBool may_group = leading >= 1 && leading <= 3 && *at != '0';

  memcpy(out, at, leading);
  out += leading, at += leading;
  for (size_t mark; may_group && (mark = GroupMark(at, decimal)); at += mark + 3, out += 3) {
    if (strspn(at + mark, "0123456789") != 3) return PETSC_FALSE;
    memcpy(out, at + mark, 3);
    if ((at[mark + 3] | 32) == 'e') return PETSC_FALSE;
  }
  if (decimal == ',' && (*at == '.' || (*at == ',' && !CrispIsDigit(at[1])))) return PETSC_FALSE;
  if (*at == decimal) *out++ = '.', at++;
  memcpy(out, at, strlen(at) + 1);
  return PETSC_TRUE;
}

static PetscBool IsPlain(const char *text, PetscReal *value)
{
  return *text && !*CrispScanReal(text, value) && isfinite(*value);
}

PetscBool CrispCellValue(const char *text, char decimal, PetscReal *value)
{
  char plain[LONGEST_NUMBER];

  if (decimal == '.' && IsPlain(text, value)) return PETSC_TRUE;
  return strlen(text) < sizeof plain && Normalise(text, decimal, plain) && IsPlain(plain, value);
}

static PetscBool IsMissing(const char *text)
{
  static const char *const words[] = {"", "NA", "N/A", "NaN", "-NaN", "#N/A", "<NA>", "null", "?", "."};

  for (PetscInt i = 0; i < CrispCount(words); i++)
    if (strcasecmp(text, words[i]) == 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The usual case, told without working out the value: a sign, digits, a point, and an exponent far from overflow. */
static CrispCellKind ClassifyPlain(const char *text)
{
  const char *start = text + (*text == '-'), *at = start, *point;
  int64_t     exponent;

  while (CrispIsDigit(*at)) at++;
  point = at;
  if (*at == '.')
    for (at++; CrispIsDigit(*at);) at++;
  if (point == start || *ScanExponent(at, &exponent) || exponent + (point - start) > 300) return CRISP_CELL_TEXT;
  if (at == point) return CRISP_CELL_WHOLE;
  return at - point == 4 && !*at && point - start <= 3 && *start != '0' ? CRISP_CELL_MAYBE_POINT : CRISP_CELL_POINT;
}

CrispCellKind CrispCellClassify(const char *text)
{
  const CrispCellKind plain = ClassifyPlain(text);
  PetscReal           by_point, by_comma;

  if (plain != CRISP_CELL_TEXT) return plain;
  const PetscBool point = CrispCellValue(text, '.', &by_point), comma = CrispCellValue(text, ',', &by_comma);

  if (point && comma && by_point == by_comma) return CRISP_CELL_WHOLE;
  if (point && comma) return strchr(text, ',') ? CRISP_CELL_MAYBE_COMMA : CRISP_CELL_MAYBE_POINT;
  if (point || comma) return point ? CRISP_CELL_POINT : CRISP_CELL_COMMA;
  return IsMissing(text) ? CRISP_CELL_MISSING : CRISP_CELL_TEXT;
}
