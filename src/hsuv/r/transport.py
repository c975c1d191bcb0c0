"""Moving blocks of integers and doubles between R and Python."""

from __future__ import annotations

import atexit
import ctypes
import importlib.metadata
import logging
import mmap
import os
import re
import signal
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from hsuv.errors import DependencyError, quoted

_NEEDED_BY_RPY2_36 = (4, 5)


def _r_version(version: str | None) -> tuple[int, ...]:
    if version is None:
        program = str(Path(os.environ["R_HOME"], "bin", "R")) if os.environ.get("R_HOME") else "R"
        try:
            version = subprocess.run([program, "--version"], capture_output=True, text=True, check=False).stdout
        except OSError:
            raise DependencyError("R was not found. Install R, and put it on the PATH or set R_HOME.") from None
    found = re.search(r"(\d+)\.(\d+)", version)
    if found is None:
        raise DependencyError(f"{quoted(version)} is not a version of R.")
    return int(found[1]), int(found[2])


def requirement(r_version: str | None = None) -> str:
    """The rpy2 that works with a version of R; by default, with the R on this machine.

    >>> requirement("4.2.2"), requirement("4.5.0")
    ('rpy2==3.5.17', 'rpy2>=3.6')
    """
    return "rpy2>=3.6" if _r_version(r_version) >= _NEEDED_BY_RPY2_36 else "rpy2==3.5.17"


def start_rpy2(r_version: str | None = None) -> Any:
    """rpy2's low-level interface, attached to the running R or to a new embedded one."""
    advice = f'Run: pip install "{requirement(r_version)}"'
    try:
        installed = importlib.metadata.version("rpy2")
        # The wrong pair can crash the process, so it is never tried.
        if tuple(map(int, installed.split(".")[:2])) >= (3, 6) and _r_version(r_version) < _NEEDED_BY_RPY2_36:
            raise ImportError(f"rpy2 {installed} needs a newer R")
        import rpy2.rinterface

        if not rpy2.rinterface.embedded.isinitialized():
            rpy2.rinterface.initr_simple()
    except Exception as error:
        raise DependencyError(f"rpy2 cannot be loaded ({error}). {advice}") from error
    return rpy2.rinterface


class Transport(Protocol):
    def take(self, key: str) -> memoryview:
        """The bytes of a vector that R has offered."""

    def offer(self, key: str, storage: str, size: int) -> memoryview:
        """Room for a vector of `size` "integer" or "double" values, which R will collect."""


class Rpy2:
    """Reads and writes R's own memory, through an environment that both sides know."""

    def __init__(self, interface: Any, exchange: Any) -> None:
        self._interface, self._exchange = interface, exchange

    def take(self, key: str) -> memoryview:
        # Not by the vector's own memoryview(), which in rpy2 3.5 drops a reference to None and in time kills R.
        from rpy2.rinterface_lib import openrlib

        vector = self._exchange[key]
        if not len(vector):
            return memoryview(b"")
        is_double = vector.typeof == self._interface.RTYPES.REALSXP
        start = (openrlib.REAL if is_double else openrlib.INTEGER)(vector.__sexp__._cdata)
        return memoryview(openrlib.ffi.buffer(start, len(vector) * (8 if is_double else 4)))

    def offer(self, key: str, storage: str, size: int) -> memoryview:
        from rpy2.rinterface_lib import conversion, openrlib

        # Not zeroed first, as double(n) would be: mapping fresh memory is most of the cost of a large result.
        kind = self._interface.RTYPES.INTSXP if storage == "integer" else self._interface.RTYPES.REALSXP
        self._exchange[key] = conversion._cdata_to_rinterface(openrlib.rlib.Rf_allocVector(kind, size))
        room = self.take(key)
        _prefer_huge_pages(room)
        return room


def _prefer_huge_pages(room: memoryview) -> None:
    """As NumPy does for its large arrays."""
    if sys.platform == "linux" and len(room) >= 2**22:
        start = ctypes.addressof(ctypes.c_char.from_buffer(room))
        skip = -start % mmap.PAGESIZE
        ctypes.CDLL(None).madvise(ctypes.c_void_p(start + skip), ctypes.c_size_t(len(room) - skip), mmap.MADV_HUGEPAGE)


@contextmanager
def as_guest() -> Iterator[None]:
    """Starting rpy2 takes over Ctrl-C and arranges to shut R down. Within a running R, both are undone.

    Ctrl-C has two handlers: the process's, and Python's, which must ignore one that R has dealt with.
    """
    in_python = signal.getsignal(signal.SIGINT)
    libc, action = ctypes.CDLL(None) if os.name == "posix" else None, ctypes.create_string_buffer(512)
    if libc:
        libc.sigaction(signal.SIGINT, None, action)
    logging.getLogger("rpy2").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):  # rpy2 remarks that R is running already.
            yield
    finally:
        if in_python is not None:
            signal.signal(signal.SIGINT, in_python)
        if libc:
            libc.sigaction(signal.SIGINT, action, None)
        if ending := getattr(sys.modules.get("rpy2.rinterface"), "endr", None):
            atexit.unregister(ending)


class Raw:
    """Copies, as the raw vectors that reticulate converts to and from byte arrays."""

    def __init__(self, incoming: dict[str, bytearray]) -> None:
        self._incoming = incoming
        self.outgoing: dict[str, bytearray] = {}

    def take(self, key: str) -> memoryview:
        return memoryview(self._incoming[key])

    def offer(self, key: str, storage: str, size: int) -> memoryview:
        self.outgoing[key] = bytearray(size * (4 if storage == "integer" else 8))
        return memoryview(self.outgoing[key])
