"""The one builder of reports."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._runtime import Floats
from ._center_and_spread import center_and_spread
from ._posterior import Posterior
from ._report import Estimate, Report
from ._sentences import describe_movement, describe_population, describe_zeros


def build_report(
    fit: Any,
    variance: Floats | None,
    sections: Mapping[str, Iterable[str]],
    cautions: Iterable[str],
    quantity: str = "means",
    subtitle: str = "",
    common_error: float = 0.0,
) -> Report:
    """Put an estimator's own sections together with those that follow from its posterior.

    Parameters
    ----------
    fit
        It has ``posterior_`` and ``prior_``. An old fit may have a stored ``_population_``.
    variance
        That of one observation of each unit. NaN leaves a unit out, and None is for a fit that has
        no posterior.
    sections
        They follow "Data", "Noise", the quantity, "Prior" and "Shrinkage", or add to those.
    common_error
        The half-width of a 95% interval for any noise that moves all units alike.
    """
    order, population = ("Data", "Noise", quantity.title(), "Prior", "Shrinkage"), None
    found: dict[str, list[str]] = {name: [] for name in order}
    if variance is not None:
        estimate, error, mean, std = _units(fit.posterior_, variance)
        unseen = fit.posterior_._unseen_kurtosis
        (middle, low, high), spread = center_and_spread(estimate, error, mean, std, unseen)
        center = middle, min(low, middle - common_error), max(high, middle + common_error)
        center, spread = getattr(fit, "_population_", None) or (center, spread)
        population = Estimate(*np.clip(center, *fit.prior_._support).tolist()), spread
        found[quantity.title()] = describe_population(*population, quantity)
        found[quantity.title()] += describe_zeros(fit.prior_, quantity)
        found["Shrinkage"] = describe_movement(estimate, mean, error)
    found |= {name: [*found.get(name, ()), *sentences] for name, sentences in sections.items()}
    return Report(type(fit).__name__ + subtitle, found, cautions, population)


def _units(posterior: Posterior, variance: Floats) -> Floats:
    """Return the observed units' estimates and standard errors, and their posterior moments."""
    summary, move = posterior._summary, posterior._move
    mean, std = posterior._applied().ask(lambda law, _: np.array([law.mean(), law.std()]))
    estimate = summary.mean
    error = np.sqrt(variance / np.where(summary.observed, summary.n, np.nan))
    if move is not None and move.drift:
        # The estimates are of the lasting parts, so they move as far as the posterior means did.
        estimate = estimate + mean - Posterior(*posterior._applied()[:-1]).of_mean.mean()
    return np.array([estimate, error, mean, std])[:, np.isfinite(error)]
