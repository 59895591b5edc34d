"""Format 1, in which a pickle named each class by the file that defined it.

This is the one place that knows those paths, and what such fits lack.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np

from ._packing import class_of

_PACKAGE = "shrinkage_mixture"
# Each old file's names. A target is a tag, or else the public module that has the name now.
_OLD_PATHS = {
    "_comparison": {"Comparison": ".model_selection"},
    "_replicates": {"make_replicates": ".model_selection"},
    "_scaling": {"Scaling": "scaling"},
    "_summary": {"Summary": "summary"},
    "baselines._double_sure": {"DoubleSUREShrinker": "."},
    "baselines._dummy": {"DummyShrinker": "."},
    "baselines._group_linear": {"GroupLinearShrinker": "."},
    "baselines._james_stein": {"JamesSteinShrinker": "."},
    "baselines._normal_prior": {"NormalPriorShrinker": "."},
    "baselines._sure": {"SUREShrinker": "."},
    "mixture._component": {"Form": "form"},
    "mixture._density": {"LearnedPrior": "learned_prior"},
    "mixture._draws": {"MixtureDraws": "mixture_draws"},
    "mixture._estimator": {"NIGMixtureShrinker": "."},
    "mixture._nig_prior": {"NIGPrior": "."},
    "posterior._blocks": {"Blend": "blend"},
    "posterior._marginal": {"OfMean": "of_mean", "OfVariance": "of_variance"},
    "posterior._posterior": {"Posterior": ".posterior"},
    "stacking._estimator": {"StackedShrinker": "."},
    "stacking._moment_prior": {"MomentPrior": "moment_prior"},
}

# The attribute under which an old fit lists what it lacks. A new fit drops it.
LACKING = "_lacking_"
_LATER_ATTRIBUTES = {
    "StackedShrinker": ("prior_", "prior_mean_"),
    "NormalPriorShrinker": ("prior_mean_",),
}


def serve_old_paths() -> None:
    """Let ``pickle.load`` find every name that format 1 used. Call it once all is imported."""
    for path, targets in _OLD_PATHS.items():
        name = f"{_PACKAGE}.{path}"
        if name not in sys.modules and find_spec(name) is None:
            sys.modules[name] = ModuleType(name, "A path that pickles of format 1 name.")
        # Python asks this function only for the names that the module does not have.
        vars(import_module(name))["__getattr__"] = partial(_find, name, targets)


def _find(module: str, targets: dict[str, str], name: str) -> Any:
    if name not in targets:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    target = targets[name]
    return getattr(import_module(target, _PACKAGE), name) if target[0] == "." else class_of(target)


def upgrade_fit(cls: type, attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes to add to a fitted estimator of format 1, or to replace."""
    names = attributes.get("feature_names_in_")
    if "posterior_" in attributes:
        names = attributes["posterior_"]._summary.names
    lacking = (name for base in cls.__mro__ for name in _LATER_ATTRIBUTES.get(base.__name__, ()))
    added = {"unit_names_": None if names is None else np.array(names), LACKING: tuple(lacking)}
    # These were the posterior's own arrays, so that a change to them changed its answers.
    for name in ("sample_mean_", "sample_var_", "n_samples_seen_"):
        if attributes[name].flags.writeable:
            added[name] = attributes[name].copy()
    return added
