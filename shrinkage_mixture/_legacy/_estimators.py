"""Give an old fitted estimator the attributes that today's methods read."""

from typing import Any

import numpy as np

from .._storage import LACKING, storable

# What a fit of format 1 did not record.
_LATER_ATTRIBUTES = {
    "StackedShrinker": ("prior_", "prior_mean_"),
    "NormalPriorShrinker": ("prior_mean_",),
}
_REFIT = (
    "This {} was fitted by an earlier release of shrinkage_mixture, which did not record what {} "
    "needs. Please refit it."
)


def upgrade(cls: type, attributes: dict[str, Any], version: int) -> dict[str, Any]:
    """Return the attributes of a fit of an earlier format, as the present one has them."""
    kinds = [base.__name__ for base in cls.__mro__]
    if version == 1:
        attributes = attributes | _added_by_format_2(kinds, attributes)
    elif "RateShrinker" in kinds and hasattr(attributes["_fit_"], "findings"):
        attributes = attributes | {"_population_": tuple(attributes["_fit_"].findings[:2])}
    if LACKING in attributes:  # Formats 2 and 3 list the names too, in a fit that was saved again.
        lacking = *attributes[LACKING], "report()"
        attributes[LACKING] = {member: _REFIT.format(cls.__name__, member) for member in lacking}
    return attributes


@storable("old_population_of_means")
@storable("old_population_of_effects")
def _population(**fields: Any) -> None:
    """Leave the report's centre and spread to today's code, which works from the posterior."""


def _added_by_format_2(kinds: list[str], attributes: dict[str, Any]) -> dict[str, Any]:
    names = attributes.get("feature_names_in_")
    if "posterior_" in attributes:
        names = attributes["posterior_"]._summary.names
    lacking = tuple(name for kind in kinds for name in _LATER_ATTRIBUTES.get(kind, ()))
    added = {"unit_names_": None if names is None else np.array(names), LACKING: lacking}
    # These were the posterior's own arrays, so that a change to them changed its answers.
    for name in ("sample_mean_", "sample_var_", "n_samples_seen_"):
        if attributes[name].flags.writeable:
            added[name] = attributes[name].copy()
    return added
