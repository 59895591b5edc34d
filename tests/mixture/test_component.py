"""A component's likelihood and conditional posterior, against SciPy and quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import gammaln, logsumexp, softmax

from shrinkage_mixture.mixture._fitted import MixtureDraws, _outlying
from shrinkage_mixture.mixture._sampler._density import log_likelihood
from shrinkage_mixture.mixture._units import as_units, make_bins

from . import naive

SIZES = pytest.mark.parametrize("n", [[4], [1, 2, 3, 30]], ids=["balanced", "unequal"])


def coordinates(spread, alpha):
    return np.array([0.3, np.log(spread), np.log(alpha), -0.2])


def simulate(theta, n, known, size=24):
    rng, n = np.random.default_rng(0), np.resize(n, size).astype(float)
    alpha, beta = naive.variance_law(theta)
    variance = beta / rng.gamma(alpha, size=size)
    centre, spread = naive.mean_law(theta, variance)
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


def computed(theta, units):
    draws = MixtureDraws.from_trace(np.append(theta, 1.0)[None, None])
    components, log_density = draws.tabulate(as_units(units))
    shift = components.mean_shift()
    sd = np.sqrt(components.variance_of_mean(shift))
    return log_density[0] + omitted(units), units.mean + shift, sd, components.mean_variance()


def integrated(theta, units, tied=True):
    each = zip(units.mean, units.variance, units.n, strict=True)
    return np.transpose([naive.by_quadrature(theta, *unit, tied) for unit in each])


@SIZES
@pytest.mark.parametrize(("spread", "alpha"), [(0.5, 3.0), (1e-4, 2.0), (100.0, 40.0)])
def test_estimated_variances_are_exact(spread, alpha, n):
    theta = coordinates(spread, alpha)
    units = simulate(theta, n, known=False)
    assert_allclose(computed(theta, units), integrated(theta, units), rtol=1e-6)


@SIZES
def test_known_variances_are_exact(n):
    theta = coordinates(0.4, 1.2)
    units = simulate(theta, n, known=True)
    centre, spread = naive.mean_law(theta, units.variance)
    precision = 1 / spread + units.n / units.variance
    expected = (
        naive.log_density(theta, units.mean, units.variance, units.n, True),
        (centre / spread + units.n * units.mean / units.variance) / precision,
        precision**-0.5,
    )
    assert_allclose(computed(theta, units)[:3], expected, rtol=1e-5, atol=1e-5)


@SIZES
@pytest.mark.parametrize("known", [True, False])
def test_the_sampler_has_the_same_likelihood_on_bins(known, n):
    row = np.append(coordinates(0.4, 3.0), 1.0)
    bins = make_bins(simulate(row, n, known, size=5000), approximate=True)[0]
    assert bins.mean_scatter.any()
    log_likelihood(row, bins, found := np.empty(len(bins.mean)))
    assert_allclose(found, MixtureDraws.from_trace(row[None, None]).tabulate(bins)[1][0], atol=1e-8)


@pytest.mark.parametrize("n", [2, 4, 10])
@pytest.mark.parametrize(
    ("spread", "limit"), [(1e-10, 2e-3), (0.02, 0.05), (0.25, 0.1), (4.0, 0.1), (1e10, 2e-3)]
)
def test_an_outlier_component_is_close_and_exact_at_both_ends(spread, limit, n):
    theta = coordinates(spread, 5.0)
    units = simulate(theta, [n], known=False)
    log_density, shift, *_ = _outlying(np.append(theta, 1.0), as_units(units), None)
    expected = integrated(theta, units, tied=False)
    assert np.mean((log_density + omitted(units) - expected[0]) ** 2) < limit**2
    assert np.mean(((units.mean + shift - expected[1]) / expected[2]) ** 2) < limit**2


def test_draws_and_components_are_weighed_by_bayes_rule():
    rng = np.random.default_rng(0)
    weights = rng.dirichlet([1] * 3, 5)[..., None]
    trace = np.concatenate([rng.normal(size=(5, 3, 4)), weights], axis=2)
    trace[0, :, 4] = [0.4, 0.0, 0.6]
    # The last unit is so far out that every density underflows.
    units = naive.summary_of([0.0, 1.0, -3.0, 1e3], [1.0, 0.1, 5.0, 1.0], 2, known=True)
    with np.errstate(divide="ignore"):
        terms = np.log(trace[..., 4:]) + naive.log_density(
            trace[:, :, None], units.mean, units.variance, units.n, True
        )
    components, log_density = MixtureDraws.from_trace(trace).tabulate(as_units(units))
    assert_allclose(log_density + omitted(units), logsumexp(terms, axis=1), rtol=1e-10)
    assert_allclose(components.weight, softmax(terms, axis=1)[trace[..., 4] > 0] / 5, atol=1e-10)


def test_unobserved_unit_gets_the_prior():
    theta, rng = coordinates(0.7, 3.0), np.random.default_rng(0)
    unobserved = MixtureDraws.from_trace(np.append(theta, 1.0)[None, None]).unobserved_components()
    _, shift, squared_scale, df, shape, rate = (field.item() for field in unobserved)
    alpha, beta = naive.variance_law(theta)
    variance = beta / rng.gamma(alpha, size=20_000)
    mean = rng.normal(theta[0], np.sqrt(0.7 * variance))
    assert stats.kstest(mean, stats.t(df, shift, squared_scale**0.5).cdf).pvalue > 1e-3
    assert stats.kstest(variance, stats.invgamma(shape, scale=rate).cdf).pvalue > 1e-3
