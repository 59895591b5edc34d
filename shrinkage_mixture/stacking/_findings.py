"""What the stack has to say about the noise, in its report and as warnings."""

import numpy as np

from .._input import Summary
from .._noise import NoiseModel

# A skewness is worth a sentence from this size on, if it is three standard deviations from 0.
_NOTABLE = 0.3


def describe_skewness(noise: NoiseModel, summary: Summary) -> tuple[str, ...]:
    """Say whether the estimates and their standard errors were found to err together."""
    if abs(noise.skewness) < max(_NOTABLE, 3.0 * noise.skewness_doubt**0.5):
        return ()
    if summary.known:
        return (
            "The standard errors follow the estimates, which is taken for noise that they share. "
            "If they are exact, pass their squares as known_variance and call fit.",
        )
    side = "right" if noise.skewness > 0 else "left"
    return (f"The noise is skewed to the {side}, and that is allowed for.",)


def caution_about_exact_units(summary: Summary, declared_known: bool) -> tuple[str, ...]:
    """Name the units whose standard error of 0 is believed, though it may come from a tie."""
    exact = np.flatnonzero(summary.is_exact)
    if declared_known or not 0 < len(exact) < summary.observed.sum():
        return ()
    first = exact[0] if summary.names is None else summary.names[exact[0]]
    return (
        f"A standard error of 0 is taken as exact, for {len(exact):,} of the units (the first is "
        f"{first}). If it only comes from observations that are tied, pass df and n. For "
        "proportions and counts, use RateShrinker.",
    )
