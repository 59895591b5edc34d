"""A component's likelihood and conditional posterior, against SciPy and quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import gammaln, logsumexp, softmax

from shrinkage_mixture._sampler._cells import as_units
from shrinkage_mixture._sampler._component import Form
from shrinkage_mixture._sampler._draws import MixtureDraws

from . import naive

TIED, UNTIED, TILTED = Form(True), Form(False, -1.5, 1.5), Form(False, -1.5, 1.5, tilt=0.8)
SIZES = pytest.mark.parametrize("n", [[4], [1, 2, 3, 30]], ids=["balanced", "unequal"])


def coordinates(spread, alpha, slope=0.0, power=0.5):
    return np.array([0.3, np.log(spread), np.log(alpha), -0.2, slope, power])


def simulate(theta, form, n, known, size=24):
    rng, n = np.random.default_rng(0), np.resize(n, size).astype(float)
    alpha, beta = naive.variance_law(theta)
    variance = beta / rng.gamma(alpha, size=size)
    centre, spread = naive.mean_law(theta, form, variance)
    x = rng.normal(centre, np.sqrt(spread + variance / n))
    df = np.maximum(n - 1, 1)
    return naive.summary_of(x, variance if known else variance * rng.chisquare(df) / df, n, known)


def omitted(units):
    """The terms of the log density that depend on no parameter."""
    if units.known:
        return -0.5 * np.log(2 * np.pi) - np.log(units.variance)
    h = np.maximum(units.df, 1) / 2
    of_variance = h * np.log(h) + (h - 1) * np.log(units.variance) - gammaln(h)
    return -0.5 * np.log(2 * np.pi) + np.where(units.df > 0, of_variance, 0.0)


def computed(theta, form, units):
    draws = MixtureDraws.from_trace(np.append(theta, 1.0)[None, None], form)
    atoms, log_density = draws.tabulate(as_units(units))
    shift = atoms.mean_shift()
    sd = np.sqrt(atoms.variance_of_mean(shift))
    return log_density[0] + omitted(units), units.mean + shift, sd, atoms.mean_variance()


def integrated(theta, form, units):
    each = zip(units.mean, units.variance, units.n, strict=True)
    return np.transpose([naive.by_quadrature(theta, form, *unit) for unit in each])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@SIZES
@pytest.mark.parametrize(("spread", "alpha"), [(0.5, 3.0), (1e-4, 2.0), (100.0, 40.0)])
def test_tied_form_is_exact(spread, alpha, n):
    theta = coordinates(spread, alpha)
    units = simulate(theta, TIED, n, known=False)
    assert_allclose(computed(theta, TIED, units), integrated(theta, TIED, units), rtol=1e-6)


@SIZES
@pytest.mark.parametrize(
    ("form", "slope", "power"),
    [
        (TIED, 0, 0),
        (UNTIED, 0, 0),
        (UNTIED, 0.7, 0.5),
        (UNTIED, -2, -1),
        (UNTIED, 1, 0),
        (TILTED, 0, -1.5),
    ],
)
def test_known_variances_are_exact(form, slope, power, n):
    theta = coordinates(0.4, 1.2, slope, power)
    units = simulate(theta, form, n, known=True)
    centre, spread = naive.mean_law(theta, form, units.variance)
    precision = 1 / spread + units.n / units.variance
    expected = (
        naive.log_density(theta, form, units.mean, units.variance, units.n, True),
        (centre / spread + units.n * units.mean / units.variance) / precision,
        precision**-0.5,
    )
    assert_allclose(computed(theta, form, units)[:3], expected, rtol=1e-5, atol=1e-5)


@SIZES
@pytest.mark.parametrize("spread", [1e-10, 1e10])
def test_untied_form_is_exact_at_both_ends(spread, n):
    theta = coordinates(spread, 4.0)
    units = simulate(theta, UNTIED, n, known=False)
    result, expected = computed(theta, UNTIED, units), integrated(theta, UNTIED, units)
    assert_allclose(result[0], expected[0], atol=2e-3)
    assert_allclose(result[1:], expected[1:], rtol=1e-4)


@pytest.mark.parametrize("n", [2, 4, 10])
@pytest.mark.parametrize(
    ("spread", "slope", "limit"),
    [(0.02, 0, 0.05), (0.25, 0, 0.1), (4.0, 0, 0.1), (0.25, 0.5, 0.25), (0.02, 0.5, 0.4)],
)
def test_untied_form_is_close_in_between(spread, slope, limit, n):
    theta = coordinates(spread, 5.0, slope)
    units = simulate(theta, UNTIED, [n], known=False)
    result, expected = computed(theta, UNTIED, units), integrated(theta, UNTIED, units)
    assert rms(result[0] - expected[0]) < limit
    assert rms((result[1] - expected[1]) / expected[2]) < limit
    assert rms(np.log(result[2] / expected[2])) < 0.5 * limit
    assert rms(np.log(result[3] / expected[3])) < 0.5 * limit


def test_tilted_form_is_close_with_estimated_variances():
    theta = coordinates(0.25, 5.0, power=-1.5)
    units = simulate(theta, TILTED, [30], known=False)
    result, expected = computed(theta, TILTED, units), integrated(theta, TILTED, units)
    assert rms((result[1] - expected[1]) / expected[2]) < 0.1
    assert rms(result[0] - expected[0]) < 0.1


def test_draws_and_components_are_weighed_by_bayes_rule():
    rng = np.random.default_rng(0)
    weights = rng.dirichlet([1] * 3, 5)[..., None]
    trace = np.concatenate([rng.normal(size=(5, 3, 6)), weights], axis=2)
    trace[..., 4:6] = 0.0
    trace[0, :, 6] = [0.4, 0.0, 0.6]
    # The last unit is so far out that every density underflows.
    units = naive.summary_of([0.0, 1.0, -3.0, 1e3], [1.0, 0.1, 5.0, 1.0], 2, known=True)
    with np.errstate(divide="ignore"):
        terms = np.log(trace[..., 6:]) + naive.log_density(
            trace[:, :, None], TIED, units.mean, units.variance, units.n, True
        )
    atoms, log_density = MixtureDraws.from_trace(trace, TIED).tabulate(as_units(units))
    assert_allclose(log_density + omitted(units), logsumexp(terms, axis=1), rtol=1e-10)
    assert_allclose(atoms.weight, softmax(terms, axis=1)[trace[..., 6] > 0] / 5, atol=1e-10)


def test_blank_unit_gets_the_prior():
    theta, rng = coordinates(0.7, 3.0), np.random.default_rng(0)
    blank = MixtureDraws.from_trace(np.append(theta, 1.0)[None, None], TIED).unobserved_components()
    _, shift, squared_scale, df, shape, rate = (field.item() for field in blank)
    alpha, beta = naive.variance_law(theta)
    variance = beta / rng.gamma(alpha, size=20_000)
    mean = rng.normal(theta[0], np.sqrt(0.7 * variance))
    assert stats.kstest(mean, stats.t(df, shift, squared_scale**0.5).cdf).pvalue > 1e-3
    assert stats.kstest(variance, stats.invgamma(shape, scale=rate).cdf).pvalue > 1e-3


def test_far_tails_follow_a_far_unit_more_closely():
    theta, units = coordinates(1.0, 3.0), naive.summary_of(np.array([8.0, 15.0, 40.0]), 1.0, 4)
    exact = integrated(theta, UNTIED, units)[0]
    with_tails, without = (
        np.abs(computed(theta, UNTIED._replace(far_tails=far), units)[0] - exact)
        for far in (True, False)
    )
    assert np.all(with_tails < 0.2 * np.abs(exact))
    assert np.all(with_tails < without)
