"""How public objects are pickled and copied."""

import copyreg
import inspect
import sys
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, SupportsIndex

from ._packing import LEGACY, UPGRADE, is_storable, pack, unpack

# Raise this when what is stored changes in a way that earlier releases would misread.
FORMAT = 4
_VERSION_KEY = "_format_version"
# The attribute under which an old fit has a message for each member that it lacks.
LACKING = "_lacking_"

_public_paths: dict[type, str] = {}


class _ByPath(str):
    """A callable that is pickled as its public path, whichever file defines it."""

    def __call__(self, *arguments: Any) -> Any:
        return resolve_name(self)(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (str(self),)


def publish(module_name: str) -> None:
    """Make pickles name everything in a module's ``__all__`` by that module."""
    module = sys.modules[module_name]
    for name in module.__all__:
        if inspect.isfunction(item := getattr(module, name)):
            item.__module__ = module_name
        else:  # A class keeps its __module__, by which `inspect` finds its source.
            _public_paths[item] = f"{module_name}:{name}"
            if issubclass(item, tuple):
                copyreg.pickle(item, lambda row: (_ByPath(_public_paths[type(row)]), tuple(row)))


class Stored:
    """A public class whose state is pickled as plain data, with the number of the format."""

    def __getstate__(self) -> dict[str, Any]:
        return {**pack(vars(self)), _VERSION_KEY: FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_read(type(self), state))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        cls = type(self)
        public = next((base for base in cls.__mro__ if base in _public_paths), None)
        if public is None or not (public is cls or is_storable(cls)):  # It is a user's subclass.
            return super().__reduce_ex__(protocol)
        build = _ByPath(f"{_public_paths[public]}._from_stored")
        if public is cls:
            return build, ({_VERSION_KEY: FORMAT},), self.__getstate__()
        # A private subclass goes by its tag, in the care of its public base.
        return build, ({"object": pack(self), _VERSION_KEY: FORMAT},)

    @classmethod
    def _from_stored(cls, state: dict[str, Any]) -> Any:
        found = _read(cls, state)
        return found["object"] if found else cls.__new__(cls)


class StoredEstimator(Stored):
    """An estimator that, when it is loaded, gets what has been added since it was saved.

    A parameter that was added later has its default on the class.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes = _read(type(self), state)
        if (version := state.get(_VERSION_KEY, 1)) < FORMAT and "n_features_in_" in attributes:
            attributes = resolve_name(f"{LEGACY}:upgrade")(type(self), attributes, version)
        vars(self).update(attributes)

    if not TYPE_CHECKING:  # A type checker would take every name for an attribute.

        def __getattr__(self, name: str) -> Any:
            if message := why_lacking(self, name):
                raise AttributeError(message)
            # Fail again, so that a property's own message is kept.
            return object.__getattribute__(self, name)


def why_lacking(estimator: object, member: str) -> str | None:
    """Return the message for a member that the estimator's fit is too old to have, if it is."""
    return vars(estimator).get(LACKING, {}).get(member)


def _read(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    if state.get(_VERSION_KEY, 1) > FORMAT:
        raise ValueError(f"This {cls.__name__} was saved by a newer release. {UPGRADE}")
    return unpack({name: value for name, value in state.items() if name != _VERSION_KEY})
