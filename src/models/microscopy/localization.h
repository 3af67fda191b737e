/* From a stack to a table of emitters. docs/localize.md describes the method. */
#ifndef CRISP_MODELS_MICROSCOPY_LOCALIZATION_H
#define CRISP_MODELS_MICROSCOPY_LOCALIZATION_H

#include "base/report.h"
#include "models/microscopy/journal.h"
#include "models/microscopy/tile_solver.h"

typedef struct {
  CrispMovie     movie;
  CrispScenery   scenery;
  CrispOptics    psf;      /* a Gaussian whose width may be fitted is replaced */
  uint64_t       psf_hash; /* of a measured PSF's samples */
  CrispKnowledge known;
  CrispLocalizer localizer;
  PetscReal      pixel_nm;
  const char    *output; /* NULL keeps the table in `rows` */
  PetscBool      resume;
  CrispReporter  reporter;
  PetscSegBuffer rows; /* of doubles, on rank 0 */

  /* The outcome, on every rank. The table holds the first bookmark.frames of the movie. */
  CrispBookmark bookmark;
  PetscBool     kept;   /* the output was the complete table already, and is as it was */
  CrispFault    damage; /* of the frame after those, if any */
} CrispLocalizeJob;

#define CrispTableColumns(job) ((job)->bookmark.calibration.stretch_spread > 0 ? 10 : 9)

/* Collective. A signal or a damaged frame ends the work early, but is no error. */
PetscErrorCode CrispLocalize(MPI_Comm comm, CrispLocalizeJob *job);
/* Not collective. The counts for each photon and without light, as given or else as the noise shows them. */
PetscReal CrispLocalizeGain(const CrispLocalizeJob *job);
PetscReal CrispLocalizeOffset(const CrispLocalizeJob *job);

/* Not collective. Draws a table that CrispLocalize() wrote, in a picture of rows × columns pixels of this size. */
PetscErrorCode CrispRenderTable(const char *table, PetscInt rows, PetscInt columns, PetscReal pixel_nm,
                                const char *path);

#endif
