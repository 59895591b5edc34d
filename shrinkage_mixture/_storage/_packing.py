"""From the package's own objects to plain data, and back.

An object becomes a record: a dict of its fields, with its class's tag under `TAG`. An object
that occurs twice gives one record, which pickle then stores once.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from importlib import import_module
from inspect import isfunction
from operator import attrgetter
from typing import Any, TypeVar

from ._arrays import ARRAY_TAG, TAG, is_large_array, pack_array, unpack_array

_Class = TypeVar("_Class", bound=Callable[..., Any])

# It stands on all the layers above this one, and is imported only when an old fit needs it.
LEGACY = "shrinkage_mixture._legacy._tags"
UPGRADE = "Upgrade shrinkage_mixture to load it."

_PATH = attrgetter("__module__", "__name__")
_classes: dict[str, Any] = {}
_tags: dict[Any, str] = {}


def storable(tag: str) -> Callable[[_Class], _Class]:
    """Let a dataclass, a named tuple or a plain class travel as a record.

    The tag and the names of the fields are part of the format. The class's name and module
    are not. A subclass needs a tag of its own. A function under a tag converts old records: it
    gets their fields by name, and returns what stands in their place.
    """

    def register(cls: _Class) -> _Class:
        # A module that is reloaded registers its classes again.
        if tag == ARRAY_TAG or _PATH(_classes.get(tag, cls)) != _PATH(cls):
            raise ValueError(f"The tag {tag!r} is taken, so {cls.__name__} needs another.")
        _classes[tag], _tags[cls] = cls, tag
        return cls

    return register


def is_storable(cls: type) -> bool:
    """Whether this very class has a tag."""
    return cls in _tags


def class_of(tag: str) -> Any:
    """Return the class that a tag stands for. One that no new fit holds is in ``_legacy``."""
    if tag not in _classes:
        import_module(LEGACY)
    if tag not in _classes:
        raise ValueError(f"This object holds a {tag!r} from a newer release. {UPGRADE}")
    return _classes[tag]


def pack(value: Any) -> Any:
    """Replace the storable objects in ``value`` by records. Other objects stay as they are."""
    vectors: list[Any] = []
    records: dict[int, dict[str, Any]] = {}

    def visit(item: Any) -> Any:
        if id(item) not in records and is_storable(type(item)):
            records[id(item)] = {TAG: _tags[type(item)], **visit(_fields_of(item))}
        elif id(item) not in records and is_large_array(item):
            records[id(item)] = pack_array(item, vectors)
        return records.get(id(item)) or _map(visit, item)

    return visit(value)


def unpack(value: Any) -> Any:
    """Undo `pack`."""
    objects: dict[int, Any] = {}

    def visit(item: Any) -> Any:
        if not (type(item) is dict and TAG in item):
            return _map(visit, item)
        if id(item) not in objects:
            parts = {name: visit(part) for name, part in item.items() if name != TAG}
            objects[id(item)] = _build(item[TAG], parts)
        return objects[id(item)]

    return visit(value)


def _map(function: Callable[[Any], Any], item: Any) -> Any:
    if type(item) is dict:
        return {key: function(part) for key, part in item.items()}
    return type(item)(map(function, item)) if type(item) in (list, tuple) else item


def _fields_of(item: Any) -> dict[str, Any]:
    if is_dataclass(item):
        return {field.name: getattr(item, field.name) for field in fields(item) if field.init}
    return item._asdict() if hasattr(item, "_asdict") else vars(item)


def _build(tag: str, parts: dict[str, Any]) -> Any:
    if tag == ARRAY_TAG:
        return unpack_array(**parts)
    cls = class_of(tag)
    if isfunction(cls) or is_dataclass(cls) or hasattr(cls, "_asdict"):
        return cls(**parts)
    item = object.__new__(cls)
    vars(item).update(parts)
    return item
