/* The NTSC colour space: the luminance Y, and the chroma I and Q. */
#include "models/colour/colour.h"

static const PetscReal to_yiq[3][3] = {
    {0.299, 0.587, 0.114}, {0.595716, -0.274453, -0.321263}, {0.211456, -0.522591, 0.311135}};

#define Pixels(grid) ((size_t)(grid)->count * (grid)->columns)

static PetscErrorCode CreateField(const CrispGrid *grid, PetscInt channels, Vec *field)
{
  CrispGrid wide = *grid;

  wide.channels = channels;
  return CrispGridCreateVec(&wide, field);
}

PetscErrorCode CrispToYiq(const CrispGrid *grid, Vec pixels, PetscInt first, PetscInt count, Vec *yiq)
{
  const PetscReal *in;
  PetscReal       *out;

  PetscFunctionBegin;
  PetscCall(CreateField(grid, count, yiq));
  PetscCall(VecGetArrayRead(pixels, &in));
  PetscCall(VecGetArray(*yiq, &out));
  for (size_t p = 0; p < Pixels(grid); p++)
    for (PetscInt l = 0; l < count; l++)
      for (PetscInt k = 0; k < 3; k++)
        out[p * count + l] += to_yiq[first + l][k] * in[grid->channels == 1 ? p : 3 * p + k];
  PetscCall(VecRestoreArray(*yiq, &out));
  PetscCall(VecRestoreArrayRead(pixels, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By cofactors. */
static void Invert(const PetscReal a[3][3], PetscReal inverse[3][3])
{
  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 3; j++)
      inverse[j][i] = a[(i + 1) % 3][(j + 1) % 3] * a[(i + 2) % 3][(j + 2) % 3] -
                      a[(i + 1) % 3][(j + 2) % 3] * a[(i + 2) % 3][(j + 1) % 3];
  const PetscReal determinant = a[0][0] * inverse[0][0] + a[0][1] * inverse[1][0] + a[0][2] * inverse[2][0];

  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 3; j++) inverse[i][j] /= determinant;
}

PetscErrorCode CrispToRgb(const CrispGrid *grid, Vec luminance, Vec chroma, Vec *rgb)
{
  const PetscReal *y, *c;
  PetscReal       *out, to_rgb[3][3];

  PetscFunctionBegin;
  Invert(to_yiq, to_rgb);
  PetscCall(CreateField(grid, 3, rgb));
  PetscCall(VecGetArrayRead(luminance, &y));
  PetscCall(VecGetArrayRead(chroma, &c));
  PetscCall(VecGetArrayWrite(*rgb, &out));
  for (size_t p = 0; p < Pixels(grid); p++)
    for (PetscInt k = 0; k < 3; k++) {
      const PetscReal value = to_rgb[k][0] * y[p] + to_rgb[k][1] * c[2 * p] + to_rgb[k][2] * c[2 * p + 1];

      out[3 * p + k] = PetscClipInterval(value, 0, 1);
    }
  PetscCall(VecRestoreArrayWrite(*rgb, &out));
  PetscCall(VecRestoreArrayRead(chroma, &c));
  PetscCall(VecRestoreArrayRead(luminance, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCopyChannels(const CrispGrid *grid, PetscInt count, Vec from, PetscInt from_first, Vec to,
                                 PetscInt to_first)
{
  const PetscReal *in;
  PetscReal       *out;
  PetscInt         from_stride, to_stride;

  PetscFunctionBegin;
  PetscCall(VecGetSize(from, &from_stride));
  PetscCall(VecGetSize(to, &to_stride));
  from_stride /= grid->rows * grid->columns;
  to_stride /= grid->rows * grid->columns;
  PetscCall(VecGetArrayRead(from, &in));
  PetscCall(VecGetArray(to, &out));
  for (size_t p = 0; p < Pixels(grid); p++)
    for (PetscInt l = 0; l < count; l++) out[p * to_stride + to_first + l] = in[p * from_stride + from_first + l];
  PetscCall(VecRestoreArray(to, &out));
  PetscCall(VecRestoreArrayRead(from, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}
