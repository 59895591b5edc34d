"""One way to compile kernels: lazily, without the GIL, and cached where that is possible.

Two things here go beyond Numba's public API, and tests/mixture/test_jit.py watches both: the
option ``_nrt``, and that a cache file is named after the function's ``__qualname__``.
"""

import hashlib
import types
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
# Helpers allocate nothing, so they need not count references, which slows a fit by 8% to 25%.
_INTERNAL_OPTIONS: Any = {**_OPTIONS, "_nrt": False}
# A digest of each file that has defined a compiled function so far; None if it cannot be read.
_sources: dict[str, str | None] = {}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and only Python, by position."""
    _note_source(function)
    # Numba drops a cached function when its own file changes, but not when a callee's does.
    # Callees are defined first, so these digests cover them.
    version = cache(partial(_compile, function, tuple(_sources.values())))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return version(tuple(map(numba.typeof, arguments)))(*arguments)

    return cast(_Function, call)


def helper(function: _Function, **options: Any) -> _Function:
    """Compile a function that only other compiled functions call."""
    _note_source(function)
    # Registering, unlike njit, builds no wrapper for Python, which halves the time to compile.
    return numba.extending.register_jitable(**_INTERNAL_OPTIONS, **options)(function)


def inlined(function: _Function) -> _Function:
    """Compile a scalar formula that must melt into the loops that use it."""
    return helper(function, forceinline=True, fastmath={"contract"})


def _compile(function: Any, sources: tuple[str | None, ...], signature: tuple[Any, ...]) -> Any:
    """Compile for one signature, through the cache if the sources are known and the cache works."""
    if None not in sources:
        # A named tuple's type does not print its fields, whose order the compiled code relies on.
        fields = [getattr(kind, "fields", ()) for kind in signature]
        key = repr((sources, signature, fields, _machine()))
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


def _machine() -> tuple[str, ...]:
    """Describe what else compiled code depends on, since machines may share a cache."""
    # Numba sets these two if the user has chosen a processor, such as a generic one.
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    with suppress(RuntimeError):  # LLVM cannot list the features on every system.
        features = get_host_cpu_features().flatten() if features is None else features
    return numba.__version__, name or get_host_cpu_name(), features


def _note_source(function: Any) -> None:
    module = function.__globals__
    _sources[function.__module__] = None
    # The module's loader can read from a zip file too.
    with suppress(AttributeError, KeyError, OSError):
        source = module["__spec__"].loader.get_data(module["__file__"])
        _sources[function.__module__] = _digest(source)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


_note_source(kernel)
