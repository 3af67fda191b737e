/* The loss ℓ(a, b) of one row, as a table of operations. Nothing here is collective. */
#ifndef CRISP_TERMS_LOSS_ELL_H
#define CRISP_TERMS_LOSS_ELL_H

#include "base/base.h"

typedef struct CrispEll CrispEll;

typedef PetscReal (*CrispEllFunction)(const CrispEll *ell, PetscReal a, PetscReal b);

typedef struct {
  CrispEllFunction value, slope, curvature; /* the value is infinite outside the domain */
  /* The rest may be NULL. */
  /* A curvature with which a parabola lies above ℓ, or nearly so. The default is that of the one through the fit. */
  CrispEllFunction safe_curvature;
  PetscReal (*prox)(const CrispEll *ell, PetscReal z, PetscReal tau, PetscReal b);
  CrispEllFunction conjugate; /* at a slope that ℓ has */
  /* The least slope and the greatest. */
  void (*slopes)(const CrispEll *ell, PetscReal b, PetscReal range[2]);
  PetscReal (*fit)(const CrispEll *ell, PetscReal b); /* an a that suits b; b itself by default */
  PetscReal (*wall)(const CrispEll *ell);             /* the a at which the domain begins */
  /* Refuses one entry of b. */
  const char *(*objection)(const CrispEll *ell, PetscReal b);

  PetscBool quadratic;
  PetscBool kinked;     /* it is |a − b| */
  PetscBool likelihood; /* it is a negative log-likelihood as it stands, with no scale to be estimated */
  PetscBool classifies; /* b has two values */
} CrispEllOps;

struct CrispEll {
  const CrispEllOps *ops;
  PetscReal          delta, background;
  PetscReal          classes[2]; /* the least entry of b and the greatest */
  PetscReal          unit;       /* the spread of the fits, which is positive */
  PetscBool          convex;
  void              *data;
};

#define CrispEllValue(ell, a, b) ((ell)->ops->value(ell, a, b))
#define CrispEllSlope(ell, a, b) ((ell)->ops->slope(ell, a, b))
#define CrispEllCurvature(ell, a, b) ((ell)->ops->curvature(ell, a, b))
#define CrispEllFit(ell, b) ((ell)->ops->fit ? (ell)->ops->fit(ell, b) : (b))
#define CrispEllWall(ell) ((ell)->ops->wall ? (ell)->ops->wall(ell) : -INFINITY)

/* These stand in for the operations that a type lacks. */
PetscReal CrispEllSafeCurvature(const CrispEll *ell, PetscReal a, PetscReal b);
PetscReal CrispEllProx(const CrispEll *ell, PetscReal z, PetscReal tau, PetscReal b);
PetscReal CrispEllConjugate(const CrispEll *ell, PetscReal slope, PetscReal b);
void      CrispEllSlopes(const CrispEll *ell, PetscReal b, PetscReal range[2]);

#endif
