/* Lines for the user, which the library hands to its caller and does not print. */
#ifndef CRISP_BASE_REPORT_H
#define CRISP_BASE_REPORT_H

#include "base/base.h"

/* {0} is silent, as it is on all ranks but the first. */
typedef struct {
  void (*report)(const char *text, void *context);
  void *context;
} CrispReporter;

/* Not collective. A text without a final newline is progress. */
void CrispReport(const CrispReporter *reporter, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
