"""What counts may be, and the answers at their extremes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from shrinkage_mixture import RateShrinker

pytestmark = pytest.mark.filterwarnings("error")
BOTH = pytest.mark.parametrize("size", ["trials", "exposure"])
NAMES = ["a", "b", "c"]


def fit(events, covariates=None, **size):
    return RateShrinker(unit_covariates=covariates, random_state=0).fit_counts(events, **size)


def covered(table, truth):
    return np.mean((table.mean_low <= truth) & (truth <= table.mean_high))


@pytest.mark.parametrize(
    ("events", "size", "message"),
    [
        ([1, 2, 3], {}, "exactly one of trials and exposure"),
        ([1, 2, 3], {"trials": 5, "exposure": 5}, "exactly one of trials and exposure"),
        ([1, 6, 3], {"trials": 5}, "'b' has more events than trials"),
        ([1, -2, 3], {"trials": 5}, "^Negative values in data.*'b'"),
        ([1, 2, 3], {"exposure": [1, 1, -1]}, "^Negative values in data.*'c'"),
        ([1, 2, 3], {"exposure": [1, 0, 1]}, "'b'.*has events"),
        ([1, 2, 3], {"trials": [np.nan, 5, 5]}, "'a'.*has events"),
        ([1, np.inf, 3], {"exposure": 1}, "'b'.*infinite"),
        ([1, 2, 3], {"exposure": [1, 1, 1e200]}, "'c'.*must be 0, or between"),
        ([1, 2, 3], {"trials": [5, 5]}, "trials"),
        ([0, np.nan, 0], {"trials": [0, 5, 0]}, "No unit has any observation"),
    ],
)
def test_bad_counts_are_named_and_leave_the_last_fit(events, size, message):
    estimator = fit([1, 2], trials=4)
    with pytest.raises(ValueError, match=message):
        estimator.fit_counts(pd.Series(events, NAMES), **size)
    assert_array_equal(estimator.sample_mean_, [0.25, 0.5])


def test_bad_observations_are_named():
    X = pd.DataFrame([[0, 1, 1], [1, 2, 0]], columns=NAMES)
    with pytest.raises(ValueError, match=r"'b'.*at most 1"):
        RateShrinker(family="binomial").fit(X)
    with pytest.raises(ValueError, match=r"^Negative values in data.*'c'"):
        RateShrinker().fit_long([1, 2, -1], NAMES)
    with pytest.raises(ValueError, match="family must be one of"):
        RateShrinker(family="normal").fit(X)


def test_proportions_in_place_of_counts_draw_a_warning():
    shares = np.linspace(0.05, 0.4, 8)
    with pytest.warns(UserWarning, match="look like proportions"):
        fit(shares, trials=100)
    assert_allclose(fit(99 * shares, trials=99).sample_mean_, shares)


@pytest.mark.parametrize("kind", [bool, float])
def test_yes_or_no_outcomes_as_poisson_counts_draw_a_warning(kind):
    rng, units = np.random.default_rng(0), np.arange(400) % 20
    outcomes = (rng.random(400) < 0.4).astype(kind)
    with pytest.warns(UserWarning, match='family="binomial"'):
        RateShrinker(random_state=0).fit_long(outcomes, units)
    with pytest.warns(UserWarning, match='family="binomial"'):
        RateShrinker(random_state=0).fit(outcomes.reshape(20, 20))
    RateShrinker(family="binomial", random_state=0).fit_long(outcomes, units)
    # Rare counts are all 0 or 1 by chance, and the two families then agree.
    RateShrinker(random_state=0).fit_long(rng.poisson(0.02, 400), units)


def test_the_names_of_an_index_are_kept():
    index = pd.MultiIndex.from_product([["x", "y"], [1, 2]], names=["shop", "floor"])
    events = pd.Series([1, 5, 3, 0], index)
    table = fit(events, trials=9).to_frame()
    assert table.join(events.rename("events")).events.tolist() == [1, 5, 3, 0]
    assert table.index.names == ["shop", "floor"]


@BOTH
@pytest.mark.parametrize("spread", [0, 0.1])
def test_the_largest_counts_get_their_normal_intervals(size, spread):
    rng = np.random.default_rng(0)
    truth, n = 0.2 * rng.lognormal(0, spread, 40), np.geomspace(1e15, 1e20, 40)
    events = np.round(rng.normal(n * truth, np.sqrt(n * truth * (1 - truth * (size == "trials")))))
    table = fit(events, **{size: n}).to_frame()
    assert covered(table, truth) > 0.85
    if spread:
        assert_allclose(table.mean_high - table.mean_low, 2 * 1.95996 * table.mean_std, rtol=1e-3)


def test_a_row_of_totals_draws_a_warning():
    events, trials = np.arange(3000, 3400, 7), np.arange(9000, 9400, 7)
    for size in ({"exposure": 1}, {"trials": [*trials, trials.sum()]}):
        with pytest.warns(UserWarning, match="sum of the others"):
            fit([*events, events.sum()], **size)


def test_series_are_matched_by_label():
    events, trials = pd.Series([1, 20, 3], NAMES), pd.Series([30, 40, 10], NAMES[::-1])
    table = fit(events, trials=trials).to_frame()
    assert table.sample_mean.to_dict() == {"a": 0.1, "b": 0.5, "c": 0.1}


@BOTH
def test_a_unit_with_no_observation_gets_the_prior_and_changes_nothing(size):
    events = np.random.default_rng(0).binomial(50, np.linspace(0.1, 0.4, 30))
    whole = fit([*events, np.nan, 0], **{size: [50] * 31 + [0]})
    assert_allclose(whole.mean_[:30], fit(events, **{size: 50}).mean_)
    assert np.isnan(whole.sample_mean_[30:]).all()
    assert_allclose(whole.mean_[30:], whole.prior_mean_[30:], rtol=0.01)
    assert np.all(whole.posterior_.of_mean.std()[30:] > whole.posterior_.of_mean.std()[:30].max())


@BOTH
@pytest.mark.parametrize("covariates", [None, np.arange(50.0)], ids=["plain", "covariates"])
def test_all_zeros_bound_the_rate_as_the_pooled_count_does(size, covariates):
    estimator = fit(np.zeros(50), covariates, **{size: 20})
    table = estimator.to_frame()
    # No event in 1,000 tries: the usual upper limits are 2.5 to 3.7 in 1,000.
    assert np.all((table["mean"] > 0) & (table["mean"] < 0.002))
    assert np.all((table.mean_high > 0.0015) & (table.mean_high < 0.01))
    assert "fewer than 5 events" in str(estimator.report())


def test_rates_near_one_mirror_those_near_zero():
    rng = np.random.default_rng(1)
    truth, trials = rng.gamma(3, 1e-8, 100), 10**8
    events = rng.binomial(trials, truth)
    low, high = fit(events, trials=trials), fit(trials - events, trials=trials)
    assert covered(low.to_frame(), truth) > 0.88
    assert covered(high.to_frame(), 1 - truth) > 0.88
    assert np.max(np.abs(1 - high.mean_ - low.mean_) / low.posterior_.of_mean.std()) < 0.25
    assert fit(np.full(9, 5), trials=5).to_frame().mean_high.max() <= 1


@BOTH
def test_sizes_from_one_to_a_billion(size):
    rng = np.random.default_rng(2)
    n, truth = np.geomspace(1, 1e9, 150).astype(int), rng.beta(5, 45, 150)
    events = rng.binomial(n, truth) if size == "trials" else rng.poisson(n * truth)
    table = fit(events, **{size: n}).to_frame()
    best = stats.beta(5.0 + events, 45.0 + n - events)
    assert np.max(np.abs(table["mean"] - best.mean()) / best.std()) < 0.5
    assert_allclose(table.mean_std, best.std(), rtol=0.25)


@pytest.mark.parametrize("unit", [1e-40, 1e5, 1e40])
@pytest.mark.parametrize("covariates", [None, np.arange(40.0)], ids=["plain", "covariates"])
def test_exposure_has_any_unit(unit, covariates):
    rng = np.random.default_rng(3)
    exposure = rng.lognormal(1, 1, 40)
    events = rng.poisson(exposure * rng.gamma(3, np.linspace(0.1, 1, 40)))
    one, other = (fit(events, covariates, exposure=exposure * u).to_frame() for u in (1, unit))
    assert_allclose(other.iloc[:, 1:] * unit, one.iloc[:, 1:], rtol=1e-4)


@pytest.mark.parametrize("covariates", [None, np.arange(100.0)], ids=["plain", "covariates"])
@pytest.mark.parametrize("far", [0, 1e9])
def test_one_far_unit_keeps_its_rate_and_spoils_no_other(far, covariates):
    rng = np.random.default_rng(4)
    truth = rng.normal(np.linspace(480, 520, 100), 10)
    events = rng.poisson(truth).astype(float)
    usual = fit(events, covariates, exposure=1).mean_
    events[50] = far
    mean = fit(events, covariates, exposure=1).mean_
    assert mean[50] == pytest.approx(far, rel=1e-4, abs=5)
    assert np.delete((mean - truth) ** 2, 50).mean() < 1.2 * np.mean((usual - truth) ** 2)


def test_one_unit_gets_about_its_own_interval():
    table = fit([30], trials=100).to_frame()
    assert_allclose(table[["mean_low", "mean_high"]], [stats.beta(30.5, 70.5).interval(0.95)], 0.03)


@pytest.mark.parametrize("spread", [0.1, 1])
def test_a_handful_of_units_is_covered(spread):
    rng, shares = np.random.default_rng(5), []
    for _ in range(40):
        truth = rng.lognormal(1.5, spread, 4)
        shares.append(covered(fit(rng.poisson(truth), exposure=1).to_frame(), truth))
    assert np.mean(shares) > 0.95 - 3 * stats.sem(shares)
