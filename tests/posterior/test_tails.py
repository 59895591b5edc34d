"""The marginals of given atoms, against SciPy's t and inverse gamma."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from shrinkage_mixture._input._summary import Summary
from shrinkage_mixture.posterior import Posterior
from shrinkage_mixture.posterior._blocks import ScaledPrior
from shrinkage_mixture.posterior._components import Components
from shrinkage_mixture.posterior._scaling import Scaling

TAILS = np.array([1e-100, 1e-30, 1e-12, 1e-8, 1e-4, 0.003, 0.025, 0.2, 0.45, 0.5])[:, None]


@dataclass
class Given:
    """A prior of one draw, which hands out the same atoms whatever the data."""

    given: Components

    @property
    def starts(self):
        return np.array([0, len(self.given.weight)])

    def components(self, summary):
        return self.given


def posterior_of(weight=1.0, shift=0.0, scale=1.0, df=5.0, shape=3.0, rate=1.0):
    fields = np.broadcast_arrays(*np.atleast_2d(weight, shift, np.square(scale), df, shape, rate))
    atoms, ones = Components(*np.array(fields, dtype=float)), np.ones(fields[0].shape[1])
    blend = ScaledPrior(Scaling(0.0, 1.0, 0.1, noiseless=False), Given(atoms))
    return Posterior(blend, Summary(4 * ones, 0 * ones, ones, 3 * ones, known=False))


def assert_matches(marginal, reference, tails, rtol):
    low, high = reference.ppf(tails), reference.isf(tails)
    for x in (low, high):
        assert_allclose(marginal.cdf(x), reference.cdf(x), rtol=rtol)
        assert_allclose(marginal.sf(x), reference.sf(x), rtol=rtol)
    assert_allclose(reference.cdf(marginal.ppf(tails)), tails, rtol=rtol)
    assert_allclose(reference.sf(marginal.isf(tails)), tails, rtol=rtol)


@pytest.mark.parametrize("df", [0.8, 1, 2, 3.3, 9, 20, 59.9, 60.1, 100, 1e3, 1e6, 1e15, np.inf])
def test_student(df):
    marginal = posterior_of(shift=0.7, scale=2.5, df=df).of_mean
    assert_matches(marginal, stats.t(df, 0.7, 2.5), TAILS[1:], rtol=1e-5)


@pytest.mark.parametrize("shape", [0.4, 1, 2.5, 10, 80, 400, 999, 1001, 1e4, 1e5])
def test_inverse_gamma(shape):
    marginal = posterior_of(shape=shape, rate=1.7 * shape).of_variance
    assert_matches(marginal, stats.invgamma(shape, scale=1.7 * shape), TAILS, rtol=1e-4)


@pytest.mark.parametrize("df", [3, 40, 500, np.inf])
def test_student_at_one_in_a_googol(df):
    assert_matches(posterior_of(df=df).of_mean, stats.t(df), TAILS[:1], rtol=1e-3)


@pytest.mark.parametrize("df", [30, 1e3, 1e16, np.inf])
def test_far_values_of_a_normal(df):
    marginal, x = posterior_of(df=df).of_mean, np.geomspace(1e20, 1e300, 29)[:, None]
    assert_array_equal([marginal.cdf(x), marginal.sf(-x)], 1.0)
    assert_array_equal([marginal.cdf(-x), marginal.sf(x)], 0.0)


@pytest.mark.parametrize("df", [0.02, 0.1, 0.5])
def test_very_heavy_tails_keep_falling(df):
    marginal, x = posterior_of(df=df).of_mean, np.geomspace(1, 1e300, 61)[:, None]
    assert_allclose(marginal.sf(x[:20]), stats.t.sf(x[:20], df), rtol=1e-6)
    assert (np.diff(marginal.sf(x), axis=0) <= 0).all()


@pytest.fixture(scope="module", params=["of_mean", "of_variance"])
def mixture(request):
    """Two hundred mixtures with far modes, spikes and slight weights; and SciPy's parts."""
    rng, size = np.random.default_rng(0), (4, 200)
    weight = rng.dirichlet([0.3] * 4, 200).T
    shift = rng.normal(size=size) * 10 ** rng.uniform(-1, 2, size)
    scale, df = 10 ** rng.uniform(-3, 1, size), 3 + 10 ** rng.uniform(-1, 4, size)
    shape = 2.5 + 10 ** rng.uniform(-1, 4, size)
    rate = shape * 10 ** rng.uniform(-3, 3, size)
    marginal = getattr(posterior_of(weight, shift, scale, df, shape, rate), request.param)
    if request.param == "of_mean":
        return marginal, weight, stats.t(df, shift, scale)
    return marginal, weight, stats.invgamma(shape, scale=rate)


