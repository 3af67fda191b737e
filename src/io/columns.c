/* Names and levels of columns. */
#include "io/columns.h"
#include "io/excerpt.h"
#include "io/memory.h"
#include "io/text/number.h"
#include <inttypes.h>
#include <locale.h>
#include <search.h>
#include <strings.h>
#include <wctype.h>

/* A level's text, with its number in front of it, so that a column's `levels` and its tree share one string. */
typedef struct {
  PetscInt index;
  char     text[];
} Level;

#define LevelOf(string) ((Level *)((string)-offsetof(Level, text)))

static int CompareText(const void *a, const void *b)
{
  return strcmp(a, b);
}

static int CompareLevels(const void *a, const void *b)
{
  return strcmp(*(char *const *)a, *(char *const *)b);
}

PetscBool CrispColumnsCreate(int64_t count, CrispColumns *columns, CrispFault *fault)
{
  *columns =
      (CrispColumns){.column = calloc(count + 1, sizeof(CrispColumn)), .trees = calloc(count + 1, sizeof(void *))};
  if (!columns->column || !columns->trees || count >= PETSC_MAX_INT) return CrispFaultSet(fault, "out of memory");
  columns->count = (PetscInt)count;
  return PETSC_TRUE;
}

static void ForgetTrees(CrispColumns *columns)
{
  for (PetscInt j = 0; columns->trees && j < columns->count; j++)
    while (columns->trees[j]) tdelete(*(void **)columns->trees[j], &columns->trees[j], CompareText);
  free(columns->trees);
  columns->trees = NULL;
}

void CrispColumnsDestroy(CrispColumns *columns)
{
  ForgetTrees(columns);
  for (PetscInt j = 0; j < columns->count; j++) {
    const CrispColumn *column = &columns->column[j];

    for (PetscInt k = 0; k < column->level_count; k++) free(LevelOf(column->levels[k]));
    free(column->levels);
    free(column->name);
  }
  free(columns->column);
  *columns = (CrispColumns){0};
}

PetscBool CrispColumnsName(CrispColumns *columns, int64_t j, const char *name, CrispFault *fault)
{
  char numbered[32];

  snprintf(numbered, sizeof numbered, "V%" PRId64, j + 1);
  columns->named |= name[0] != 0;
  columns->column[j].name = strdup(name[0] ? name : numbered);
  return columns->column[j].name || CrispFaultSet(fault, "out of memory");
}

static char *AddLevel(CrispColumn *column, void **tree, const char *text, CrispFault *fault)
{
  const size_t count = column->level_count, bytes = strlen(text) + 1;

  if ((count & (count - 1)) == 0 && !CrispResize(&column->levels, (2 * count + 1) * sizeof(char *), fault)) return NULL;
  Level *level = malloc(sizeof *level + bytes);

  if (!level) return NULL;
  level->index = column->level_count++;
  column->levels[count] = memcpy(level->text, text, bytes);
  return tsearch(level->text, tree, CompareText) ? level->text : NULL;
}

PetscBool CrispColumnsAddText(CrispColumns *columns, int64_t j, const char *text, int64_t line, PetscReal *level,
                              CrispFault *fault)
{
  CrispColumn *column = &columns->column[j];
  char *const *known = tfind(text, &columns->trees[j], CompareText);
  char        *stored = known ? *known : AddLevel(column, &columns->trees[j], text, fault);

  if (!stored) return CrispFaultSet(fault, "out of memory");
  *level = (PetscReal)LevelOf(stored)->index;
  column->numbers += line == 0;
  if (line > 0 && !column->first_text) {
    column->first_text = stored;
    column->first_text_line = line;
  }
  return PETSC_TRUE;
}

