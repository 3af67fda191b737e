/* A sharp colour image from a sharp grey one and a coarse colour one. docs/colorize.md describes the stages. */
#ifndef CRISP_MODELS_COLOUR_COLOUR_H
#define CRISP_MODELS_COLOUR_COLOUR_H

#include "models/colour/coarsen.h"
#include "models/core/inputs.h"
#include <crisp/joint.h>

/* The two photographs, in YIQ. */
typedef struct {
  CrispGrid fine, coarse; /* of one channel */
  Vec       grey;         /* fine */
  Vec       luminance;    /* coarse */
  Vec       chroma;       /* coarse, I and Q */
  PetscReal sigma;        /* the blur of the colour image, in fine pixels; negative if unknown */
  PetscReal noise;        /* of the colour image */
  PetscReal gain, offset; /* of the straight line that best takes the grey to the luminance */
  PetscBool curved;       /* a curve was used in its place */
} CrispPhotographs;

/* The noise, as a multiple of what rounding RGB to 8 bits leaves in Y. No less is assumed. */
#define CrispNoiseLevel(photographs) PetscMax((photographs)->noise / 7.5e-4, 1)

/* `count` channels of YIQ from `first` on, as a new field. The pixels have one channel, or R, G and B. */
PetscErrorCode CrispToYiq(const CrispGrid *grid, Vec pixels, PetscInt first, PetscInt count, Vec *yiq);
/* A new RGB field, clipped to [0, 1]. */
PetscErrorCode CrispToRgb(const CrispGrid *grid, Vec luminance, Vec chroma, Vec *rgb);
/* Copies `count` channels between fields of the same pixels, from and to the given channel on. */
PetscErrorCode CrispCopyChannels(const CrispGrid *grid, PetscInt count, Vec from, PetscInt from_first, Vec to,
                                 PetscInt to_first);

/* From "gray" and "color". Leaves `sigma` alone. `output` describes the sharp colour image, and has no pixels yet. */
PetscErrorCode CrispPhotographsFetch(CrispModel model, CrispPhotographs *photographs, CrispImage *output);
/* The I and Q of "original", which has the grey image's size; NULL without it. */
PetscErrorCode CrispFetchOriginal(CrispModel model, const CrispGrid *fine, Vec *chroma);
/* Compares the grey with the luminance. Finds an unknown blur and the noise, and gives the grey the luminance's tones.
 */
PetscErrorCode CrispCalibrate(CrispPhotographs *photographs);
PetscErrorCode CrispPhotographsDestroy(CrispPhotographs *photographs);

typedef struct {
  Vec       chroma;    /* the fine I and Q */
  PetscReal objective; /* of the last round */
  PetscInt  iterations;
  PetscBool converged;
} CrispPrediction;

/* The fine I and Q that fit the coarse ones and locally follow the grey. */
PetscErrorCode CrispPredictChroma(const CrispPhotographs *photographs, PetscInt rounds, PetscReal smoothness,
                                  CrispPrediction *prediction);

typedef struct {
  PetscInt  scales;
  PetscReal rho, decay; /* ρ = rho·2^(−j·decay) */
  PetscReal theta, omega;
  PetscReal trust; /* the weight of the prediction, beside 1 for each photograph */
  PetscReal tv;    /* the weight of the total variation step */
} CrispColorSettings;

/* The model (42) of Fornasier and Rauhut. x is the curvelet coefficients of Y, I and Q. */
typedef struct {
  CrispGrid    grid; /* fine, of three channels */
  Mat          curvelets;
  CrispProblem problem;
  Vec          start;
  PetscReal    norm; /* a bound on ‖T‖ */
  PetscReal    tv;
  Vec          image, chroma; /* fine YIQ and IQ */
} CrispColorModel;

/* `prediction` may be NULL. */
PetscErrorCode CrispColorModelCreate(const CrispPhotographs *photographs, Vec prediction,
                                     const CrispColorSettings *settings, CrispColorModel *model);
PetscErrorCode CrispColorModelDestroy(CrispColorModel *model);
/* Leaves the image of x in model->image and model->chroma. */
PetscErrorCode CrispColorModelRender(CrispColorModel *model, Vec x);
/* Lowers the total variation of x's I and Q. The context is the model. */
PetscErrorCode CrispColorModelFlatten(Vec x, void *context);

/* Errors against the original's I and Q, as root mean squares. Start from {original, model}. */
typedef struct {
  Vec              original;
  CrispColorModel *model;
  PetscSegBuffer   errors;
} CrispColorScore;

/* It overwrites `chroma`. */
PetscErrorCode CrispColorScoreMeasure(const CrispColorScore *score, Vec chroma, PetscReal *error);
/* Records the error at each of the Tao's iterations, and adds that as the output "error". */
PetscErrorCode CrispColorScoreWatch(CrispColorScore *score, Tao tao);
PetscErrorCode CrispColorScoreAdd(CrispColorScore *score, CrispModel model);
PetscErrorCode CrispColorScoreDestroy(CrispColorScore *score);

#endif
