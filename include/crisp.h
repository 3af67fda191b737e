/* Crisp: nonconvex sparse inverse problems on PETSc. This header brings in the whole public API. */
#ifndef CRISP_H
#define CRISP_H

#include <crisp/library.h>
#include <crisp/operator.h>
#include <crisp/loss.h>
#include <crisp/penalty.h>
#include <crisp/problem.h>
#include <crisp/solver.h>
#include <crisp/checkpoint.h>
#include <crisp/io.h>
#include <crisp/result.h>
#include <crisp/draw.h>
#include <crisp/path.h>
#include <crisp/joint.h>
#include <crisp/methods.h>
#include <crisp/model.h>

#endif
