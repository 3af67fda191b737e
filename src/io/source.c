/* FILE:NAME: which file, and which array in it. */
#include "io/excerpt.h"
#include "io/reader.h"
#include <errno.h>
#include <stdarg.h>
#include <strings.h>
#include <sys/stat.h>

PetscBool CrispSourceOpen(const char *text, const char *default_name, CrispSource *source, CrispFault *fault)
{
  struct stat status;

  *source = (CrispSource){.default_name = default_name, .text.header = PETSC_BOOL3_UNKNOWN};
  if (strlen(text) >= sizeof source->path) return CrispFaultSet(fault, "the name is too long");
  memcpy(source->path, text, strlen(text));
  while (stat(source->path, &status) != 0) {
    char *colon = strrchr(source->path, ':');

    if (!colon) return CrispFaultSet(fault, "cannot open it: %s", strerror(errno));
    *colon = 0;
    source->name = text + (colon - source->path) + 1;
  }
  source->bytes = status.st_size;
  if (!S_ISREG(status.st_mode))
    return CrispFaultSet(fault, "it is %s", S_ISDIR(status.st_mode) ? "a folder, not a file" : "not a regular file");
  return source->bytes > 0 || CrispFaultSet(fault, "the file is empty");
}

PetscBool CrispNamesAdd(CrispNames *names, const char *name, size_t length, CrispFault *fault)
{
  const size_t count = names->count;

  if ((count & (count - 1)) == 0 && !CrispResize(&names->name, (2 * count + 1) * sizeof *names->name, fault))
    return PETSC_FALSE;
  snprintf(names->name[names->count++], sizeof *names->name, "%.*s", (int)PetscMin(length, CRISP_NAME_BYTES), name);
  return PETSC_TRUE;
}

void CrispNamesDestroy(CrispNames *names)
{
  free(names->name);
  *names = (CrispNames){0};
}

/* STRUCT.FIELD is another way to write GROUP/NAME. */
static PetscBool SameButForSpelling(const char *stored, const char *name)
{
  for (; *stored && *name; stored++, name++)
    if (strncasecmp(stored, name, 1) != 0 && !(*stored == '/' && *name == '.')) return PETSC_FALSE;
  return !*stored && !*name;
}

/* The array of this name, else the only one that has it inside a group or, if the user typed it, in another spelling.
 */
static int Find(const CrispNames *names, const char *name, PetscBool typed)
{
  int found = -1, count = 0;

  for (int i = 0; name && i < names->count; i++) {
    const char *slash = strrchr(names->name[i], '/');

    if (strcmp(names->name[i], name) == 0) return i;
    if ((slash && strcmp(slash + 1, name) == 0) || (typed && SameButForSpelling(names->name[i], name)))
      found = i, count++;
  }
  return count == 1 ? found : -1;
}

static void ListSeveral(const char *list, const CrispNames *all, CrispBuilder *builder)
{
  for (int i = 0; !list && i < all->count; i++)
    CrispNamesAdd(builder->several, all->name[i], CRISP_NAME_BYTES, &builder->fault);
  while (list && CrispNamesAdd(builder->several, list, strcspn(list, ","), &builder->fault))
    list = strchr(list, ',') ? strchr(list, ',') + 1 : NULL;
}

int CrispChooseArray(const CrispSource *source, const CrispNames *names, CrispBuilder *builder)
{
  const int found = source->name        ? Find(names, source->name, PETSC_TRUE)
                    : names->count == 1 ? 0
                                        : Find(names, source->default_name, PETSC_FALSE);
  char      list[600] = "";

  if (CrispFaulted(&builder->fault)) return -1;
  if (found >= 0) return found;
  if (builder->several && names->count > 0 && (!source->name || strchr(source->name, ','))) {
    ListSeveral(source->name, names, builder);
    return -1;
  }
  for (int i = 0; i < names->count; i++) {
    const size_t used = strlen(list);

    snprintf(list + used, sizeof list - used, "%s%s", i ? ", " : "",
             used > 500 ? "..." : CrispQuote(names->name[i]).text);
    if (used > 500) break;
  }
  if (names->count == 0) CrispFaultSet(&builder->fault, "the file holds no array");
  if (source->name)
    CrispFaultSet(&builder->fault, "there is no array %s; the file holds %s", CrispQuote(source->name).text, list);
  CrispFaultSet(&builder->fault, "name an array as FILE:NAME; the file holds %s", list);
  return -1;
}

PetscBool CrispFaultPrefix(CrispFault *fault, const char *format, ...)
{
  const CrispFault cause = *fault;
  char             place[CRISP_NAME_BYTES + 32];
  va_list          arguments;

  if (!CrispFaulted(fault)) return PETSC_FALSE;
  va_start(arguments, format);
  (void)vsnprintf(place, sizeof place, format, arguments);
  va_end(arguments);
  fault->text[0] = 0;
  return CrispFaultSet(fault, "%s: %s", place, cause.text);
}
