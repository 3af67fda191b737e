"""Loads the C library, declares its functions, and turns its errors into exceptions."""

import builtins
import ctypes
from ctypes import c_char_p, c_int, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ._advice import ADVICE

try:
    # Its symbols stay local: the wheels of NumPy and h5py bring a BLAS and an HDF5 of their own.
    lib = ctypes.CDLL(str(Path(__file__).with_name("libcrisp-python.so")))
except OSError as error:
    raise ImportError(f"Crisp's library could not be loaded: {error}\n{ADVICE}") from None

VERSION = (c_char_p.in_dll(lib, "BridgeVersion").value or b"").decode()
Index: Any = {4: ctypes.c_int32, 8: ctypes.c_int64}[c_int.in_dll(lib, "BridgeIndexBytes").value]
INDEX = np.dtype(Index)
MAX_DIMENSIONS = 4
Product = ctypes.CFUNCTYPE(None, c_int, c_void_p, c_void_p, ctypes.POINTER(c_int))

_message = (ctypes.c_char * 1024).in_dll(lib, "BridgeMessage")


def _check(code: int, *_: object) -> Any:
    if code:
        text, _message.value = _message.value.decode(errors="replace"), b""
        raise getattr(builtins, lib.BridgeExceptionName(code).decode())(text.strip() or f"PETSc failed with {code}")


def _declare(name: str, *arguments: Any, returns: Any = _check) -> None:
    function = getattr(lib, name)
    function.argtypes = arguments
    if returns is _check:
        function.errcheck = _check
    else:
        function.restype = returns


_declare("BridgeCatchErrors")
_declare("BridgeExceptionName", c_int, returns=c_char_p)
_declare("BridgeStart")
_declare("BridgeIsTooLate", returns=c_int)
_declare("BridgeWatchInterrupts", returns=None)
_declare("BridgeCommOf", c_void_p, returns=c_int)
_declare("BridgeCommsMatch", c_int, c_int, returns=c_int)
_declare("BridgeRanks", c_int, c_void_p, c_void_p, returns=None)
_declare("BridgeLargest", c_int, c_int, returns=c_int)
_declare("BridgeBroadcast", c_int, c_int, c_int, c_void_p, returns=None)
_declare("BridgeGather", c_int, c_int, c_void_p)
_declare("BridgeCreateVec", c_int, Index, c_void_p, c_void_p)
_declare("BridgeCreateDense", c_int, Index, Index, c_void_p, c_void_p)
_declare("BridgeCreateSparse", c_int, Index, Index, c_void_p, c_void_p, c_void_p, c_void_p)
_declare("BridgeCreateOperator", c_int, Index, Index, Product, c_void_p)
_declare("BridgeCreateModel", c_int, c_char_p, c_void_p)
_declare("BridgeReadOptions", c_int, c_void_p, c_void_p, c_char_p)
_declare("BridgeSolve", c_void_p, c_int, c_void_p)
_declare("CrispFinalize")
_declare("CrispStopOnFlag", c_void_p)
_declare("CrispModelDestroy", c_void_p)
_declare("CrispModelSetOption", c_void_p, c_char_p, c_char_p)
_declare("CrispModelSetFile", c_void_p, c_char_p, c_char_p)
_declare("CrispModelSetInput", c_void_p, c_char_p, c_void_p)
_declare("CrispModelSetShape", c_void_p, c_char_p, Index, c_void_p)
_declare("CrispModelGetOutputName", c_void_p, Index, c_void_p)
_declare("CrispModelGetShape", c_void_p, c_char_p, c_void_p, c_void_p)
_declare("CrispModelGetOutput", c_void_p, c_char_p, c_void_p)
_declare("CrispModelGetReal", c_void_p, c_char_p, c_void_p)
_declare("PetscObjectReference", c_void_p)
_declare("PetscObjectDestroy", c_void_p)
_declare("PetscOptionsCreate", c_void_p)
_declare("PetscOptionsDestroy", c_void_p)
_declare("PetscOptionsPush", c_void_p)
_declare("PetscOptionsPop")
_declare("PetscPopErrorHandler")
_declare("VecGetDM", c_void_p, c_void_p)

# The process's own C library, whose allocator may have been replaced.
libc = ctypes.CDLL(None)
libc.free.argtypes = [c_void_p]
