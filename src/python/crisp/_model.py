"""Runs one CrispModel, from its keywords to its outputs."""

import ctypes
import itertools
import os
import sys
from contextlib import ExitStack
from ctypes import byref, c_char_p, c_double, c_void_p
from typing import Any

import numpy as np

from . import _petsc4py, _runtime
from ._inputs import Input, Operator, convert, vector_over
from ._interrupts import Interrupts
from ._library import MAX_DIMENSIONS, Index, lib, libc
from ._options import Keywords, name_culprit, sort_keywords
from ._ranks import Ranks
from ._result import Result


def run(job: str, given: dict[str, Any]) -> Result:
    comm, verbose = given.pop("comm", None), bool(given.pop("verbose", False))
    with _runtime.running(), ExitStack() as stack:
        ranks = Ranks(comm, given)
        interrupts = stack.enter_context(Interrupts.held(ranks))
        with ranks.together():
            keywords = sort_keywords(given)
            inputs = {name: convert(name, value, ranks, interrupts) for name, value in keywords.arrays.items()}
            _require_readable(keywords.options.get("options_file"))
        stack.enter_context(_runtime.private_options())
        for each in inputs.values():
            if isinstance(each, Operator):
                stack.callback(each.release)
        model = c_void_p()
        lib.BridgeCreateModel(ranks.comm, job.encode(), byref(model))
        stack.callback(lib.CrispModelDestroy, byref(model))
        _set_options(model, keywords, ranks)
        _set_inputs(model, inputs, ranks)
        report = _solve(model, verbose, keywords, inputs)
        objects = [value for value in keywords.arrays.values() if _petsc4py.is_object(value)]
        return Result({**_outputs(model, ranks, objects), "report": report})


def _require_readable(file: str | None) -> None:
    """PETSc reads an option file on the first rank alone, and would leave the others waiting if it could not."""
    if file is not None and not (os.path.isfile(file) and os.access(file, os.R_OK)):
        raise ValueError(f"{file}: cannot open it")


def _set_options(model: c_void_p, keywords: Keywords, ranks: Ranks) -> None:
    if file := keywords.options.pop("options_file", None):
        with _runtime.new_options() as scratch:
            lib.BridgeReadOptions(ranks.comm, model, scratch, os.fsencode(file))
    for name, value in keywords.options.items():
        lib.CrispModelSetOption(model, f"-{name}".encode(), None if value is None else os.fsencode(value))
    for name, file in keywords.files.items():
        lib.CrispModelSetFile(model, name.encode(), os.fsencode(file))


def _set_inputs(model: c_void_p, inputs: dict[str, Input], ranks: Ranks) -> None:
    for name, each in inputs.items():
        created = each.create(ranks.comm)
        lib.CrispModelSetInput(model, name.encode(), created)
        lib.PetscObjectDestroy(byref(created))
        lib.CrispModelSetShape(model, name.encode(), len(each.shape), (Index * len(each.shape))(*each.shape))


def _solve(model: c_void_p, verbose: bool, keywords: Keywords, inputs: dict[str, Input]) -> str:
    """Returns the report. An operator's exception takes the place of the error that it caused."""
    report = c_char_p()
    if verbose:
        sys.stdout.flush()
    try:
        lib.BridgeSolve(model, verbose, byref(report))
    except (ValueError, RuntimeError) as error:
        if not any(each.failure for each in inputs.values()):
            raise type(error)(name_culprit(str(error), keywords.options)) from None
    finally:
        text = (report.value or b"").decode(errors="replace")
        libc.free(ctypes.cast(report, c_void_p))
    for each in inputs.values():
        if each.failure:
            raise each.failure
    return text


def _outputs(model: c_void_p, ranks: Ranks, objects: list[Any]) -> dict[str, Any]:
    outputs: dict[str, Any] = {}
    name, count, sides, number = c_char_p(), Index(), (Index * MAX_DIMENSIONS)(), c_double()
    for index in itertools.count():
        lib.CrispModelGetOutputName(model, index, byref(name))
        if name.value is None:
            break
        lib.CrispModelGetShape(model, name, byref(count), sides)
        lib.CrispModelGetReal(model, name, byref(number))
        shape = tuple(sides[: count.value])
        outputs[name.value.decode()] = _array(model, name.value, shape, ranks, objects) if shape else number.value
    return outputs


def _array(model: c_void_p, name: bytes, shape: tuple[int, ...], ranks: Ranks, objects: list[Any]) -> Any:
    share = ranks.share(shape[0], columns=name == b"x")
    if objects and name != b"table":
        distributed = _petsc4py.create_output(objects, shape, share)
        lib.CrispModelGetOutput(model, name, distributed.handle)
        return distributed
    whole = np.empty(shape)
    vector = vector_over(whole[share], ranks.comm)
    lib.CrispModelGetOutput(model, name, vector)
    lib.PetscObjectDestroy(byref(vector))
    ranks.gather(whole, share)
    return whole
