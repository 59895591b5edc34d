"""The sentences that the reports of all estimators share."""

from collections.abc import Sequence

import numpy as np

from .._input import Summary
from .._runtime import Floats
from ._learned import LearnedPrior
from ._report import Estimate

# A candidate with less weight would print as 0%.
_LEAST_WEIGHT = 0.005


def describe_units(summary: Summary) -> list[str]:
    """Say how many units and observations there are."""
    n = summary.n[summary.observed]
    if (n == 1).all() and summary.df.any():
        sentences = [f"{_count(len(summary), 'unit')}, each with one estimate."]
    elif n.min() == n.max():
        each = " each" if len(summary) > 1 else ""
        sentences = [f"{_count(len(summary), 'unit')}, with {_count(n[0], 'observation')}{each}."]
    else:
        sentences = [
            f"{_count(len(summary), 'unit')} and {_count(n.sum(), 'observation')}: from "
            f"{n.min():,.10g} to {n.max():,.10g} a unit, with a median of {np.median(n):,.10g}."
        ]
    if unobserved := len(summary) - len(n):
        sentences.append(f"{_count(unobserved, 'unit')} had no observation.")
    return sentences


def describe_noise(summary: Summary, variance: Floats) -> list[str]:
    """Say where the variances came from, and how precise the raw estimates are."""
    seen = summary.observed
    low, typical, high = np.percentile(np.sqrt(variance[seen] / summary.n[seen]), [5, 50, 95])
    source = "taken as known" if summary.known else "estimated, and shrunk too"
    sizes = f"The typical standard error is {_rounded(typical)}"
    if _rounded(low) != _rounded(high):
        sizes += f", and nine in ten lie between {_rounded(low)} and {_rounded(high)}"
    return [f"The variances are {source}.", sizes + "."]


def describe_population(center: Estimate, spread: Estimate, quantity: str = "means") -> list[str]:
    """State the centre and the spread of the true means, to the digits that they deserve."""
    if not np.isfinite([*center, *spread]).all():
        return [f"There are too few units to tell how the true {quantity} are spread."]
    return [
        f"The true {quantity} average {_with_interval(center)}.",
        f"Their standard deviation is {_with_interval(spread)}.",
    ]


def describe_weights(names: Sequence[str], weights: Floats, quantity: str = "means") -> list[str]:
    """List the candidates that have weight, the heaviest first."""
    order = [i for i in np.argsort(-weights, kind="stable") if weights[i] >= _LEAST_WEIGHT]
    listed = ", ".join(f"{names[i]} {weights[i]:.0%}" for i in order)
    return [f"Weights for the {quantity}: {listed}."]


def describe_zeros(prior: LearnedPrior, quantity: str = "means") -> list[str]:
    """State the share of exact zeros, if there is a point null."""
    if not prior._has_point_null():
        return []
    share = prior.null_probability()
    return [f"About {share:.0%} of the {quantity} are exactly 0, or too small to tell from 0."]


def describe_movement(raw: Floats, shrunk: Floats, standard_error: Floats) -> list[str]:
    """Say how far the median unit moved. Units whose raw estimate is NaN are left out."""
    noisy = np.isfinite(raw) & np.isfinite(standard_error) & (standard_error > 0)
    if not noisy.any():
        return ["No unit moved, since none has any noise."]
    distance = np.abs(shrunk - raw)[noisy]
    typical, share = _rounded(np.median(distance)), np.median(distance / standard_error[noisy])
    return [f"The typical unit moved by {typical}, or {share:.2f} of its standard error."]


def _count(number: float, noun: str) -> str:
    return f"{number:,.12g} {noun}{'' if number == 1 else 's'}"


def _rounded(number: float) -> str:
    """Print three digits, with an exponent only where the zeros would be hard to count."""
    return f"{float(f'{number:.3g}'):,.9g}"


def _with_interval(value: Estimate) -> str:
    """Print down to the second digit of the interval's width."""
    width, size = value.high - value.low, max(map(abs, value))
    if width == 0:
        return f"{value.estimate:.6g}"
    last = int(np.floor(np.log10(width))) - 1
    digits = int(np.floor(np.log10(size))) - last
    form = f",.{max(-last, 0)}f" if last > -7 and size < 1e12 else f".{digits}e"
    estimate, low, high = (format(number, "z" + form) for number in value)
    return f"{estimate} (95% interval {low} to {high})"
