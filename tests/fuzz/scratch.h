/* The readers take files, so a fuzzer's input goes through one. */
#ifndef CRISP_TESTS_FUZZ_SCRATCH_H
#define CRISP_TESTS_FUZZ_SCRATCH_H

#include "base/base.h"

const char *ScratchPath(void);
void        WriteScratch(const uint8_t *data, size_t size);
/* Ends the run in a way that makes libFuzzer keep the input. */
void Require(PetscBool condition, const char *what);

#endif
