"""One way to compile kernels: lazily, without the GIL, and cached where that is possible.

Two things here go beyond Numba's public API, and tests/mixture/test_jit.py watches both: the
option ``_nrt``, and that a cache file is named after the function's ``__qualname__``.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from hashlib import sha256
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
# The text of each file that has defined a compiled function so far; None if it cannot be read.
_sources: dict[str, bytes | None] = {}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and only Python, by position."""
    _note_source(function)
    # Numba drops a cached function when its own file changes, but not when a callee's does.
    # Callees are defined first, so these sources cover them.
    version = cache(partial(_compile, function, tuple(_sources.values())))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return version(tuple(map(numba.typeof, arguments)))(*arguments)

    return cast(_Function, call)


def helper(function: _Function, **options: Any) -> _Function:
    """Compile a function that only other compiled functions call."""
    _note_source(function)
    # Registering, unlike njit, builds no wrapper for Python, which halves the time to compile.
    # Helpers allocate nothing, so they need not count references, which slows a fit by 8% to 25%.
    return numba.extending.register_jitable(_nrt=False, **_OPTIONS, **options)(function)


def inlined(function: _Function) -> _Function:
    """Compile a scalar formula that must melt into the loops that use it."""
    return helper(function, forceinline=True, fastmath={"contract"})


def _compile(function: Any, sources: tuple[Any, ...], signature: tuple[Any, ...]) -> Any:
    """Compile for one signature, through the cache if the sources are known and the cache works."""
    if None not in sources:
        # A named tuple's type does not print its fields, whose order the compiled code relies on.
        fields = [getattr(kind, "fields", ()) for kind in signature]
        key = sha256(repr((sources, signature, fields, _machine())).encode()).hexdigest()
        # Numba numbers the versions of a function in an index that has no lock, so two processes
        # can swap theirs. Under a name of its own, a version is alone in its index.
        named = FunctionType(function.__code__, function.__globals__)
        named.__qualname__ = f"{function.__name__}_{key[:16]}"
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
        _sources[function.__module__] = module["__spec__"].loader.get_data(module["__file__"])


_note_source(kernel)
