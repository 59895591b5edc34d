import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from .helpers import assert_calibrated, coverage, error, rates, stack


def panel(seed, step=0.3, n_units=300):
    """Random walks over 16 periods, of which 12 are seen, with gaps and unequal noise."""
    rng = np.random.default_rng(seed)
    level = rng.normal(size=n_units) + np.cumsum(rng.normal(0, step, (16, n_units)), axis=0)
    seen = rng.random((12, n_units)) < 0.8
    seen[:8, :30], seen[4:, 30:60], seen[-1, :30], seen[0, 30:] = False, False, True, True
    time, unit = np.nonzero(seen)
    noise = rng.lognormal(0, 0.3, n_units)[unit] * rng.normal(size=len(unit))
    return level[time, unit] + noise, unit, time, level


def test_intervals_hold_the_latest_level_and_later_ones():
    now, later = [], []
    for value, unit, time, level in map(panel, range(5)):
        fit = stack().fit_long(value, unit, time=time)
        now.append(coverage(fit.posterior_, level[11]))
        later.append(coverage(fit.forecast(15), level[15]))
    assert_calibrated(now, 300)
    assert_calibrated(later, 300)
    assert coverage(stack().fit_long(value, unit).posterior_, level[11]) < 0.8
    assert coverage(fit.posterior_, level[15]) < 0.9
    pd.testing.assert_frame_equal(fit.forecast(11).to_frame(), fit.to_frame())
    assert_allclose(fit.to_frame()["mean"], fit.mean_)
    report = fit.report()
    assert "half-life" in repr(report)
    assert report.spread.low < level[11].std() < report.spread.high


def test_without_drift_time_costs_little():
    value, unit, time, level = panel(0, step=0.0)
    plain, timed = (stack().fit_long(value, unit, time=t).mean_ for t in (None, time))
    assert error(timed, plain) < 0.03 * error(plain, level[0])


def test_a_shared_trend_goes_on():
    value, unit, time, level = panel(1, step=0.1)
    fit = stack().fit_long(value + 0.5 * time, unit, time=time)
    assert fit.mean_.mean() == pytest.approx(level[11].mean() + 5.5, abs=0.15)
    assert fit.forecast(15).of_mean.mean().mean() == pytest.approx(level[15].mean() + 7.5, abs=0.2)


@pytest.mark.filterwarnings("error")
def test_growth_curves_converge_to_a_random_walk():
    rng = np.random.default_rng(0)
    unit, time = np.divmod(np.arange(2000), 10)
    start, slope = rng.normal(size=200), rng.normal(0, 0.3, 200)
    value = start[unit] + slope[unit] * time + rng.normal(size=2000)
    fit = stack().fit_long(value, unit, time=time)
    assert "random walk" in " ".join(repr(fit.report()).split())
    assert coverage(fit.posterior_, start + 9 * slope) > 0.9


@pytest.mark.filterwarnings("error")
def test_large_units_may_drift_as_much_more_as_they_are_noisier():
    rng = np.random.default_rng(2)
    size = np.exp(rng.normal(size=(200, 1)))
    level = size * (10 + rng.normal(size=(200, 12)).cumsum(axis=1))[:, :10]
    value = (level + size * rng.normal(size=(200, 10))).ravel()
    unit, time = np.divmod(np.arange(2000), 10)
    fit, large = stack().fit_long(value, unit, time=time), size[:, 0] > np.median(size)
    # A walk whose steps are as large as the noise leaves an error of 0.62 times that variance.
    assert np.mean(((fit.mean_ - level[:, 9]) / size[:, 0]) ** 2) < 0.9
    low, high = fit.posterior_.of_mean.interval()
    assert np.mean(((low < level[:, 9]) & (level[:, 9] < high))[large]) > 0.85


def test_a_shock_is_over_by_the_next_day_even_after_a_weekend():
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2024-01-01", periods=61)  # The last is a Monday.
    unit, day = np.divmod(np.arange(40 * 61), 61)
    shock = np.append(rng.normal(size=60), 3.0)
    fit = stack().fit_long(shock[day] + rng.normal(size=len(day)), unit, time=days[day])
    tuesday = fit.forecast("2024-03-26").of_mean
    assert tuesday.mean().mean() == pytest.approx(0.0, abs=0.5)
    assert tuesday.std().mean() == pytest.approx(shock.std(), rel=0.15)
    for text in ("20240326", "2024-03-26T09:00+09:00"):
        assert_allclose(fit.forecast(text).of_mean.mean(), tuesday.mean())
    assert_allclose(*(fit.forecast(text).of_mean.std() for text in ("2024-04", "2024-04-01")))


