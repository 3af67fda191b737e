/* Labels in Linux's extended attributes. */
#include "io/label.h"
#include <sys/stat.h>
#ifdef __linux__
#include <sys/xattr.h>
#else
#define setxattr(...) (-1)
#define getxattr(...) (-1)
#endif

#define NAME "user.crisp"

typedef struct {
  int64_t stamp[3]; /* an attribute outlives a change of the content, so it says which content it is for */
  char    bytes[CRISP_LABEL_BYTES];
} Label;

static PetscBool Stamp(const char *path, Label *label)
{
  struct stat status;

  if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return PETSC_FALSE;
  *label = (Label){.stamp = {status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec}};
  return PETSC_TRUE;
}

static FILE *OpenBeside(const char *path, const char *mode)
{
  char name[PETSC_MAX_PATH_LEN + 16];

  snprintf(name, sizeof name, "%s.finished", path);
  return fopen(name, mode);
}

void CrispLabelWrite(const char *path, const void *bytes, size_t length, PetscBool or_beside)
{
  Label        label;
  const size_t size = sizeof label.stamp + length;

  if (length > sizeof label.bytes || !Stamp(path, &label)) return;
  memcpy(label.bytes, bytes, length);
  FILE *file = setxattr(path, NAME, &label, size, 0) != 0 && or_beside ? OpenBeside(path, "wb") : NULL;

  if (!file) return;
  fwrite(&label, 1, size, file);
  fclose(file);
}

PetscBool CrispLabelRead(const char *path, void *bytes, size_t length)
{
  Label   now, label = {0};
  ssize_t size = getxattr(path, NAME, &label, sizeof label);
  FILE   *file = size < 0 ? OpenBeside(path, "rb") : NULL;

  if (file) {
    size = (ssize_t)fread(&label, 1, sizeof label, file);
    fclose(file);
  }
  if (size != (ssize_t)(sizeof label.stamp + length) || !Stamp(path, &now) ||
      memcmp(now.stamp, label.stamp, sizeof now.stamp) != 0)
    return PETSC_FALSE;
  memcpy(bytes, label.bytes, length);
  return PETSC_TRUE;
}
