"""Ctrl-C during a call. The solver stops at its next step, so that it frees its memory and no rank is left waiting."""

import ctypes
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from ._library import lib
from ._ranks import Ranks

PATIENCE = 1.0  # seconds, after which an operator's next product fails, as the next step may be far off

_flag = ctypes.c_int.in_dll(lib, "BridgeInterrupted")


class Interrupts:
    """Holds Ctrl-C back until the call is over, and then delivers it on every rank."""

    _outermost: "Interrupts | None" = None  # an operator may itself call Crisp

    def __init__(self) -> None:
        self._since: float | None = None
        self._in_operator = False

    def _note(self, number: int, frame: FrameType | None) -> None:
        _flag.value = number
        if self._since is not None and self._in_operator:
            raise KeyboardInterrupt
        self._since = self._since or time.monotonic()

    @contextmanager
    def in_operator(self) -> Iterator[None]:
        """Around the user's code, which a second Ctrl-C breaks off."""
        if self._since is not None and time.monotonic() - self._since > PATIENCE:
            raise KeyboardInterrupt
        self._in_operator = True
        try:
            yield
        finally:
            self._in_operator = False

    @classmethod
    @contextmanager
    def held(cls, ranks: Ranks) -> Iterator["Interrupts"]:
        if cls._outermost:
            yield cls()
            return
        self = cls._outermost = cls()
        handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
        _flag.value = 0
        lib.CrispStopOnFlag(ctypes.byref(_flag))
        if callable(handler):
            signal.signal(signal.SIGINT, self._note)
            lib.BridgeWatchInterrupts()
        try:
            yield self
            interrupted = ranks.largest(_flag.value)
        finally:
            cls._outermost = None
            lib.CrispStopOnFlag(None)
            if callable(handler):
                signal.signal(signal.SIGINT, handler)
        if interrupted:
            (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, None)
