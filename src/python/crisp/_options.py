"""Sorts keywords into the options, the files and the arrays of a model."""

import os
import re
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._inputs import MATRICES

# The options whose value is a list. Any other sequence is an array.
LISTS = {"psf_sigma", "spacing", "grid", "impulse_values", "path_betas"}
# A value of one of these names a file to write, even if it is "false".
VIEWERS = re.compile(r".*(monitor.*|_view|_converged_reason)")
# PETSc ignores the case of an option, which would confuse B with b.
FILES = MATRICES | {"b", "d"}


@dataclass
class Keywords:
    options: dict[str, str | None] = field(default_factory=dict)  # None is a flag
    files: dict[str, str] = field(default_factory=dict)
    arrays: dict[str, Any] = field(default_factory=dict)


def _text(name: str, value: Any) -> str:
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")  # 1e3 may stand for an integer
    raise ValueError(f"{name} takes real numbers, but has {value!r}")


def sort_keywords(given: dict[str, Any]) -> Keywords:
    """Those that are None are left out."""
    given = {name: value for name, value in given.items() if value is not None}
    if "p" in given:
        if "penalty_p" in given:
            raise ValueError("Give p or penalty_p, not both: they are the same")
        given["penalty_p"] = given.pop("p")
    for name in given.keys() - FILES:
        if name != name.lower() and name.lower() in given:
            raise ValueError(f"Give {name} or {name.lower()}, not both: they are the same")
    found = Keywords()
    for name, value in given.items():
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        if isinstance(value, str) and not value:
            raise ValueError(f"{name} needs a value")
        if isinstance(value, str | os.PathLike):
            (found.files if name in FILES else found.options)[name] = os.fsdecode(value)
        elif name in FILES:
            found.arrays[name] = value
        elif isinstance(value, bool):
            if not VIEWERS.fullmatch(name):
                found.options[name] = str(value).lower()
            elif value:
                found.options[name] = None
        elif isinstance(value, Real):
            found.options[name] = _text(name, value)
        elif name in LISTS and np.ndim(value) == 1:
            found.options[name] = ",".join(_text(name, entry) for entry in value)
        else:
            found.arrays[name] = value
    return found


def name_culprit(message: str, options: dict[str, str | None]) -> str:
    """PETSc quotes a value that it cannot parse, but not the option that has it."""
    quoted = re.match(r"(?:Input string|Unknown logical value:) (\S+)", message)
    names = [name for name, value in options.items() if quoted and value == quoted[1]]
    return f"{' or '.join(names)}: {message}" if names else message
