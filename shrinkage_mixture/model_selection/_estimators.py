"""Reaching the shrinker inside a pipeline or a search."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone

from .._input import Table, find_labels
from .._runtime import Floats, Ints
from ..metrics import steps_of


def needs_replicates(estimator: Any) -> bool:
    """Whether the estimator has to learn the variances from repeated observations."""
    return any(value is None for value in _variance_parameters(estimator).values())


def with_known_variance(name: str, estimator: Any, variance: Floats | None) -> Any:
    """Clone an estimator, and give it and those nested in it the variances, if there are any."""
    estimator = clone(estimator)
    if variance is None:
        return estimator
    if not (keys := _variance_parameters(estimator)):
        raise ValueError(f"The estimator {name!r} has no known_variance parameter to set.")
    return estimator.set_params(**dict.fromkeys(keys, variance))


def order_of_units(fitted: Any, table: Table) -> Ints:
    """Return the table's column behind each of the last step's units.

    Columns are followed by their labels, or else by the steps' ``get_feature_names_out``. If
    neither says, they are taken to have kept their order.
    """
    (*earlier, last), positions = steps_of(fitted), np.arange(table.shape[1])
    if not earlier:
        return positions
    routes = [(table.names, getattr(last, "unit_names_", None))]
    names = getattr(earlier[0], "feature_names_in_", np.array([f"x{j}" for j in positions], object))
    with suppress(AttributeError):  # Some step cannot name its output.
        routes.append((names, _names_after(earlier, names)))
    orders = (find_labels(old, new) for old, new in routes if old is not None and new is not None)
    return next((x for x in orders if np.array_equal(np.sort(x), positions)), positions)


def _names_after(steps: list[Any], names: Any) -> Any:
    """Follow names through some steps, less the prefixes that a ``ColumnTransformer`` adds."""
    known = set(names)
    for step in steps:
        names = step.get_feature_names_out(getattr(step, "feature_names_in_", names))
    return np.array([_without_prefixes(str(name), known) for name in names], dtype=object)


def _without_prefixes(name: str, known: set[str]) -> str:
    is_bare = name in known or "__" not in name
    return name if is_bare else _without_prefixes(name.split("__", 1)[1], known)


def _variance_parameters(estimator: Any) -> dict[str, Any]:
    parameters = estimator.get_params().items()
    return {key: value for key, value in parameters if key.split("__")[-1] == "known_variance"}
