"""Every call that a release accepted still binds, and means what it meant."""

import inspect
from pathlib import Path
from pkgutil import resolve_name

import pytest

LINES = Path(__file__).with_name("released_api.txt").read_text().splitlines()
MEMBERS = [line for line in LINES if not line.startswith("#")]


def find(path):
    return resolve_name(f"shrinkage_mixture.{path}")


def breaks(released, current):
    """Return the names of the parameters for which a released call would now fail, or differ."""
    old, new = inspect.signature(released).parameters, inspect.signature(current).parameters
    new = {name: parameter for name, parameter in new.items() if name != "self"}
    positional = [name for name, p in new.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    found = [name for name, p in new.items() if name not in old and p.default is p.empty]
    for position, (name, p) in enumerate(old.items()):
        moved = p.kind is p.POSITIONAL_OR_KEYWORD and positional[position : position + 1] != [name]
        if name not in new or moved or p.default not in (p.empty, new[name].default):
            found.append(name)
    return found


@pytest.mark.parametrize("line", MEMBERS)
def test_released_signatures_bind(line):
    path, bracket, parameters = line.partition("(")
    member = find(path)
    if bracket:
        assert not breaks(eval(f"lambda {parameters[:-1]}: None"), member)


@pytest.mark.parametrize(
    "current",
    [
        lambda b, a=1, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=1, *, c=3: None,
        lambda a, b=1: None,
        lambda a, b=1, *, c=2, d: None,
    ],
)
def test_a_break_is_noticed(current):
    assert breaks(lambda a, b=1, *, c=2: None, current)
