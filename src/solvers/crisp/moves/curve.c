/* Fills the table with chords. */
#include "solvers/crisp/moves/curve.h"

static PetscReal CellStart(const CrispCurve *curve, uint64_t k)
{
  const union {
    uint64_t bits;
    double   real;
  } start = {(curve->first + k) << CRISP_CURVE_DROPPED_BITS};

  return start.real / curve->per_unit;
}

void CrispCurveInit(const CrispPhi *phi, PetscReal largest, CrispCurve *curve)
{
  curve->phi = *phi;
  curve->per_unit = phi->r > 1e-100 && phi->r < 1e100 ? 1 / phi->r : 1;
  curve->first = 0;
  curve->first = CrispCurveCell(curve, PetscClipInterval(4 * largest, 1e-150, 1e150)) - CRISP_CURVE_CELLS;
  PetscReal left = CellStart(curve, 0), at_left = CrispPhiValue(phi, left);

  for (uint64_t k = 0; k < CRISP_CURVE_CELLS; k++) {
    const PetscReal right = CellStart(curve, k + 1), at_right = CrispPhiValue(phi, right);

    curve->cell[k].slope = (at_right - at_left) / (right - left);
    curve->cell[k].offset = at_left - curve->cell[k].slope * left;
    left = right;
    at_left = at_right;
  }
}
