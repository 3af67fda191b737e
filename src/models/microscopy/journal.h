/* The table of localisations while it is being written. Rows go to OUT.partial, and OUT.resume says how much of that is
   whole frames, so that a run which was stopped, or even killed, can go on. Nothing here is collective, and a function
   that fails sets the fault and returns false. */
#ifndef CRISP_MODELS_MICROSCOPY_JOURNAL_H
#define CRISP_MODELS_MICROSCOPY_JOURNAL_H

#include "base/hash.h"
#include "models/microscopy/calibrate.h"
#include "models/microscopy/misfit.h"

/* A row. Lengths are in nm, and light is in photons. */
typedef struct {
  float x, y, sigmas[2], intensity, offset, noise, uncertainty; /* the widths are along x and y */
} CrispLocalization;

/* Sums over the tiles, for the summary. */
typedef struct {
  PetscReal   patterned, faulty; /* tiles whose background has a pattern; pixels */
  CrispMisfit misfit;
} CrispTally;

/* The content of OUT.resume. */
typedef struct {
  uint64_t         signature;                        /* of the stack and the options */
  int64_t          frames, rows, bytes, unconverged; /* so far; the last counts tiles */
  uint64_t         checksum;                         /* of those bytes */
  CrispCalibration calibration;                      /* the first bookmarks end within it */
  CrispTally       tally;
  uint64_t         source; /* a hash of the measured PSF and the camera's maps, if any, and of those frames */
  uint64_t         seal;   /* of all the above */
} CrispBookmark;
#define CRISP_UNSEALED_BOOKMARK_BYTES offsetof(CrispBookmark, calibration.stretch_spread)

/* What a journal must belong to. */
typedef struct {
  uint64_t signature;
  int64_t  frames;
  /* The bookmark's `source` after so many frames. */
  uint64_t (*source)(void *context, int64_t frames);
  void *context;
} CrispJournalSubject;

typedef struct {
  char          path[PETSC_MAX_PATH_LEN], partial[PETSC_MAX_PATH_LEN + 8], resume[PETSC_MAX_PATH_LEN + 8];
  FILE         *table;
  int           resume_file;
  CrispBookmark done, written; /* up to the last whole frame, and to the last row */
  PetscBool     finished;      /* OUT is the complete table of this subject */
  PetscBool     resumes;
  CrispFault    fault;
} CrispJournal;

/* With `resume`, takes up the work of an earlier run, if there is any: done.frames is then positive. */
PetscBool CrispJournalOpen(const char *path, const CrispJournalSubject *subject, PetscBool resume,
                           CrispJournal *journal);
/* Keeps the calibration, and heads a new table with the columns that it calls for. */
PetscBool CrispJournalBegin(CrispJournal *journal, const CrispCalibration *calibration);
/* Frames count from 1. */
PetscBool CrispJournalAdd(CrispJournal *journal, PetscInt frame, const CrispLocalization *row);
/* A journal that was never opened only counts. */
PetscBool CrispJournalEndFrame(CrispJournal *journal);
/* Gives the whole frames, if there are any, the table's own name, unless that would replace a finished table by a
   part of it. OUT.resume stays unless the table is `complete`. */
PetscBool CrispJournalClose(CrispJournal *journal, PetscBool complete);

#endif
