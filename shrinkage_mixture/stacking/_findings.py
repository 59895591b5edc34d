"""What the stack has to say about the noise, in its report and as warnings."""

from typing import Any

import numpy as np
from scipy.stats import pearsonr

from .._input import Summary
from .._model import MeanPrior, candidate_weights

# A skewness is worth a sentence from this size on.
_NOTABLE = 0.5
# The chance of a strong skewness that draws a caution.
_PLAUSIBLE = 0.2
# Amounts draw it from this relative standard error on, if a test at this level finds it rising.
_RELATIVE_ERROR, _LEVEL = 0.1, 1e-3


def weights_of(prior: MeanPrior) -> dict[str, Any]:
    """Return the candidates' names, and their weights in the means and in the variances."""
    weights = candidate_weights([averaged for _, averaged in prior.accounts])
    shares, names = np.array([*weights.values()]), tuple(weights)
    for_means = for_variances = shares
    if prior.linear is not None:
        names, share = (*names, "linear"), prior.share
        for_means, for_variances = (np.append((1 - x) * shares, x) for x in (share, 0.5))
    return {"candidates_": names, "mean_weights_": for_means, "variance_weights_": for_variances}


def describe_skewness(prior: MeanPrior, summary: Summary) -> tuple[str, ...]:
    """Say whether the estimates and their standard errors were found to err together."""
    if abs(prior.skewness) < _NOTABLE and not (summary.known and prior.share > _PLAUSIBLE):
        return ()
    if summary.known:
        return (
            "The standard errors follow the estimates, perhaps through noise that they share. "
            "If they are exact, pass their squares as known_variance and call fit.",
        )
    side = "right" if prior.skewness > 0 else "left"
    return (f"The noise is skewed to the {side}, and that is allowed for.",)


def caution_about_skewed_summaries(prior: MeanPrior, summary: Summary) -> tuple[str, ...]:
    """Say so if very skewed noise, which summaries cannot measure, may explain the data."""
    strong = sum(each.weight for noise, each in prior.accounts if noise.kurtosis > 1.0)
    vary = np.nanmax(summary.variance) > np.nanmin(summary.variance)
    is_doubtful = vary and (strong > _PLAUSIBLE or prior.share > 0.5)
    is_checked = summary.ties or summary.long or prior.linear is None
    if is_checked or not (is_doubtful or _look_like_amounts(summary)):
        return ()
    return (
        "The standard errors follow the estimates as they would if the observations were very "
        "skewed, as revenue is. Summaries cannot tell that from a true link, so the intervals may "
        "be too narrow. Pass the rows to fit_long, or counts to RateShrinker.",
    )


def _look_like_amounts(summary: Summary) -> bool:
    """Whether the estimates have one sign, and the errors are large and grow with their sizes.

    A mean of positive amounts has a skewness of at least about its relative standard error.
    """
    units = summary.take(summary.observed & (summary.variance > 0))
    x, error = units.mean * np.sign(units.mean[:1]), np.sqrt(units.variance / units.n)
    if len(x) <= 2 or x.min() <= 0 or np.median(error / x) < _RELATIVE_ERROR or not np.ptp(error):
        return False
    return bool(np.ptp(x) and pearsonr(np.log(x), np.log(error), alternative="greater")[1] < _LEVEL)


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
