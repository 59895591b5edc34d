"""Whole fits, on data whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from benchmarks.machinery import count_methods, real_counts
from benchmarks.machinery.count_methods import Task
from benchmarks.machinery.random_counts import Counts, few_bad_units, rare_events
from shrinkage_mixture import RateShrinker, plot


def shrinker(**parameters):
    return RateShrinker(random_state=0, **parameters)


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def inside(posterior, truth):
    return np.abs(posterior.of_mean.cdf(truth) - 0.5) <= 0.475


def one_prior(events, trials):
    return count_methods.one_prior(Task(Counts(True, events, trials), None, 0))


def test_rare_events_are_covered_where_a_plugged_in_prior_fails():
    ours, plugged = [], []
    for seed in range(60):
        (_, events, trials), truth = rare_events(np.random.default_rng(seed))
        ours.append(inside(shrinker().fit_counts(events, trials=trials).posterior_, truth).mean())
        _, low, high = one_prior(events, trials)
        plugged.append(np.mean((low <= truth) & (truth <= high)))
    assert np.mean(ours) >= 0.92 > np.mean(plugged)


def test_a_beta_prior_is_learned_with_its_mean_and_spread():
    rng, prior = np.random.default_rng(0), stats.beta(6, 24)
    trials = rng.integers(5, 200, 5000)
    events = rng.binomial(trials, prior.rvs(5000, rng))
    fit = shrinker().fit_counts(events, trials=trials)
    best = stats.beta(6 + events, 24 + trials - events)
    assert error(fit.mean_, best.mean()) < 0.005 * best.var().mean()
    assert_allclose(fit.var_, fit.mean_ * (1 - fit.mean_))
    report = fit.report()
    for found, truth in ((report.center, prior.mean()), (report.spread, prior.std())):
        estimate, low, high = found
        assert abs(estimate - truth) < high - low < 0.1 * truth
    assert "Weights for the rates: normal" in str(report)
    assert "no clear link" in str(report)


def test_clusters_and_a_link_to_the_trials_are_learned():
    rng = np.random.default_rng(1)
    trials = np.geomspace(20, 500, 600).astype(int)
    truth = special.expit(-4 + 0.4 * np.log(trials) + (rng.random(600) < 0.3))
    events = rng.binomial(trials, truth)
    fit = shrinker().fit_counts(events, trials=trials)
    assert error(fit.mean_, truth) < 0.6 * error(one_prior(events, trials).mean, truth)
    assert "clusters_linked" in str(fit.report())
    assert "more trials have higher rates" in str(fit.report())


def test_rows_long_tables_and_counts_agree():
    rng = np.random.default_rng(2)
    X = (rng.random((30, 40)) < rng.beta(3, 6, 40)).astype(float)
    X[rng.random(X.shape) < 0.2] = np.nan
    counts = shrinker().fit_counts(np.nansum(X, 0), trials=np.isfinite(X).sum(0))
    rows, units = shrinker(family="binomial").fit(X), np.tile(np.arange(40), 30)
    assert counts.family_ == "binomial"
    assert_allclose(rows.mean_, counts.mean_)
    assert_allclose(shrinker(family="binomial").fit_long(X.ravel(), units).mean_, counts.mean_)
    assert_allclose(counts.posterior_for(X).of_mean.mean(), counts.mean_)
    assert_allclose(rows.transform(X), (X - rows.mean_) / np.sqrt(rows.mean_ * (1 - rows.mean_)))


@pytest.mark.parametrize("noise", ["gamma", "bursts", "uneven"])
def test_intervals_allow_for_counts_that_vary_more_than_poisson(noise):
    rng = np.random.default_rng(3)
    truth, shape = rng.gamma(4, 2, 600), (8, 600)
    if noise == "bursts":
        X = 5 * rng.poisson(truth / 5, shape)
    else:
        alpha = 0.7 if noise == "gamma" else rng.lognormal(-1, 0.8, 600)
        X = rng.poisson(truth * rng.gamma(1 / alpha, alpha, shape))
    fit = shrinker().fit(X)
    assert inside(fit.posterior_, truth).mean() == pytest.approx(0.95, abs=0.03)
    assert inside(shrinker().fit_counts(X.sum(0), exposure=8).posterior_, truth).mean() < 0.8
    assert fit.var_.mean() == pytest.approx(np.mean((X - truth) ** 2), rel=0.2)
    assert "times the Poisson variance" in str(fit.report())


def test_poisson_rows_are_taken_as_poisson():
    rng = np.random.default_rng(4)
    fit = shrinker().fit(rng.poisson(rng.gamma(4, 2, 300), (8, 300)))
    # The ratio of the variances has 2,100 degrees of freedom, so a standard error of 0.03.
    assert 1 <= np.mean(fit.var_ / fit.mean_) < 1.1


def test_new_units_and_threads_change_no_answer():
    rng = np.random.default_rng(5)
    exposure = rng.lognormal(0, 1, 600)
    events = rng.poisson(exposure * rng.gamma(2, 1, 600))
    fit = shrinker().fit_counts(events, exposure=exposure)
    assert_array_equal(shrinker(n_jobs=2).fit_counts(events, exposure=exposure).mean_, fit.mean_)
    new = fit.posterior_for_counts(events[:5], exposure=exposure[:5])
    assert_allclose(new.to_frame(), fit.to_frame()[:5])
    with pytest.raises(ValueError, match="fitted family is poisson"):
        fit.posterior_for_counts([1], trials=3)
    with pytest.raises(ValueError, match="no unit_covariates"):
        fit.posterior_for_counts([1], exposure=3, unit_covariates=[1])


def test_plots_are_on_the_scale_of_the_rates():
    fit = shrinker().fit_counts([0, 3, 9, 4, 20, 1], trials=[2, 10, 20, 40, 50, 9])
    for draw in (plot.shrinkage, plot.intervals, plot.prior):
        ax = draw(fit)
        assert "rate" in (ax.get_xlabel() + ax.get_ylabel()).lower()
    assert np.all(np.abs(ax.lines[0].get_xdata() - 0.5) < 0.5)


def test_a_slope_is_learned_from_rare_events():
    rng = np.random.default_rng(6)
    z = rng.normal(size=2000)
    fit = shrinker(unit_covariates=z).fit_counts(rng.poisson(0.1 * np.exp(z)), exposure=1)
    # About 330 events give it a standard error of 0.055.
    assert np.polyfit(z, np.log(fit.prior_mean_), 1)[0] == pytest.approx(1, abs=0.15)


def test_units_are_covered_where_a_covariate_leaves_almost_no_events():
    rng, shares = np.random.default_rng(7), []
    for _ in range(3):
        z = np.sort(rng.normal(size=400))
        truth = special.expit(-6 + 2.5 * z + 0.3 * rng.normal(size=400))
        fit = shrinker(unit_covariates=z).fit_counts(rng.binomial(500, truth), trials=500)
        shares.append(inside(fit.posterior_, truth)[:80].mean())
    assert np.mean(shares) > 0.88


def test_groups_place_fitted_units_and_new_ones():
    rng = np.random.default_rng(8)
    group, level = np.arange(400) % 40, rng.normal(-2, 0.8, 40)
    truth = special.expit(level[group] + 0.2 * rng.normal(size=400))
    events = pd.Series(rng.binomial(40, truth), [f"shop {i}" for i in range(400)])
    region = pd.Series(group.astype(str), events.index, name="region")
    fit = shrinker(unit_covariates=region[::-1]).fit_counts(events, trials=40)
    assert error(fit.mean_, truth) < 0.5 * error(one_prior(events.values, 40 + 0 * group)[0], truth)
    assert "region" in str(fit.report())

    new = fit.posterior_for_counts([0, 0], trials=0, unit_covariates=["0", "unseen"]).to_frame()
    assert new.mean_low[0] < special.expit(level[0]) < new.mean_high[0]
    assert new.mean_std[1] == pytest.approx(truth.std(), rel=0.3)
    with pytest.raises(ValueError, match="must bring theirs"):
        fit.posterior_for_counts([1], trials=5)


def test_useless_groups_cost_little_and_leak_nothing():
    rng = np.random.default_rng(9)
    truth = rng.gamma(5, 0.4, 500)
    events, pairs = rng.poisson(truth), (np.arange(500) // 2).astype(str)
    fit = shrinker(unit_covariates=pairs).fit_counts(events, exposure=1)
    plain = shrinker().fit_counts(events, exposure=1)
    assert error(fit.mean_, truth) < 1.05 * error(plain.mean_, truth)
    assert np.corrcoef(fit.prior_mean_, events)[0, 1] < 3 / 500**0.5


def test_the_table_the_prior_the_report_and_the_ranking_agree():
    rng, exposure = np.random.default_rng(11), np.tile([1, 2, 3, 20], 300)
    truth = rng.lognormal(0, 0.3, 1200) * np.where(rng.random(1200) < 0.1, 3, 1)
    fit = shrinker().fit_counts(rng.poisson(exposure * truth), exposure=exposure)
    table, report, draws = fit.to_frame(), fit.report(), fit.prior_.sample(50_000, 0)[0]
    spread = np.sqrt(table["mean"].var() + np.mean(table.mean_std**2))
    for found, *others in [
        (report.center, table["mean"].mean(), draws.mean(), truth.mean()),
        (report.spread, spread, draws.std(), truth.std()),
    ]:
        assert all(found.low < other < found.high for other in others)
    chance = fit.posterior_.top_probability(100, random_state=0)[exposure == 1]
    held = np.sum(exposure[np.argsort(-truth)[:100]] == 1)
    assert abs(chance.sum() - held) < 3 * np.sqrt(chance @ (1 - chance))


def test_a_few_bad_units_among_rare_events_are_covered():
    shares = []
    for seed in range(8):
        (_, events, trials), truth = few_bad_units(np.random.default_rng(seed))
        shares.append(inside(shrinker().fit_counts(events, trials=trials).posterior_, truth).mean())
    assert np.mean(shares) > 0.95 - 3 * stats.sem(shares)


def test_baseball(shared):
    split = real_counts.baseball(shared / "data", None)
    found = [
        real_counts.total_squared_error(split, method(Task(split.seen, None, 0, flag)).mean)
        for method, flag in [
            (count_methods.one_prior, None),
            (count_methods.rate_shrinker, None),
            (count_methods.rate_shrinker, split.covariate),
        ]
    ]
    assert found[0] == pytest.approx(0.93, abs=0.01)
    assert found[1] < 0.409  # The semiparametric SURE rule's (Xie, Kou and Brown, 2012)
    assert found[2] <= 0.22


def test_no_empty_component_carries_the_mean_rate():
    # Thirty units cannot rule out a rare, far kind, so a few draws have one. They must stay few.
    samples = np.random.default_rng(0).poisson(400, (20, 30))
    fits = [RateShrinker(random_state=0).fit_counts(events, exposure=1) for events in samples]
    misses = np.abs([fit.prior_mean_[0] / 400 - 1 for fit in fits])
    assert misses.max() < 0.15
    assert np.median(misses) < 0.02
    assert max(fit.report().spread.estimate for fit in fits) < 25


def test_the_spread_holds_when_the_highest_rates_vary_least():
    rng = np.random.default_rng(0)
    group = rng.integers(30, size=1500)
    level = np.linspace(-2, 2, 30)[group]
    truth = np.exp(level + 0.25 * (2.5 - level) * rng.standard_normal(1500))
    fit = RateShrinker(unit_covariates=group.astype(str), random_state=0)
    spread = fit.fit_counts(rng.poisson(3 * truth), exposure=3).report().spread
    assert spread.low < truth.std() < spread.high
    assert spread.estimate == pytest.approx(truth.std(), rel=0.05)
