"""The input rules for counts."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._input import Observations, Summary, describe, read_aligned, refuse
from .._runtime import Floats, Mask, warn

# Within these limits no formula overflows. Exposure has any unit, so it has more room.
_MOST_EVENTS, _MOST_EXPOSURE = 1e20, 1e100
# Events may exceed their trials by this share, which is the rounding of rate × trials in float32.
_ROUNDING = 1e-7
# Fewer fractional counts than this may all be below 1 by chance.
_SEVERAL = 5


class Counts(NamedTuple):
    """Each unit's events, and their summary: ``n`` is the size, and ``mean`` the raw rate.

    A unit with no observation has no events and no size.
    """

    events: Floats
    summary: Summary


def read_counts(events: Any, trials: Any, exposure: Any) -> Counts:
    """Check and align the arguments of ``fit_counts``."""
    if (trials is None) == (exposure is None):
        raise ValueError(
            "Give exactly one of trials and exposure: trials for events out of so many tries, "
            "or exposure for events over a time, a population or an expected count. If all units "
            "have the same, one number will do."
        )
    name, given = ("exposure", exposure) if trials is None else ("trials", trials)
    (events, size), labels = read_aligned({"events": events, name: given})

    for what, values in (("events", events), (name, size)):
        advice = "Use NaN if it is missing."
        refuse(values < 0, values, f"Negative values in data: {what}", labels, advice)
        refuse(np.isinf(values), values, what, labels, f"It cannot be infinite. {advice}")
    refuse(events > _MOST_EVENTS, events, "events", labels, "That is too large for a count.")
    most = _MOST_EXPOSURE if trials is None else _MOST_EVENTS
    advice = f"It must be 0, or between {1 / most:g} and {most:g}."
    refuse((size > most) | ((size > 0) & (size < 1 / most)), size, name, labels, advice)
    advice = f"Events need some {name}; use NaN for events if the unit is to be left out."
    refuse((events > 0) & ~(size > 0), size, name, labels, f"Yet it has events. {advice}")
    if trials is not None:
        if (above := events > size * (1.0 + _ROUNDING)).any():
            unit = above.argmax()
            raise ValueError(
                f"Unit {describe(labels, unit)} has more events than trials: {events[unit]:.10g} "
                f"out of {size[unit]:.10g}. Check that the two are not swapped. If a trial can "
                "have several events, pass exposure instead of trials."
            )
        events = np.minimum(events, size)

    observed = ~np.isnan(events) & (size > 0)
    events, size = np.where(observed, events, 0.0), np.where(observed, size, 0.0)
    if trials is not None:
        _warn_of_proportions(events, size)
    nothing = np.full(len(size), np.nan)
    rate = np.divide(events, size, out=nothing.copy(), where=observed)
    return Counts(events, Summary(size, rate, nothing, np.zeros(len(size)), False, names=labels))


def _warn_of_proportions(events: Floats, trials: Floats) -> None:
    fractions = (events > 0) & (events < 1) & (trials > 1)
    if events.max() <= 1 and fractions.sum() >= max(_SEVERAL, np.count_nonzero(events) / 2):
        warn(
            "The events are all between 0 and 1, so they look like proportions. They are being "
            "treated as counts. If they are proportions, multiply them by the trials."
        )


def count_observations(data: Observations, binomial: bool) -> Counts:
    """Check and add up observations that are each a count, or each the outcome of one trial."""
    extent = data.extent()

    def check(bad: Mask, values: Floats, advice: str, prefix: str = "") -> None:
        if bad.any():
            unit = bad.argmax()
            raise ValueError(f"{prefix}{data.place(unit)} holds {values[unit]:g}. {advice}")

    advice = "A count cannot be negative; use NaN if it is missing."
    check(extent.low < 0, extent.low, advice, "Negative values in data: ")
    check(extent.high > _MOST_EVENTS, extent.high, "That is too large for a count.")
    advice = (
        'With family="binomial" each observation is one trial, so it is at most 1. For events '
        "out of several trials, use fit_counts(events, trials=...)."
    )
    check(binomial & (extent.high > 1), extent.high, advice)
    return Counts(extent.total, replace(data.summarize(), skewness=None, kurtosis=None))
