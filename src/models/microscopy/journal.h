/* The table of localisations while it is being written. Rows go to OUT.partial, and OUT.resume says how much of that is
   whole frames, so that a run which was stopped, or even killed, can go on. Nothing here is collective, and a function
   that fails sets the fault and returns false. */
#ifndef CRISP_MODELS_MICROSCOPY_JOURNAL_H
#define CRISP_MODELS_MICROSCOPY_JOURNAL_H

#include "models/microscopy/calibrate.h"

/* A row. Lengths are in nm, and light is in photons. */
typedef struct {
  float x, y, sigma, intensity, offset, noise, uncertainty;
} CrispLocalization;

/* The content of OUT.resume. */
typedef struct {
  uint64_t         signature;                        /* of the stack and the options */
  int64_t          frames, rows, bytes, unconverged; /* so far; the last counts tiles */
  uint64_t         checksum;                         /* of those bytes */
  CrispCalibration calibration;
} CrispBookmark;

typedef struct {
  char          path[PETSC_MAX_PATH_LEN], partial[PETSC_MAX_PATH_LEN + 8], resume[PETSC_MAX_PATH_LEN + 8];
  FILE         *table;
  int           resume_file;
  CrispBookmark done, written; /* up to the last whole frame, and to the last row */
  CrispFault    fault;
} CrispJournal;

/* FNV-1a. Start from 0. */
uint64_t CrispHash(uint64_t hash, const void *bytes, size_t length);

/* With `resume`, takes up the work of an earlier run, if there is any: done.frames is then positive. */
PetscBool CrispJournalOpen(const char *path, uint64_t signature, PetscBool resume, CrispJournal *journal);
/* Frames count from 1. */
PetscBool CrispJournalAdd(CrispJournal *journal, PetscInt frame, const CrispLocalization *row);
PetscBool CrispJournalEndFrame(CrispJournal *journal);
/* Gives the whole frames, if there are any, the table's own name. OUT.resume stays unless the table is `complete`. */
PetscBool CrispJournalClose(CrispJournal *journal, PetscBool complete);

#endif