def test_an_age_cannot_be_told_from_the_trend():
    value, unit, time, _ = panel(0)
    other = np.random.default_rng(0).normal(size=len(time))
    for column, expected in ((time + unit / 7, True), (other + unit / 7, False)):
        cautions = stack().fit_long(value, unit, time=time, adjust_for=column).report().cautions
        assert any("in step with time" in caution for caution in cautions) == expected


def test_rates_drift():
    now, later = [], []
    for seed in range(4):
        _, unit, time, level = panel(seed)
        rng, truth = np.random.default_rng(seed + 10), np.exp(0.4 * level)
        exposure = rng.uniform(2, 20, len(unit))
        events = rng.poisson(exposure * truth[time, unit])
        fit = rates().fit_counts(events, exposure=exposure, units=unit, time=time)
        now.append(coverage(fit.posterior_, truth[11]))
        later.append(coverage(fit.forecast(15), truth[15]))
    assert_calibrated(now, 300)
    assert_calibrated(later, 300)
    pooled = rates().fit_counts(events, exposure=exposure, units=unit)
    assert error(fit.mean_, truth[11]) < 0.7 * error(pooled.mean_, truth[11])


DAYS = pd.date_range("2024-03-25", periods=16, tz="UTC")


@pytest.mark.parametrize(
    "times",
    [
        1e9 + 3600.0 * np.arange(16),
        DAYS.tz_convert("Europe/Paris"),
        DAYS.tz_localize(None).to_numpy(),
        DAYS.tz_localize(None).to_period("D"),
        DAYS.date,
    ],
    ids=["seconds", "zone", "numpy", "periods", "dates"],
)
def test_neither_the_form_of_time_nor_the_order_of_rows_matters(times):
    value, unit, time, _ = panel(2, n_units=80)
    order = np.random.default_rng(0).permutation(len(unit))
    expected = stack().fit_long(value, unit, time=time).forecast(14).to_frame()
    fit = stack().fit_long(value[order], unit[order], time=times[time[order]])
    pd.testing.assert_frame_equal(fit.forecast(times[14]).to_frame(), expected, atol=1e-3)


def test_times_that_never_repeat_with_a_confounder():
    rng = np.random.default_rng(3)
    unit, time, x = np.repeat(np.arange(200), 15), rng.uniform(0, 100, 3000), rng.normal(size=3000)
    level = np.cumsum(rng.normal(0, 0.15, (100, 200)), axis=0)
    value = level[time.astype(int), unit] + x + rng.normal(size=3000)
    fit = stack().fit_long(value, unit, adjust_for=x, time=time)
    assert coverage(fit.posterior_, level[-1] + x.mean()) == pytest.approx(0.95, abs=0.05)
    assert fit.adjustments_[0] == pytest.approx(1, abs=0.07)


def test_forecasts_that_cannot_be_made():
    value, unit, time, _ = panel(2, n_units=80)
    with pytest.raises(ValueError, match="had no time"):
        stack().fit_long(value, unit).forecast(12)
    fit = stack().fit_long(value, unit, time=DAYS[time])
    assert fit.forecast("2024-05-01").of_mean.std().min() > fit.posterior_.of_mean.std().min()
    bad = {"earlier": DAYS[10], "were dates": 12, "one number": DAYS[12:], "missing": pd.NaT}
    for message, when in bad.items():
        with pytest.raises(ValueError, match=message):
            fit.forecast(when)


def test_under_a_point_null_the_sign_is_that_of_the_level():
    value, unit, time, _ = panel(0)
    fit = stack(point_null=True).fit_long(value, unit, time=time)
    for posterior in (fit.posterior_, fit.forecast(14)):
        below = posterior.of_mean.cdf(0.0)
        assert_allclose(posterior.sign_error_rate(), np.minimum(below, 1 - below), atol=1e-9)
