"""What the regression on covariates finds, and what it must not."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from shrinkage_mixture._input import read_summary
from shrinkage_mixture._regression import _ridge, fit_level, place, read_covariates
from shrinkage_mixture._regression._encoding import Encoding


def table(columns):
    return read_covariates(columns, read_summary(np.zeros(len(columns)), 1.0))


class Found(NamedTuple):
    centre: np.ndarray
    variance: np.ndarray


class Model:
    """The regression of the centre, with the encoding of its columns."""

    def __init__(self, columns, y, noise):
        features = Encoding(table(columns), np.isfinite(y)).encode(table(columns))
        self.centre, found = _ridge.fit_regression(features, y, np.full(len(y), noise))
        self.encoding, self.matter = features.encoding, self.centre.matter
        self.found = Found(self.centre.average + found[0], found[1])

    def predict(self, covariates):
        added, variance = self.centre.predict(self.encoding.encode(covariates))
        return Found(self.centre.average + added, variance)

    def width(self, found):
        return np.sqrt(self.centre.unexplained + found.variance)


def predict(columns, y, noise=1.0):
    model = Model(columns, y, noise)
    return model, model.found


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("seen", "effect"),
    [
        (lambda z: 1e200 * z, lambda z: z),
        (lambda z: 1e9 + z, lambda z: z),
        (lambda z: np.exp(4 * z), lambda z: z),
        (lambda z: np.r_[-9999, np.inf, z[2:]], lambda z: np.r_[-3, 3, z[2:]]),
        (np.exp, lambda z: np.exp(z) / 2),
        (lambda z: z, np.abs),
        (lambda z: z, lambda z: np.sin(3 * z)),
    ],
    ids=["huge", "offset", "skewed", "wild", "skewed line", "fold", "wave"],
)
def test_one_covariate_among_twenty_needs_no_preparation(rng, seen, effect):
    z = rng.normal(size=(600, 20))
    truth, z[:, 3] = effect(z[:, 3].copy()), seen(z[:, 3])
    model, found = predict(z, truth + rng.normal(size=600))
    assert error(found.centre, truth) < 30 / 600  # A coefficient costs 1/600.
    assert model.matter == ("column 3",)


def test_p_values_that_have_almost_underflowed(rng):
    z = rng.normal(size=600)
    found = predict(np.exp(np.minimum(300 * z - 400, 0)), z + rng.normal(size=600))[1]
    assert error(found.centre, z) < 0.2


def test_constant_repeated_and_unique_columns_change_nothing(rng):
    plain = pd.DataFrame({"z": rng.normal(size=100), "g": rng.choice(list("abcd"), 100)})
    y = plain.z.to_numpy() + rng.normal(size=100)
    padded = plain.assign(
        again=plain.z,
        upper=plain.g.str.upper(),
        one=1,
        a="a",
        empty=np.nan,
        id=[*map(hex, range(100))],
    )
    assert_allclose(predict(padded, y)[1], predict(plain, y)[1])


@pytest.mark.parametrize("count", [200, 400])
def test_more_covariates_than_units(rng, count):
    z = rng.normal(size=(60, count))
    model, found = predict(z, 3 * z[:, 7] + rng.normal(size=60))
    assert error(found.centre, 3 * z[:, 7]) < 0.3
    assert model.matter == ("column 7",)


def test_units_that_lack_a_covariate_get_their_own_centre_and_a_wider_spread(rng):
    z, lacking = rng.normal(size=2000), np.arange(2000) < 500
    y = 2 * z + 3 * lacking + rng.normal(0, 1.2, 2000)
    covariates, units = table(np.where(lacking, np.nan, z)), read_summary(y, 1.0)
    _, placed, centre = place(covariates, units)
    assert_allclose(centre[lacking], 3, atol=0.4)
    ratio = placed.spread[lacking].mean() / placed.spread[~lacking].mean()
    assert ratio == pytest.approx(np.hypot(2, 0.44**0.5) / 0.44**0.5, rel=0.3)


@pytest.mark.parametrize("most_units", [3000, 10_000])
def test_groups_of_four_get_the_random_intercept_of_their_other_three(rng, most_units, monkeypatch):
    monkeypatch.setattr(_ridge, "MOST_UNITS", most_units)
    level = np.repeat(np.arange(1500), 4)
    y = rng.normal(size=1500)[level] + rng.normal(0, 2**0.5, 6000)
    model, found = predict(level.astype(str), y)
    assert error(found.centre, (np.bincount(level, y)[level] - y) / (3 + 2)) < 0.02
    assert found.variance.mean() == pytest.approx(2 / (3 + 2), rel=0.15)
    unseen = model.predict(table(["new", None]))
    assert unseen.centre[0] == pytest.approx(0, abs=0.1)
    assert_allclose(unseen.variance, 1, rtol=0.25)


def test_crossed_and_nested_groups(rng):
    pupil_class, tutor = rng.integers(300, size=(2, 3000))
    groups = pd.DataFrame({"class": pupil_class, "school": pupil_class // 10, "tutor": tutor})
    truth = sum(rng.normal(size=300)[groups[name]] for name in groups)
    model, found = predict(groups.astype("category"), truth + rng.normal(size=3000))
    assert error(found.centre, truth) == pytest.approx(found.variance.mean(), rel=0.2)
    assert found.variance.mean() < 0.3
    assert set(model.matter) == set(groups)


@pytest.mark.parametrize("layout", ["crossed", "nested", "sparse"])
def test_two_large_groups_come_close_to_the_rule_that_knows_the_variances(rng, layout):
    size, levels = 1500, 1000 if layout == "sparse" else 600
    first = rng.integers(levels, size=size)
    second = first // 2 if layout == "nested" else rng.integers(levels, size=size)
    truth = rng.normal(size=levels)[first] + 2 * rng.normal(size=levels)[second]
    truth += rng.normal(0, 0.5**0.5, size)
    y = truth + rng.normal(0, 0.5**0.5, size)
    groups = pd.DataFrame({"a": first, "b": second}).astype("category")
    model, found = predict(groups, y, 0.5)

    shared = (first[:, None] == first) + 4.0 * (second[:, None] == second)
    precision = np.linalg.inv(shared + np.eye(size))
    best = error(y - 0.5 * precision @ y, truth)
    shrunk = y - 0.5 / (0.5 + model.width(found) ** 2) * (y - found.centre)
    assert error(shrunk, truth) < 1.03 * best < error(y, truth)
    # A unit's own noise would let its centre come closer to it than the exact one does.
    assert error(found.centre, y) > 0.98 * np.mean((precision @ y / np.diag(precision)) ** 2)
    fitted, again = shared @ precision @ y, model.predict(table(groups)).centre
    assert error(again, fitted) < 0.05 * np.var(fitted)


def test_a_wild_unit_moves_no_other(rng):
    level = np.repeat(np.arange(50), 4)
    columns = pd.DataFrame({"z": rng.normal(size=200), "g": level.astype(str)})
    y = columns.z.to_numpy() + rng.normal(size=50)[level] + rng.normal(size=200)
    with_wild, without = (predict(columns, np.r_[first, y[1:]])[1] for first in (1e12, np.nan))
    assert np.max((with_wild.centre - without.centre) ** 2 / without.variance) < 0.2**2


def test_a_rare_flag_with_a_huge_effect_is_not_taken_for_outliers(rng):
    flag = np.arange(300) < 6
    assert_allclose(predict(flag, 1e3 * flag + rng.normal(size=300))[1].centre, 1e3 * flag, atol=2)


def test_own_noise_stays_out_of_the_centre(rng):
    products = []
    for _ in range(40):
        z, noise = rng.normal(size=(30, 10)), rng.normal(size=30)
        model, found = predict(z, 0.4 * z[:, 0] + noise, 0.5)
        # The average is the same for all units, and the prior learns its own location.
        added = found.centre - (1 - model.centre.weight) * model.centre.average
        products.append(np.mean(added * noise))
    # Fitted values would give the number of effective coefficients over 30, at least 0.033.
    assert abs(np.mean(products)) < 3 * np.std(products) / 40**0.5 < 0.06


def test_a_prediction_far_outside_the_range_is_uncertain(rng):
    z = rng.normal(size=500)
    model = predict(z, z + rng.normal(size=500))[0]
    far = model.predict(table([5.0, 30.0]))
    assert np.all(np.abs(far.centre - [5, 30]) < 2 * model.width(far))


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_equal_estimates_predict_their_value(rng, size, noise):
    model, found = predict(rng.normal(size=(size, 2)), np.full(size, 7.0), noise)
    assert_allclose(found.centre, 7.0)
    assert np.all((model.width(found) > 0) & np.isfinite(model.width(found)))


def test_the_level_follows_a_covariate_and_not_the_degrees_of_freedom(rng):
    z, df = rng.normal(size=3000), rng.choice([1.0, 20.0], 3000)
    variance = np.exp(np.cos(z)) * rng.chisquare(df) / df
    model, level = fit_level(table(pd.DataFrame({"z": z, "df": df})), variance, df)
    assert np.std(np.log(level) - np.cos(z)) < 0.07
    assert model.matter == ("z",)


def test_many_small_groups_leave_the_error_that_is_claimed(rng):
    codes = rng.integers(4, size=(150, 25))
    truth = rng.normal(size=4)[codes[:, 0]] + 0.5 * rng.normal(size=150)
    columns = pd.DataFrame(codes).astype("category")
    model, found = predict(columns, truth + 0.5 * rng.normal(size=150), 0.25)
    assert error(found.centre, truth) == pytest.approx(np.mean(model.width(found) ** 2), rel=0.4)
