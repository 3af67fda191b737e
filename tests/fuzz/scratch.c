#include "scratch.h"
#include <unistd.h>

static char path[PETSC_MAX_PATH_LEN];

void Require(PetscBool condition, const char *what)
{
  if (condition) return;
  fprintf(stderr, "Broken: %s\n", what);
  abort();
}

static void RemoveFile(void)
{
  unlink(path);
}

const char *ScratchPath(void)
{
  if (path[0]) return path;
  snprintf(path, sizeof path, "%s/crisp-fuzz-XXXXXX", access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
  close(mkstemp(path));
  atexit(RemoveFile);
  return path;
}

void WriteScratch(const uint8_t *data, size_t size)
{
  unlink(ScratchPath()); /* some file systems flush a file that is truncated and written again */
  FILE *file = fopen(path, "wbx");

  Require(file && fwrite(data, 1, size, file) == size && fclose(file) == 0, "the scratch file can be written");
}
