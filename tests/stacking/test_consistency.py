"""The table, the prior, the report and the ranking describe one model."""

import numpy as np
import pytest

from shrinkage_mixture import StackedShrinker

SPREAD = 0.5


def unequal_sizes(seed, units):
    """Fit units with 1, 2, 3 or 20 observations, and return their true means too."""
    rng, size = np.random.default_rng(seed), np.resize([1, 2, 3, 20], units)
    unit, truth = np.repeat(np.arange(units), size), rng.normal(0, SPREAD, units)
    return StackedShrinker(random_state=0).fit_long(rng.normal(truth[unit]), unit), truth, size


@pytest.fixture(scope="module")
def fits():
    return [unequal_sizes(seed, 4000) for seed in range(8)]


def test_the_report_gives_the_spread_of_the_prior_and_of_the_table(fits):
    for fit, _, _ in fits:
        spread, low, high = fit.report().spread
        # The precise quarter alone estimates the spread with a standard error of 0.013.
        assert spread == pytest.approx(SPREAD, abs=4 * 0.013)
        assert low < np.sqrt(fit.mean_.var() + fit.posterior_.of_mean.var().mean()) < high


def test_units_seen_once_get_the_top_places_that_they_hold(fits):
    given = held = 0.0
    for fit, truth, size in fits:
        given += fit.posterior_.top_probability(50, random_state=0)[size == 1].sum()
        held += np.sum(size[np.argsort(-truth)[:50]] == 1)
    # A quarter of the 400 places is binomial, with a standard deviation of 8.7.
    assert given == pytest.approx(held, abs=3 * 8.7)


def test_intervals_of_units_with_one_or_two_observations_are_not_too_wide(fits):
    ranks = [fit.posterior_.of_mean.cdf(truth)[size <= 2] for fit, truth, size in fits]
    assert 0.94 < np.mean(np.abs(np.concatenate(ranks) - 0.5) <= 0.475) < 0.97


def test_the_reports_intervals_hold_the_truth():
    reports = [unequal_sizes(seed, 60)[0].report() for seed in range(80)]
    least = 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(reports))
    assert np.mean([low < 0 < high for _, low, high in (r.center for r in reports)]) > least
    assert np.mean([low < SPREAD < high for _, low, high in (r.spread for r in reports)]) > least


def test_bins_of_nearly_equal_errors_show_no_link():
    rng = np.random.default_rng(0)
    error = rng.lognormal(0, 0.02, 20_000)
    x = rng.normal(rng.normal(size=len(error)), error)
    fit = StackedShrinker(random_state=0).fit_summary(x, error)
    # The Bayes risk is 0.5, and estimating the prior adds a few parts in 20,000.
    assert np.mean((fit.mean_ - x / (1 + error**2)) ** 2) < 0.002
