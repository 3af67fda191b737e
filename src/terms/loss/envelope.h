/* For a while, puts a smooth loss in the place of one with kinks: its Moreau envelope, shifted by a multiplier for each
   row. This is the augmented Lagrangian of t = Ax, with t minimised out. */
#ifndef CRISP_TERMS_LOSS_ENVELOPE_H
#define CRISP_TERMS_LOSS_ENVELOPE_H

#include "terms/loss/loss.h"

typedef struct {
  CrispLoss  loss;
  CrispEll   ell; /* the true one, and its data */
  Vec        b;
  PetscReal *data, *multipliers; /* of this rank's rows */
  PetscReal  coupling, gap;
} CrispEnvelope;

/* The loss is set up, and a = Ax is near a minimiser. The envelope must not move until it has ended. */
PetscErrorCode CrispEnvelopeBegin(CrispLoss loss, Vec a, CrispEnvelope *envelope);
/* Takes the slopes at a for multipliers. `gap` is the largest distance of a from t, relative to the data's spread. */
PetscErrorCode CrispEnvelopeUpdate(CrispEnvelope *envelope, Vec a, PetscReal *gap);
PetscErrorCode CrispEnvelopeEnd(CrispEnvelope *envelope);

#endif
