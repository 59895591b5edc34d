"""Bins stand in for the units that they hold."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from shrinkage_mixture import NIGMixtureShrinker
from shrinkage_mixture.mixture._fitted import MixtureDraws
from shrinkage_mixture.mixture._units import MOST_BINS, as_units, make_bins

from . import naive


def simulate(q, known, n=(4,)):
    """One large cluster, a rare one of 0.1% in front, and an outlier at the end."""
    rng, n = np.random.default_rng(0), np.resize(n, q).astype(float)
    variance = 4 / rng.gamma(5, size=q)
    mean = rng.normal(0, np.sqrt(0.5 * variance))
    mean[: q // 1000], mean[-1] = 15.0, 1e6
    df = np.maximum(n - 1, 1)
    seen = variance if known else variance * rng.chisquare(df) / df
    return mean, naive.summary_of(rng.normal(mean, np.sqrt(variance / n)), seen, n, known)


@pytest.fixture(params=[True, False], ids=["known", "unknown"])
def known(request):
    return request.param


@pytest.mark.parametrize("n", [(4,), (1, 2, 3, 4, 7, 20)], ids=["balanced", "unequal"])
def test_bins_move_the_likelihood_peak_by_less_than_its_width(known, n):
    summary = simulate(30_000, known, n)[1].take(slice(30, -1))
    bins = make_bins(summary, approximate=True)[0]
    assert len(bins.mean) < len(summary) / 5

    def slope_and_curvature(units, i):
        trace = np.tile([0, np.log(0.5), np.log(5), np.log(0.8), 1], (3, 1, 1))
        trace[:, 0, i] += [-0.01, 0, 0.01]
        total = MixtureDraws.from_trace(trace).tabulate(units)[1] @ units.members
        return (total[2] - total[0]) / 0.02, -np.diff(total, 2)[0] / 1e-4

    for i in range(4):
        exact, grouped = (slope_and_curvature(u, i) for u in (as_units(summary), bins))
        assert abs(grouped[0] - exact[0]) < np.sqrt(exact[1]), i
        assert grouped[1] == pytest.approx(exact[1], rel=0.1), i


def test_bins_keep_the_moments_and_the_outlier(known):
    summary = simulate(30_000, known, (1, 2, 4, 9))[1]
    units, index = make_bins(summary, approximate=True)
    assert_array_equal(units.members, np.bincount(index))
    assert units.members[index[-1]] == 1
    assert not set(index[:30]) & set(index[30:])
    mean, scatter = units.mean[index][:-1], units.mean_scatter[index][:-1]
    assert mean.sum() == pytest.approx(summary.mean[:-1].sum())
    assert np.sum(mean**2 + scatter) == pytest.approx(np.sum(summary.mean[:-1] ** 2))
    assert units.members @ units.n == pytest.approx(summary.n.sum())
    if not known:
        assert_array_equal(units.half_df[index] == 0, summary.n == 1)


@pytest.mark.parametrize(("q", "approximate"), [(MOST_BINS, True), (3 * MOST_BINS, False)])
def test_units_are_not_grouped_when_few_or_when_told(q, approximate):
    summary = simulate(q, known=False)[1]
    units = make_bins(summary, approximate)[0]
    assert_array_equal(units.mean, summary.mean)
    assert_array_equal(units.members, 1)


def fit(summary, **options):
    standard_error = np.sqrt(summary.variance / summary.n)
    return NIGMixtureShrinker(random_state=0, **options).fit_summary(
        summary.mean, standard_error, df=None if summary.known else summary.df, n=summary.n
    )


def test_estimates_agree_with_a_fit_to_every_unit(known):
    summary = simulate(3 * MOST_BINS, known, (2, 4, 9))[1].take(slice(6, -1))
    grouped, exact = (fit(summary, n_chains=2, approximate=flag) for flag in (True, False))
    assert not np.array_equal(grouped.mean_, exact.mean_)
    gap = (grouped.mean_ - exact.mean_) / exact.posterior_.of_mean.std()
    assert np.sqrt(np.mean(gap**2)) < 0.03
    gap = (grouped.var_ - exact.var_) / np.maximum(exact.posterior_.of_variance.std(), 1e-9)
    assert np.sqrt(np.mean(gap**2)) < 0.03


def test_rare_cluster_and_outlier_survive(known):
    mean, summary = simulate(60_000, known)
    result = fit(summary)
    assert np.mean((result.mean_[:60] - 15) ** 2) < 0.3 * np.mean((summary.mean[:60] - 15) ** 2)
    assert result.mean_[-1] == pytest.approx(summary.mean[-1], abs=1.0)
    bayes = summary.mean * 2 / 3
    risks = [np.mean((estimate - mean)[60:-1] ** 2) for estimate in (result.mean_, bayes)]
    assert risks[0] < 1.01 * risks[1]
