/* Preloaded, it makes a file system look like a cluster's that has neither locks nor extended attributes. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/file.h>
#include <sys/xattr.h>

static int Fail(int error)
{
  errno = error;
  return -1;
}

int flock(int file, int operation)
{
  (void)file, (void)operation;
  return Fail(ENOLCK);
}

int fcntl(int file, int command, ...)
{
  int (*next)(int, int, ...) = dlsym(RTLD_NEXT, "fcntl");
  va_list arguments;

  va_start(arguments, command);
  void *argument = va_arg(arguments, void *);

  va_end(arguments);
  return command == F_SETLK || command == F_SETLKW ? Fail(ENOLCK) : next(file, command, argument);
}

int setxattr(const char *path, const char *name, const void *value, size_t size, int flags)
{
  (void)path, (void)name, (void)value, (void)size, (void)flags;
  return Fail(ENOTSUP);
}
