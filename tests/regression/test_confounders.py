import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit

from .helpers import assert_calibrated, coverage, error, rates, stack


def unfair_raters(seed):
    """Weak units meet kind raters."""
    rng = np.random.default_rng(seed)
    truth, kindness = np.sort(rng.normal(0, 1, 300)), -np.sort(rng.normal(0, 1, 60))
    unit = rng.integers(0, 300, 6000)
    rater = np.clip(unit // 5 + rng.integers(-10, 11, 6000), 0, 59)
    value = truth[unit] + kindness[rater] + rng.normal(size=6000)
    return value, unit, pd.Categorical(rater), truth + kindness[rater].mean()


def two_schools(seed):
    """The kind raters have the weak units, and six observations join the two schools."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=200) + np.repeat([-0.5, 0.5], 100)
    kindness = 0.5 * rng.normal(size=40) + np.repeat([0.5, -0.5], 20)
    unit = np.repeat(np.arange(200), 10)
    rater = rng.integers(20, size=2000) + 20 * (unit >= 100)
    rater[:60:10] += 20
    value = truth[unit] + kindness[rater] + rng.normal(size=2000)
    return value, unit, rater.astype(str), truth + kindness[rater].mean()


def seen_once(seed):
    rng = np.random.default_rng(seed)
    truth, kindness = rng.normal(size=200), rng.normal(size=4000)
    unit, rater = np.repeat(np.arange(200), 10), rng.integers(4000, size=2000)
    value = truth[unit] + kindness[rater] + rng.normal(size=2000)
    return value, unit, pd.Categorical(rater), truth + kindness[rater].mean()


def sicker_patients(seed):
    """The best units take the hardest cases."""
    rng = np.random.default_rng(seed)
    truth, unit = rng.normal(size=200), np.repeat(np.arange(200), 4)
    severity = truth[unit] + rng.normal(size=800)
    return truth[unit] - severity + rng.normal(size=800), unit, severity, truth - severity.mean()


@pytest.mark.parametrize("problem", [unfair_raters, two_schools, seen_once, sicker_patients])
def test_intervals_hold_the_mean_under_the_tables_mix(problem):
    found = []
    for value, unit, column, truth in map(problem, range(12 if problem is sicker_patients else 5)):
        found.append(coverage(stack().fit_long(value, unit, adjust_for=column).posterior_, truth))
    assert_calibrated(found, len(truth))
    cautions = stack().fit_long(value, unit, adjust_for=column).report().cautions
    assert any("too few units" in caution for caution in cautions) == (problem is seen_once)
    if problem is not seen_once:
        assert coverage(stack().fit_long(value, unit).posterior_, truth) < 0.85


def test_effects_are_reported_and_the_table_stays_raw():
    rng = np.random.default_rng(0)
    unit, age = rng.integers(100, size=4000), rng.uniform(20, 80, 4000)
    site = rng.choice(np.array(["north", "south", None]), 4000)
    value = rng.normal(size=100)[unit] + 0.05 * age + 2.0 * (site == "north") + pd.isna(site)
    value += rng.normal(size=4000)
    fit = stack().fit_long(value, unit, adjust_for=pd.DataFrame({"age": age, "site": site}))
    # The standard errors are 0.001 for the slope, and 0.025 for a level.
    assert fit.adjustments_["age"] == pytest.approx(0.05, abs=0.003)
    assert fit.adjustments_["site"] == pytest.approx({"north": 1, "south": -1, None: 0}, abs=0.1)
    table, groups = fit.to_frame(), pd.Series(value).groupby(unit)
    assert_allclose(table["sample_mean"], groups.mean())
    assert_allclose(table["n"], groups.size())
    assert_allclose(table["mean"], fit.mean_)
    assert np.median(fit.var_) == pytest.approx(1, abs=0.1)
    assert "'age' has a slope" in repr(fit.report())
    assert not hasattr(fit.fit_long(value, unit), "adjustments_")


@pytest.mark.parametrize("balanced", [True, False])
def test_useless_columns_cost_little(balanced):
    rng = np.random.default_rng(1)
    truth, unit = rng.normal(0, 0.5, 400), np.repeat(np.arange(400), 6)
    value = truth[unit] + rng.normal(size=2400)
    columns = {"day": (np.arange(2400) % 6).astype(str)}
    if not balanced:
        columns = {"x": rng.normal(size=2400), "rater": pd.Categorical(rng.integers(80, size=2400))}
    plain, adjusted = (stack().fit_long(value, unit, adjust_for=c).mean_ for c in (None, columns))
    # The excess risk is the squared distance from the rule that knows the columns to be useless.
    assert error(adjusted, plain) < 0.02 * error(plain, truth)


def test_weights_are_precisions():
    rng = np.random.default_rng(2)
    truth, unit = rng.normal(size=400), np.repeat(np.arange(400), 5)
    weight = rng.choice([0.1, 1.0, 20.0], 2000)
    value = truth[unit] + 2.0 * rng.normal(size=2000) / np.sqrt(weight)
    fit = stack().fit_long(value, unit, weights=weight)
    assert coverage(fit.posterior_, truth) == pytest.approx(0.95, abs=0.035)
    assert np.median(fit.var_) == pytest.approx(4, rel=0.15)
    assert error(fit.mean_, truth) < 0.5 * error(stack().fit_long(value, unit).mean_, truth)
    scaled = stack().fit_long(value, unit, weights=1024 * weight)
    assert error(scaled.mean_, fit.mean_) < 0.01 * error(fit.mean_, truth)
    assert np.median(scaled.var_ / fit.var_) == pytest.approx(1024, rel=0.02)


def test_a_weight_of_one_changes_nothing_and_zero_drops_the_row():
    value, unit, *_ = sicker_patients(0)
    kept = np.arange(800) % 7 > 0
    found = stack().fit_long(value.round(), unit, weights=kept).to_frame()
    expected = stack().fit_long(value.round()[kept], unit[kept]).to_frame()
    pd.testing.assert_frame_equal(found, expected, atol=1e-4)


def test_known_variances_are_kept():
    found = []
    for value, unit, severity, truth in map(sicker_patients, range(12)):
        fit = stack(known_variance=1.0).fit_long(value, unit, adjust_for=severity)
        found.append(coverage(fit.posterior_, truth))
    assert_allclose(fit.var_, 1.0)
    assert_calibrated(found, 200)


def test_bursts_widen_the_intervals_of_rates():
    found, unit = [], np.tile(np.arange(400), 12)
    for rng in map(np.random.default_rng, range(4)):
        truth, exposure = rng.gamma(8, 0.25, 400), rng.uniform(1, 8, 4800)
        events = rng.poisson(truth[unit] * exposure * rng.gamma(1.5, 1 / 1.5, 4800))
        fit = rates().fit_counts(events, exposure=exposure, units=unit)
        found.append(coverage(fit.posterior_, truth))
    assert_calibrated(found, 400)
    totals = rates().fit_counts(np.bincount(unit, events), exposure=np.bincount(unit, exposure))
    assert coverage(totals.posterior_, truth) < 0.6
    assert_allclose(fit.sample_mean_, totals.sample_mean_)


@pytest.mark.filterwarnings("error")
def test_a_unit_far_above_the_rest_keeps_its_rate_among_bursts():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(200), 6)
    truth = np.append(300.0, rng.gamma(20, 0.25, 199))
    events = rng.poisson(truth[unit] * rng.gamma(3, 1 / 3, 1200))
    low, high = rates().fit_counts(events, exposure=1, units=unit).posterior_.of_mean.interval()
    assert low[0] < events[:6].mean() < high[0]


@pytest.mark.parametrize("size", ["trials", "exposure"])
def test_one_row_of_each_unit_is_the_plain_fit(size):
    rng = np.random.default_rng(0)
    n = rng.integers(1, 200, 200)
    events = rng.binomial(n, rng.beta(2, 20, 200))
    plain, rows = (rates().fit_counts(events, **{size: n}, units=u) for u in (None, np.arange(200)))
    assert error(rows.mean_, plain.mean_) < 0.01 * np.mean(plain.posterior_.of_mean.std() ** 2)


def indirectly_standardised(quality, risk, pooled):
    def rates_at(shift):
        return expit(quality[:, None] + risk[::10] + shift).mean(axis=1)

    return rates_at(brentq(lambda shift: rates_at(shift).mean() - pooled, -1, 1))


def test_rates_are_standardised_to_the_tables_patients():
    found = []
    for rng in map(np.random.default_rng, range(4)):
        quality, unit = rng.normal(-2, 0.5, 150), np.repeat(np.arange(150), 60)
        risk = 1.2 * rng.normal(size=9000) - (quality[unit] + 2)
        died = rng.random(9000) < expit(quality[unit] + risk)
        truth = indirectly_standardised(quality, risk, expit(quality[unit] + risk).mean())
        fit = rates(family="binomial").fit_long(died, unit, adjust_for={"risk": risk})
        found.append(coverage(fit.posterior_, truth))
    assert_calibrated(found, 150)
    assert fit.adjustments_["risk"] == pytest.approx(1, abs=0.12)
    assert fit.mean_.mean() == pytest.approx(truth.mean(), abs=0.012)
    assert coverage(rates(family="binomial").fit_long(died, unit).posterior_, truth) < 0.6
    assert_allclose(
        rates().fit_counts(died, trials=1, units=unit, adjust_for=risk).mean_, fit.mean_
    )


def test_a_balanced_factor_beside_a_number_does_not_give_the_estimates_away():
    """Leaving a unit out of a balanced factor's effects makes them a function of its own mean."""
    found = []
    for rng in map(np.random.default_rng, range(6)):
        truth, (unit, day) = rng.normal(size=40), np.divmod(np.arange(240), 6)
        x = rng.normal(size=240)
        value = truth[unit] + x + rng.normal(size=6)[day] + rng.normal(size=240)
        fit = stack().fit_long(value, unit, adjust_for={"day": day.astype(str), "x": x})
        found.append(np.median(fit.posterior_.of_mean.std()))
    # Six rows and the prior leave a standard deviation of 7 ** -0.5.
    assert_allclose(found, 0.378, rtol=0.2)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_units_of_measurement_do_not_matter(factor):
    value, unit, severity, _ = sicker_patients(0)
    time, events = np.arange(800) % 4, np.random.default_rng(0).poisson(np.exp(value / 2))

    def answers(k):
        keywords = {"units": unit, "adjust_for": k * severity, "time": k * time}
        means = stack().fit_long(k * value, **keywords).forecast(5 * k).of_mean
        counts = rates().fit_counts(events, exposure=k, **keywords).forecast(5 * k).of_mean
        return means.mean() / k, means.std() / k, counts.mean() * k, counts.std() * k

    assert_allclose(answers(factor), answers(1.0), rtol=0.05, atol=0.01)


@pytest.mark.parametrize("spread", [0.0, 1.0, 1e5])
def test_values_without_noise_are_recovered(spread):
    rng, (unit, time) = np.random.default_rng(0), np.divmod(np.arange(180), 6)
    truth, x = spread * rng.normal(size=30), rng.normal(size=180)
    fit = stack().fit_long(truth[unit] + (spread > 0) * x, unit, adjust_for=x, time=time)
    assert_allclose(fit.mean_, truth + (spread > 0) * x.mean(), atol=1e-6 * max(spread, 1))


@pytest.mark.parametrize("with_school", [False, True])
def test_leaving_a_unit_out_of_its_schools_mean_does_not_give_its_estimate_away(with_school):
    value, unit, rater, _ = two_schools(7)
    fit = stack(unit_covariates=pd.Series(np.arange(200) >= 100) if with_school else None)
    # Ten rows and the prior alone leave a standard deviation of 11 ** -0.5.
    assert fit.fit_long(value, unit, adjust_for=rater).posterior_.of_mean.std().mean() > 0.3