@pytest.mark.parametrize(("inverse", "forward"), [("ppf", "cdf"), ("isf", "sf")])
def test_quantiles_of_multimodal_mixtures(mixture, inverse, forward):
    marginal, weight, parts = mixture
    p = np.vstack([TAILS, [[0.7], [0.99]]])
    x = getattr(marginal, inverse)(p)
    reached = (weight * getattr(parts, forward)(x[:, None])).sum(axis=1)
    assert_allclose(reached / p, 1, rtol=1e-3)
    assert_allclose(getattr(marginal, forward)(x), reached, rtol=1e-3)


def test_moments_of_mixtures(mixture):
    marginal, weight, parts = mixture
    mean = (weight * parts.mean()).sum(axis=0)
    variance = (weight * (parts.var() + (parts.mean() - mean) ** 2)).sum(axis=0)
    assert_allclose(marginal.mean(), mean, rtol=1e-9)
    assert_allclose(marginal.std(), np.sqrt(variance), rtol=1e-9)
    assert_allclose(marginal.var(), variance, rtol=1e-9)


def test_interval_has_equal_tails(mixture):
    marginal, weight, parts = mixture
    for confidence in (0.5, 0.95, 1 - 2e-8):
        low, high = marginal.interval(confidence)
        assert_allclose((weight * parts.cdf(low)).sum(axis=0), (1 - confidence) / 2, rtol=1e-3)
        assert_allclose((weight * parts.sf(high)).sum(axis=0), (1 - confidence) / 2, rtol=1e-3)


def test_median_in_a_gap_between_equal_modes():
    marginal = posterior_of([[0.5], [0.5]], [[-1e3], [1e3]], df=np.inf).of_mean
    low, high = marginal.interval(0.0)
    assert -995 < marginal.median() < 995
    assert -995 < low <= high < 995
    assert_allclose(marginal.interval(0.5), [[-1e3], [1e3]])


def test_ends_and_nan(mixture):
    marginal = mixture[0]
    least = -np.inf if "means" in repr(marginal) else 0.0
    for ends in (marginal.interval(1), marginal.ppf([[0], [1]]), marginal.isf([[1], [0]])):
        assert_array_equal(ends[0], least)
        assert_array_equal(ends[1], np.inf)
    for x, below in ((-np.inf, 0), (least, 0), (np.inf, 1), (np.nan, np.nan)):
        assert_array_equal(marginal.cdf(x), below)
        assert_array_equal(marginal.sf(x), 1 - below)
    for method in (marginal.ppf, marginal.isf, marginal.interval):
        for wrong in (-0.1, 95, np.nan):
            with pytest.raises(ValueError, match="between 0 and 1"):
                method(wrong)


def test_arguments_broadcast_against_the_units():
    shift = np.array([0.0, 1.0, 2.0])
    marginal, reference = posterior_of(shift=shift).of_mean, stats.t(5, shift)
    for shape in [(), (1,), (3,), (4, 1), (4, 3), (2, 4, 1), (0, 1)]:
        p = np.random.default_rng(0).random(shape)
        for name in ("cdf", "sf", "ppf", "isf", "interval"):
            result, expected = getattr(marginal, name)(p), getattr(reference, name)(p)
            assert np.shape(result) == np.shape(expected)
            assert_allclose(result, expected, atol=1e-5)
    with pytest.raises(ValueError, match="there are 3 units"):
        marginal.cdf([0.0, 1.0])
    assert_allclose(posterior_of().of_mean.cdf(shift), stats.t.cdf(shift, 5), rtol=1e-5)
