"""The input rules for counts."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._input import Observations, Summary, describe, label_name_of, read_aligned, refuse
from .._runtime import Floats, Mask, warn

# Within these limits no formula overflows. Exposure has any unit, so it has more room.
_MOST_EVENTS, _MOST_EXPOSURE = 1e20, 1e100
# So few events only bound the rates, and so few units may look alike by chance.
FEW = 5


class Counts(NamedTuple):
    """Each unit's events, and their summary: ``n`` is the size, and ``mean`` the raw rate.

    An unobserved unit has no events and no size. ``excess``, if given, multiplies the variances.
    """

    events: Floats
    summary: Summary
    excess: Floats | None = None


def size_word(binomial: bool) -> str:
    """Name the size of a count."""
    return "trials" if binomial else "exposure"


def as_counts(
    events: Floats, size: Floats, names: Any = None, label_name: Any = None, excess: Any = None
) -> Counts:
    """Summarise counts that have been checked."""
    nothing = np.full(len(size), np.nan)
    rate = np.divide(events, size, out=nothing.copy(), where=size > 0)
    summary = Summary(size, rate, nothing, 0.0 * size, False, names=names, label_name=label_name)
    return Counts(events, summary, excess)


def size_name(trials: Any, exposure: Any) -> str:
    """Return the name of the one of these that is given."""
    if (trials is None) == (exposure is None):
        raise ValueError(
            "Give exactly one of trials and exposure: trials for events out of so many tries, "
            "or exposure for events over a time, a population or an expected count. If all units "
            "have the same, one number will do."
        )
    return size_word(trials is not None)


def read_counts(events: Any, trials: Any, exposure: Any) -> Counts:
    """Check and align the arguments of ``fit_counts``."""
    name, given = size_name(trials, exposure), exposure if trials is None else trials
    numbers, labels = read_aligned({"events": events, name: given})
    return checked_counts(numbers[0], numbers[1], name, labels, label_name_of(events, given))


def checked_counts(
    events: Floats, size: Floats, name: str, labels: Any, label_name: Any = None
) -> Counts:
    """Check counts, whose size has this name. Each has the label of its unit."""
    for what, values in (("events", events), (name, size)):
        advice = "Use NaN if it is missing."
        refuse(values < 0, values, f"Negative values in data: {what}", labels, advice)
        refuse(np.isinf(values), values, what, labels, f"It cannot be infinite. {advice}")
    refuse(events > _MOST_EVENTS, events, "events", labels, "That is too large for a count.")
    most = _MOST_EXPOSURE if name == "exposure" else _MOST_EVENTS
    advice = f"It must be 0, or between {1 / most:g} and {most:g}."
    refuse((size > most) | ((size > 0) & (size < 1 / most)), size, name, labels, advice)
    advice = f"Events need some {name}; use NaN for events if the unit is to be left out."
    refuse((events > 0) & ~(size > 0), size, name, labels, f"Yet it has events. {advice}")
    if name == "trials":
        # A rate times the trials may have been rounded up in single precision.
        if (above := events > size * (1.0 + float(np.finfo(np.float32).eps))).any():
            unit = above.argmax()
            raise ValueError(
                f"Unit {describe(labels, unit)} has more events than trials: {events[unit]:.10g} "
                f"out of {size[unit]:.10g}. Check that the two are not swapped. If a trial can "
                "have several events, pass exposure instead of trials."
            )
        events = np.minimum(events, size)

    observed = ~np.isnan(events) & (size > 0)
    events, size = np.where(observed, events, 0.0), np.where(observed, size, 0.0)
    if name == "trials":
        _warn_of_proportions(events, size)
    return as_counts(events, size, labels, label_name)


def _warn_of_proportions(events: Floats, trials: Floats) -> None:
    fractions = (events > 0) & (events < 1) & (trials > 1)
    if events.max() <= 1 and fractions.sum() >= max(FEW, np.count_nonzero(events) / 2):
        warn(
            "The events are all between 0 and 1, so they look like proportions. They are being "
            "treated as counts. If they are proportions, multiply them by the trials."
        )


def count_observations(data: Observations, binomial: bool) -> Counts:
    """Check and add up observations that are each a count, or each the outcome of one trial."""
    extent, summary = data.extent(), data.summarize()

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
    # Poisson counts with a small mean m are above 1 about m/2 times as often as they are 1.
    expected_twos = extent.total.sum() ** 2 / max(2.0 * summary.n.sum(), 1.0)
    if not binomial and expected_twos > FEW and not (extent.high > 1).any():
        warn(
            "No observation is above 1, so they look like yes-or-no outcomes. They are being "
            'treated as Poisson counts. If each is one trial, pass family="binomial".'
        )
    return Counts(extent.total, replace(summary, skewness=None, kurtosis=None))
