"""One way to compile kernels: lazily, without the GIL, and cached where that is possible.

Two things here go beyond Numba's public API, and tests/mixture/test_jit.py watches both: the
option ``_nrt``, and that a cache file is named after the function's ``__qualname__``.
"""

import hashlib
import os
import types
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
# Helpers allocate nothing, so they need not count references, which slows a fit by 8% to 25%.
_INTERNAL_OPTIONS: Any = {**_OPTIONS, "_nrt": False}
_SAME_SCALARS: dict[type, type] = {np.float64: float, np.int64: int, np.bool_: bool}
# A digest of each file that has defined a compiled function so far; None if it cannot be read.
_sources: dict[str, str | None] = {}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and only Python, by position."""
    _note_source(function)
    # Numba drops a cached function when its own file changes, but not when a callee's does.
    # Callees are defined first, so these digests cover them.
    sources = tuple(_sources.values())
    versions: dict[Hashable, Callable[..., Any]] = {}

    @wraps(function)
    def call(*arguments: Any) -> Any:
        kind = _kind(arguments)
        if kind not in versions:
            key = None if None in sources else repr((sources, kind, _machine()))
            versions[kind] = _compile(function, tuple(map(numba.typeof, arguments)), key)
        return versions[kind](*arguments)

    return cast(_Function, call)


def helper(function: _Function, **options: Any) -> _Function:
    """Compile a function that only other compiled functions call."""
    _note_source(function)
    # Registering, unlike njit, builds no wrapper for Python, which halves the time to compile.
    return numba.extending.register_jitable(**_INTERNAL_OPTIONS, **options)(function)


def inlined(function: _Function) -> _Function:
    """Compile a scalar formula that must melt into the loops that use it."""
    return helper(function, forceinline=True, fastmath={"contract"})


def _compile(function: Any, signature: tuple[Any, ...], key: str | None) -> Callable[..., Any]:
    """Compile for one signature, through the cache if there is a key and the cache works."""
    if key is not None:
        # Numba numbers the versions of a function in an index that has no lock, so two processes
        # can swap theirs. Under a name of its own, a version is alone in its index.
        named = types.FunctionType(
            function.__code__, function.__globals__, None, None, function.__closure__
        )
        named.__qualname__ = f"{function.__name__}_{_digest(key.encode())}"
        # A folder may be read-only, a disk full, or a file damaged. Any other error recurs below.
        with suppress(Exception):
            return numba.njit([signature], cache=True, nogil=True, **_OPTIONS)(named)
    return numba.njit([signature], nogil=True, **_OPTIONS)(function)


def _kind(value: Any) -> Hashable:
    """Describe all that a value's compiled type depends on, far faster than ``numba.typeof``."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "any"
        return value.dtype, value.ndim, layout, flags.writeable
    if isinstance(value, tuple):
        return type(value), getattr(value, "_fields", ()), *map(_kind, value)
    return _SAME_SCALARS.get(type(value), type(value))


@cache
def _machine() -> str:
    """Describe what else compiled code depends on, since machines may share a cache."""
    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every system.
        features = get_host_cpu_features().flatten()
    chosen = [os.environ.get(name) for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")]
    if chosen[0] == "generic":  # The user wants a cache that any machine can use.
        return repr((numba.__version__, chosen))
    return repr((numba.__version__, chosen, get_host_cpu_name(), features))


def _note_source(function: Any) -> None:
    module = function.__globals__
    try:  # The module's loader can read from a zip file too.
        digest = _digest(module["__spec__"].loader.get_data(module["__file__"]))
    except (AttributeError, KeyError, OSError):
        digest = None
    _sources[function.__module__] = digest


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


_note_source(kernel)
