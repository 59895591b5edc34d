"""What the stack has to say about the noise, in its report and as warnings."""

from typing import Any

import numpy as np
from scipy.stats import iqr, spearmanr

from .._input import Summary, describe
from .._model import MeanPrior, candidate_weights

# A skewness is worth a sentence from this size on.
_NOTABLE = 0.5
# The chance of a strong skewness that draws a caution.
_PLAUSIBLE = 0.2
# So does this change in log S for each standard error, if a test at this level finds it.
_SLOPE, _LEVEL = 0.1, 1e-3
# The normal approximation to a binomial count needs about this variance.
_FEW_EVENTS = 10.0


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
    if is_checked or not (is_doubtful or _errors_follow(summary)):
        return ()
    return (
        "The standard errors follow the estimates as they would if the observations were very "
        "skewed, as revenue is. Summaries cannot tell that from a true link, so the intervals may "
        "be too narrow. Pass the rows to fit_long, or counts to RateShrinker.",
    )


def _errors_follow(summary: Summary) -> bool:
    """Whether the errors grow or fall steeply with the estimates, wherever the scale has its 0.

    Skewed noise alone changes log S by half the skewness of a mean for each standard error. The
    slope is taken from ranks and quartiles, since skewed data have wild estimates.
    """
    units = summary.take(summary.observed & (summary.variance > 0))
    x, logs = units.mean, 0.5 * np.log(units.variance)
    if len(x) <= 2 or not (np.ptp(x) and np.ptp(logs)):
        return False
    (correlation, p), error = spearmanr(x, logs), np.median(np.sqrt(units.variance / units.n))
    return bool(p < _LEVEL and abs(correlation) * iqr(logs) * error > _SLOPE * iqr(x))


def caution_about_rare_events(summary: Summary) -> tuple[str, ...]:
    """Say so if the rows are 0s and 1s, and a typical unit has few of one or the other.

    The sum of squares of n such values about their mean x is n·x·(1 − x).
    """
    binomial = np.nan_to_num(summary.n * summary.mean * (1.0 - summary.mean))
    rare = summary.ties and binomial.any() and np.median(binomial) < _FEW_EVENTS
    if not (rare and np.allclose(np.nan_to_num(summary.df * summary.variance), binomial, atol=0)):
        return ()
    return ("The values are 0 or 1, with too few events for honest intervals. Use RateShrinker.",)


def caution_about_exact_units(summary: Summary, declared_known: bool) -> tuple[str, ...]:
    """Name the units whose standard error of 0 is believed, though it may come from a tie."""
    exact = np.flatnonzero(summary.is_exact)
    if declared_known or not 0 < len(exact) < summary.observed.sum():
        return ()
    return (
        f"A standard error of 0 is taken as exact, for {len(exact):,} of the units (the first is "
        f"{describe(summary.names, exact[0])}). If it only comes from observations that are tied, "
        "pass df and n. For proportions and counts, use RateShrinker.",
    )
