"""Ordinary tables that once gave confident wrong answers, and their relatives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from .helpers import coverage, error, rates, stack

pytestmark = pytest.mark.filterwarnings("error")

UNIT, TIME = np.divmod(np.arange(720), 12)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def values(rng):
    return rng.normal(size=60)[UNIT] + 0.1 * TIME + rng.normal(size=720)


@pytest.mark.filterwarnings("ignore:.*far from all its other values")
@pytest.mark.parametrize("size", ["exposure", "trials"])
def test_rates_pool_to_the_tables_whatever_a_slope_does_to_an_extreme_unit(rng, size):
    """Density matters within units, and one city is a thousand times as dense as the rest."""
    change = rng.normal(size=720)
    density = np.append(5000, rng.lognormal(0, 1, 59))[UNIT] + change
    chance = expit(-5 + 0.3 * rng.normal(size=60)[UNIT] + 0.3 * change)
    events = rng.binomial(5000, chance)
    fit = rates().fit_counts(events, units=UNIT, adjust_for=density, **{size: 5000})
    assert fit.mean_.mean() == pytest.approx(events.mean() / 5000, rel=0.05)


def test_a_level_without_events_leaves_the_intervals_as_they_were(rng):
    band, people = TIME % 4, rng.uniform(2, 20, 720)
    deaths = rng.poisson(people * band * rng.lognormal(0, 0.2, 60)[UNIT])
    found, expected = (
        rates().fit_counts(d, exposure=people, units=UNIT, adjust_for=band.astype(str)).to_frame()
        for d in (deaths, np.where(band, deaths, np.nan))
    )
    assert_allclose(*(t["mean_std"] / t["mean"] for t in (found, expected)), rtol=0.15)


def test_powers_of_a_year_work_wherever_zero_is(rng, values):
    year = rng.uniform(-5, 5, 60)[UNIT] + rng.uniform(-3, 3, 720)
    values = values + 0.08 * year**2 + 0.01 * year**3
    near, far = (
        stack().fit_long(values, UNIT, adjust_for=(year + zero)[:, None] ** [1, 2, 3])
        for zero in (0, 2015)
    )
    assert far.adjustments_[2] == pytest.approx(0.01, abs=0.002)
    assert error(far.mean_, near.mean_) < 0.001


def test_a_repeated_column_shares_its_slope(rng, values):
    x = rng.normal(size=720)
    once, twice = (stack().fit_long(values + x, UNIT, adjust_for=c) for c in (x, np.c_[x, x]))
    assert twice.adjustments_[1] == pytest.approx(once.adjustments_[0] / 2, rel=1e-3)


@pytest.mark.parametrize("as_difference", [False, True])
def test_a_slope_that_is_hardly_seen_within_units_does_no_harm(rng, values, as_difference):
    size, other = rng.normal(1000, 200, 60)[UNIT] + 20 * (np.arange(720) == 5), rng.normal(size=720)
    columns = {"size": size + as_difference * other, "other": other}
    fit, plain = (stack().fit_long(values, UNIT, adjust_for=c) for c in (columns, other))
    assert error(fit.mean_, plain.mean_) < 0.1 * np.mean(plain.posterior_.of_mean.std() ** 2)
    assert any("'size' of adjust_for hardly varies" in text for text in fit.report().cautions)


@pytest.mark.parametrize("own", [0.0, 0.7])
def test_weighted_rows_may_also_vary_on_their_own(rng, own):
    unit, truth = np.repeat(np.arange(400), 8), rng.normal(0, 0.5, 400)
    visits = np.ceil(rng.lognormal(3, 1.5, 3200))
    variance = 9 / visits + own**2
    values = truth[unit] + np.sqrt(variance) * rng.normal(size=3200)
    fit = stack().fit_long(values, unit, weights=visits)
    best = np.bincount(unit, values / variance) / (4 + np.bincount(unit, 1 / variance))
    assert error(fit.mean_, truth) < 1.1 * error(best, truth)
    assert coverage(fit.posterior_, truth) == pytest.approx(0.95, abs=0.035)


@pytest.mark.parametrize("seed", range(3))
def test_needless_time_costs_little_where_units_differ_in_noise(seed):
    rng = np.random.default_rng(seed)
    unit, truth = np.repeat(np.arange(150), 10), rng.normal(0, 0.5, 150)
    values = truth[unit] + rng.lognormal(0, 1.5, 150)[unit] * rng.normal(size=1500)
    timed, plain = (stack().fit_long(values, unit, time=t) for t in (rng.random(1500), None))
    assert error(timed.mean_, truth) < 1.15 * error(plain.mean_, truth)


DAYS = np.datetime64("2022-01-01") + 7 * TIME
ONE = np.arange(720) == 5


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time": np.where(ONE, np.datetime64("1970-01-01"), DAYS)}, "time holds 1970-01-01, far"),
        ({"time": np.where(TIME + UNIT < 3, 2202, 2010 + TIME)}, "time holds 2202, far"),
        ({"adjust_for": {"age": np.where(ONE, 999, 30 + TIME)}}, "'age' of adjust_for holds 999,"),
        ({"adjust_for": {"age": np.where(ONE, -99, 30 + TIME)}}, "'age' of adjust_for holds -99,"),
        ({"time": 202207 + TIME + 88 * (TIME > 5)}, "202306, which look like dates"),
        ({"time": 20240125 + TIME + 69 * (TIME > 6)}, "20240205, which look like dates"),
        ({"time": 20201 + TIME % 4 + 10 * (TIME // 4)}, "20224, which look like dates"),
    ],
)
def test_a_likely_mistake_is_named_with_its_value(values, keywords, message):
    with pytest.warns(UserWarning, match=message) as caught:
        fit = stack().fit_long(values, UNIT, **keywords)
    assert str(caught[0].message) in fit.report().cautions


def test_years_rare_flags_and_whole_weights_draw_no_warning(rng, values):
    keywords = {"adjust_for": ONE, "weights": rng.integers(1, 9, 720), "time": 2010 + TIME}
    fit = stack().fit_long(values.round(), UNIT, **keywords)
    assert "levels at the latest time, 2021." in " ".join(repr(fit.report()).split())


def test_another_type_than_the_fit_had_is_refused(values):
    by_site = stack().fit_long(values, UNIT, adjust_for=TIME.astype(str))
    with pytest.raises(ValueError, match="such as 7, but the fit had labels such as '0'"):
        by_site.posterior_for_long([7.0], ["new"], adjust_for=[7])
    by_duration = stack().fit_long(values, UNIT, time=pd.to_timedelta(TIME, "D"))
    assert np.isfinite(by_duration.forecast(pd.Timedelta(days=12)).of_mean.mean()).all()
    with pytest.raises(ValueError, match=r"holds dates, but the fit's were durations.*11 days"):
        by_duration.forecast(pd.Timestamp("2024-04-20"))
    with pytest.raises(ValueError, match=r"holds durations, but the fit's were dates.*2022-03-19"):
        stack().fit_long(values, UNIT, time=DAYS).forecast(np.timedelta64(30, "D"))
    with pytest.raises(ValueError, match="weights must hold numbers, but it holds dates"):
        stack().fit_long(values, UNIT, weights=DAYS)


@pytest.mark.parametrize("kind", ["Q", "Q-MAR"])
def test_a_forecast_takes_a_period_as_text(values, kind):
    quarters = pd.period_range("2022Q1", periods=15, freq=kind)
    fit = stack().fit_long(values, UNIT, time=quarters[TIME])
    assert_allclose(*(fit.forecast(when).of_mean.mean() for when in ("2025Q3", quarters[14])))


@pytest.mark.parametrize("make", [stack, rates])
def test_new_units_without_observations_get_the_prior(values, make):
    keywords = {"adjust_for": {"x": np.sin(np.arange(720)), "site": TIME.astype(str)}, "time": TIME}
    fit = make().fit_long(np.abs(values).round(), UNIT, **keywords)
    new = {"adjust_for": {"x": [0.0, 1.0], "site": ["1", "2"]}, "time": [3, 4]}
    alone, beside = (fit.posterior_for_long([np.nan, y], ["a", "b"], **new) for y in (np.nan, 1.0))
    assert_allclose(alone.of_mean.mean(), beside.of_mean.mean()[0])
    assert alone.of_mean.mean()[0] == pytest.approx(fit.mean_.mean(), rel=0.2)


@pytest.fixture
def histogram(rng):
    unit, site = np.divmod(rng.integers(120, size=3000), 3)
    stars = rng.binomial(4, expit(rng.normal(size=40)[unit] + site / 3))
    rows = pd.DataFrame({"unit": unit, "stars": stars, "site": site.astype(str), "day": site})
    return rows, rows.value_counts().reset_index()


@pytest.mark.parametrize("make", [stack, rates])
@pytest.mark.parametrize("keywords", [{}, {"adjust_for": "site"}, {"time": "day"}], ids=str)
def test_frequencies_give_the_fit_of_the_repeated_rows(histogram, make, keywords):
    found = []
    for rows in histogram:
        given = {name: rows[column] for name, column in keywords.items()}
        given |= {"values": rows.stars, "units": rows.unit, "frequencies": rows.get("count")}
        fit = make().fit_long(**given)
        found.append(pd.concat([fit.to_frame(), fit.posterior_for_long(**given).to_frame()]))
    pd.testing.assert_frame_equal(*found, rtol=2e-3, atol=1e-4)


def test_frequencies_may_be_fractions_or_zero_but_not_negative(histogram):
    rows = histogram[1]
    share = np.where(rows.stars == 2, 0, rows["count"] / 7)
    fit = stack().fit_long(rows.stars, rows.unit, frequencies=share)
    assert_allclose(fit.n_samples_seen_, np.bincount(rows.unit, share))
    assert_allclose(
        fit.sample_mean_ * fit.n_samples_seen_, np.bincount(rows.unit, share * rows.stars)
    )
    for bad in (-1, np.nan):
        with pytest.raises(ValueError, match=r"frequencies.*count of observations"):
            stack().fit_long(rows.stars, rows.unit, frequencies=np.append(bad, share[1:]))


def test_a_histogram_passed_as_weights_points_to_frequencies(histogram):
    rows = histogram[1]
    with pytest.warns(UserWarning, match="'count' of weights.*frequencies"):
        stack().fit_long(rows.stars, rows.unit, adjust_for=rows.site, weights=rows["count"])


def test_many_needless_factors_that_go_with_the_units_do_not_diverge():
    rng, unit = np.random.default_rng(0), np.arange(300) // 6
    truth = rng.normal(size=50)
    values = truth[unit] + rng.normal(size=300)
    columns = pd.DataFrame(unit[:, None] // 5 + rng.integers(2, size=(300, 25))).astype("category")
    fit = stack().fit_long(values, unit, adjust_for=columns)
    assert error(fit.mean_, truth) < 2 / 7  # That is twice the error of the rule that knows all.
    assert np.median(fit.var_) == pytest.approx(1, abs=0.3)


def test_two_rows_that_are_close_by_chance_do_not_outweigh_the_table(rng):
    unit, weights = np.append([0, 0], 1 + UNIT), rng.lognormal(size=722)
    truth = rng.normal(size=61)
    values = truth[unit] + rng.lognormal(0, 0.4, 61)[unit] * rng.normal(size=722) / weights**0.5
    x = np.append([0.0, 0.0], rng.normal(size=720))
    apart, close = (
        stack().fit_long(np.append([0, gap], values[2:]), unit, weights=weights, adjust_for=x)
        for gap in (0.3, 3e-4)
    )
    assert error(close.mean_[1:], apart.mean_[1:]) < 0.01 * error(apart.mean_, truth)


def test_two_units_draw_no_warning_of_a_leak(rng):
    unit, x = np.arange(800) % 2, rng.normal(size=(800, 2))
    fit = stack().fit_long(unit + x[:, 0] + rng.normal(size=800), unit, adjust_for=x)
    assert_allclose(fit.mean_, [0, 1], atol=0.2)
