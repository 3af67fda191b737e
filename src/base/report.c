/* Formats a line for a reporter. */
#include "base/report.h"
#include <stdarg.h>

void CrispReport(const CrispReporter *reporter, const char *format, ...)
{
  char    text[PETSC_MAX_PATH_LEN + 1024];
  va_list arguments;

  if (!reporter->report) return;
  va_start(arguments, format);
  const PetscErrorCode error = PetscVSNPrintf(text, sizeof text, format, NULL, arguments);

  va_end(arguments);
  if (!error) reporter->report(text, reporter->context);
}
