/* φ as a table, since moves compare millions of jumps and a power is dear. It errs by about 1e-5 of a value; the true J
   has the last word. Nothing here is collective. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_CURVE_H
#define CRISP_SOLVERS_CRISP_MOVES_CURVE_H

#include "terms/penalty/phi.h"

/* The leading bits of a double pick its cell: 64 to an octave. */
enum { CRISP_CURVE_DROPPED_BITS = 46, CRISP_CURVE_CELLS = 64 * 26 };

typedef struct {
  CrispPhi  phi;
  PetscReal per_unit; /* 1/r where φ has a radius, so that its corner is the end of a cell */
  uint64_t  first;
  struct {
    PetscReal offset, slope;
  } cell[CRISP_CURVE_CELLS];
} CrispCurve;

/* The table reaches from a little above `largest` down by seven decades. Other arguments are evaluated in full. */
void CrispCurveInit(const CrispPhi *phi, PetscReal largest, CrispCurve *curve);

static inline uint64_t CrispCurveCell(const CrispCurve *curve, PetscReal t)
{
  const union {
    double   real;
    uint64_t bits;
  } argument = {t * curve->per_unit};

  return (argument.bits >> CRISP_CURVE_DROPPED_BITS) - curve->first;
}

/* For t > 0. */
static inline PetscReal CrispCurveValue(const CrispCurve *curve, PetscReal t)
{
  const uint64_t k = CrispCurveCell(curve, t);

  return k < CRISP_CURVE_CELLS ? curve->cell[k].offset + curve->cell[k].slope * t : CrispPhiValue(&curve->phi, t);
}

static inline PetscReal CrispCurveSlope(const CrispCurve *curve, PetscReal t)
{
  const uint64_t k = CrispCurveCell(curve, t);

  return k < CRISP_CURVE_CELLS ? curve->cell[k].slope : CrispPhiSlope(&curve->phi, t);
}

#endif