PetscBool CrispColumnsSortLevels(CrispColumns *columns, PetscInt rows, PetscReal *values, CrispFault *fault)
{
  ForgetTrees(columns);
  for (PetscInt j = 0; j < columns->count; j++, values += rows) {
    const CrispColumn *column = &columns->column[j];
    PetscInt          *position = NULL;

    if (column->level_count == 0) continue;
    if (!CrispResize(&position, column->level_count * sizeof *position, fault)) return PETSC_FALSE;
    qsort(column->levels, column->level_count, sizeof(char *), CompareLevels);
    for (PetscInt k = 0; k < column->level_count; k++) position[LevelOf(column->levels[k])->index] = k;
    for (PetscInt i = 0; i < rows; i++)
      if (!isnan(values[i])) values[i] = (PetscReal)position[(PetscInt)values[i]];
    free(position);
  }
  return PETSC_TRUE;
}

/* The next character of UTF-8 text in lower case. Without a Unicode locale, only ASCII has cases. */
static wint_t NextFolded(const char **text, locale_t unicode)
{
  wint_t c = (unsigned char)*(*text)++;

  if (c >= 0xC0)
    for (c &= c < 0xE0 ? 0x1F : c < 0xF0 ? 0x0F : 0x07; (**text & 0xC0) == 0x80;) c = c << 6 | (*(*text)++ & 0x3F);
  if (c >= 0x80) return unicode ? towlower_l(c, unicode) : c;
  return c >= 'A' && c <= 'Z' ? c | 32 : c;
}

static PetscBool SameButForCase(const char *a, const char *b, locale_t unicode)
{
  while (*a && *b)
    if (NextFolded(&a, unicode) != NextFolded(&b, unicode)) return PETSC_FALSE;
  return !*a && !*b;
}

PetscInt CrispColumnsFind(const CrispColumns *columns, const char *name)
{
  PetscInt found = -1;

  for (PetscInt j = 0; j < columns->count; j++)
    if (strcmp(columns->column[j].name, name) == 0) found = found == -1 ? j : -2;
  if (found != -1) return found;
  const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);

  for (PetscInt j = 0; j < columns->count; j++)
    if (SameButForCase(columns->column[j].name, name, unicode)) found = found == -1 ? j : -2;
  if (unicode) freelocale(unicode);
  return found;
}

static void ListNames(const CrispColumns *columns, char *list, size_t size)
{
  enum { FIRST = 8, LAST = 2 };

  for (PetscInt j = 0; j < columns->count; j++) {
    const size_t used = strlen(list);

    if (j == FIRST && columns->count > FIRST + LAST + 1) {
      snprintf(list + used, size - used, ", ...");
      j = columns->count - LAST - 1;
    } else snprintf(list + used, size - used, "%s%s", j ? ", " : "", CrispQuote(columns->column[j].name).text);
  }
}

PetscBool CrispColumnsLookUp(const CrispColumns *columns, const char *name, PetscInt *j, CrispFault *fault)
{
  char      list[700] = "";
  int64_t   position;
  PetscBool ascii = PETSC_TRUE;

  *j = CrispColumnsFind(columns, name);
  if (*j == -2)
    return CrispFaultSet(fault, "several columns are called %s; give the position of the one you mean, from 1",
                         CrispQuote(name).text);
  if (*j == -1 && strcasecmp(name, "last") == 0) *j = columns->count - 1;
  if (*j == -1 && !*CrispScanCount(name, &position) && position >= 1 && position <= columns->count)
    *j = (PetscInt)position - 1;
  if (*j >= 0) return PETSC_TRUE;
  if (!columns->named)
    return CrispFaultSet(fault,
                         "there is no column %s: no header was found, so give a position from 1 to %" PetscInt_FMT,
                         CrispQuote(name).text, columns->count);
  ListNames(columns, list, sizeof list);
  for (const char *c = name; *c; c++) ascii &= !(*c & 0x80);
  return CrispFaultSet(fault, "there is no column %s. The %" PetscInt_FMT " columns are %s%s", CrispQuote(name).text,
                       columns->count, list,
                       ascii ? "" : ". If these look garbled, name the code page with -table_encoding");
}
