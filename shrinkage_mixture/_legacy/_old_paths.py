"""Pickles of format 1 named each class by the file that defined it. Some have moved since."""

import sys
from functools import partial
from importlib.util import find_spec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from .._storage import class_of

# Each old file's names. A target is a tag, or else the public module that has the name now.
_MOVED = {
    "_comparison": {"Comparison": ".model_selection"},
    "_replicates": {"make_replicates": ".model_selection"},
    "_scaling": {"Scaling": "scaling"},
    "_summary": {"Summary": "summary"},
    "mixture._component": {"Form": "form"},
    "mixture._density": {"LearnedPrior": "learned_prior"},
    "mixture._draws": {"MixtureDraws": "mixture_draws"},
    "posterior._blocks": {"Blend": "blend"},
    "stacking._moment_prior": {"MomentPrior": "moment_prior"},
}


def serve_old_paths() -> None:
    """Let ``pickle.load`` find the names that have moved. Call it once all is imported."""
    for path, targets in _MOVED.items():
        name = f"shrinkage_mixture.{path}"
        if name not in sys.modules and find_spec(name) is None:
            sys.modules[name] = ModuleType(name, "A path that pickles of format 1 name.")
        # Python asks this function only for the names that the module does not have.
        vars(resolve_name(name))["__getattr__"] = partial(_find, name, targets)


def _find(module: str, targets: dict[str, str], name: str) -> Any:
    if (target := targets.get(name)) is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    is_tag = not target.startswith(".")
    return class_of(target) if is_tag else resolve_name(f"shrinkage_mixture{target}:{name}")
