"""One way to compile kernels: lazily, without the GIL, and cached where that is possible."""

import gc
import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordering sums lets loops use vector instructions. NaN and infinity keep their meaning.
_VECTOR_MATH = {"reassoc", "contract", "nsz"}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Helpers allocate nothing, so they take the documented option not to count references.
_INTERNAL_OPTIONS: Any = {**_OPTIONS, "_nrt": False}
_sources = hashlib.sha256()


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    # Numba drops a cached function when its own file changes, but not when a callee's does.
    # Callees are defined first, so this digest covers them, and it names the cache file.
    _note_source(function)
    function.__qualname__ += "_" + _sources.hexdigest()[:8]
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # No cache folder can be written: compile in each process.
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def helper(function: _Function) -> _Function:
    """Compile a function that only other compiled functions call."""
    return _internal(function)


def inlined(function: _Function) -> _Function:
    """Compile a scalar formula that must melt into the loops that use it."""
    return _internal(function, forceinline=True, fastmath={"contract"})


def summing(function: _Function) -> _Function:
    """Compile a helper whose sums may be taken in any order."""
    return _internal(function, fastmath=_VECTOR_MATH)


def unless_given(kind: type, special: _Function) -> Callable[[_Function], _Function]:
    """Compile a helper that gives way to ``special`` if an argument is this kind of named tuple.

    The choice is made while compiling, so a fit does not wait for the other one.
    """

    def decorate(usual: _Function) -> _Function:
        _note_source(usual)

        @wraps(usual)
        def function(*arguments: Any) -> Any:
            return (special if kind in map(type, arguments) else usual)(*arguments)

        @numba.extending.overload(function, _INTERNAL_OPTIONS, strict=False)
        def choose(*types: Any) -> _Function:
            return special if kind in [getattr(t, "instance_class", None) for t in types] else usual

        return cast(_Function, function)

    return decorate


@contextmanager
def compiling() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of the compiler's time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _internal(function: _Function, **options: Any) -> _Function:
    _note_source(function)
    # Registering, unlike njit, builds no wrapper for Python, which halves the time to compile.
    register = numba.extending.register_jitable(**_INTERNAL_OPTIONS, **options)
    return register(function)


def _note_source(function: Callable[..., Any]) -> None:
    with suppress(OSError):  # A zipped package has no files, and cannot change either.
        _sources.update(Path(inspect.getfile(function)).read_bytes())


_note_source(kernel)
