"""How kernels are compiled: once, without the interpreter lock, and cached on disk."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import ccallback, event, sigutils

from .cache import KernelCache
from .linking import LinkedOnly

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba has no public option that stops the counting of references.
_INNER = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": LinkedOnly,
}
# A literal argument would have its function compiled once more, for that very value.
any_int: Any = np.int64
any_bool: Any = np.bool_


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, nogil=True)(function)
    try:
        compiled._cache = KernelCache(function)
    except RuntimeError:
        _Announcer.kept = "no cache folder is writable; set NUMBA_CACHE_DIR to keep them"
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, and so counts no references."""
    return cast(Function, numba.njit(**_INNER)(function))


def allocating(function: Function) -> Function:
    """An `inner` function that may make arrays."""
    return cast(Function, numba.njit(**_INNER | {"_nrt": True})(function))


def inlined(function: Function) -> Function:
    """An `inner` function for which passing large tuples would cost more than its work."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def uninterrupted(function: Function) -> Function:
    """For Python's calls of a kernel that returns arrays: Numba crashes if Ctrl-C comes as it wraps them."""

    def held(*arguments: Any, **options: Any) -> Any:
        if threading.current_thread() is not threading.main_thread() or not signal.getsignal(signal.SIGINT):
            return function(*arguments, **options)
        arrived = []
        handler = signal.signal(signal.SIGINT, lambda *_: arrived.append(True))
        try:
            return function(*arguments, **options)
        finally:
            signal.signal(signal.SIGINT, handler)
            if arrived:
                signal.raise_signal(signal.SIGINT)

    return cast(Function, held)


def callback(function: Callable[..., None], signature: str) -> Any:
    """Compile a function that other machine code calls, at its `address`."""
    options = {"error_model": "numpy", "_nrt": False}
    compiled = ccallback.CFunc(function, sigutils.normalize_signature(signature), {}, options)
    with contextlib.suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    compiled.compile()
    return compiled


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    kept = "this happens once"
    announced = False

    def on_start(self, compilation: Any) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith("epicycle.")
        if ours and not self.announced:
            self.announced = True
            print(f"epicycle: compiling the numerical kernels ({self.kept})...", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        """Nothing more needs saying."""


event.register("numba:compile", _Announcer())
