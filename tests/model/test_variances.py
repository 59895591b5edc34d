"""The prior of the variances, against the plain model's search and SciPy's laws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shrinkage_mixture._model import _variances, fit_variance_prior

from ..plain_model import noise

TRUE_VARIANCES = {
    "equal": lambda rng, q: np.ones(q),
    "inverse gamma": lambda rng, q: 40 / rng.gamma(4, size=q),
    "two groups": lambda rng, q: rng.choice([0.01, 0.1], q, p=[0.8, 0.2]),
    "lognormal": lambda rng, q: rng.lognormal(0, 1, q),
}


def sample_variances(kind, q):
    rng = np.random.default_rng(0)
    df = rng.integers(2, 12, q).astype(float)
    return TRUE_VARIANCES[kind](rng, q) * rng.chisquare(df) / df, df


@pytest.mark.parametrize("q", [100, 1500])
@pytest.mark.parametrize("kind", TRUE_VARIANCES)
def test_posteriors_are_those_of_a_naive_fit(kind, q):
    """The larger table is binned. Gaps are in standard errors of log S²."""
    s2, df = sample_variances(kind, q)
    z, weight = noise.variance_nodes(noise.fit_variances(s2, df), s2[:100], df[:100], fine=True)
    mean = np.sum(weight * z, axis=0)
    std = np.sqrt(np.sum(weight * (z - mean) ** 2, axis=0))
    found = fit_variance_prior(s2, df).given(s2[:100], df[:100])
    for gap in (found.centre - mean, np.sqrt(found.spread) - std):
        assert np.sqrt(np.mean(gap**2 * df[:100] / 2)) < 0.07


def test_scores_are_the_derivatives_of_the_log_densities(monkeypatch):
    given, search = [], _variances.laplace
    monkeypatch.setattr(_variances, "laplace", lambda *x: given.append(x) or search(*x))
    fit_variance_prior(*sample_variances("lognormal", 50))
    scores, start = given[0][:2]
    point, step = start + np.random.default_rng(0).normal(0, 0.5, len(start)), 1e-5
    slopes = [(scores(point + x)[0] - scores(point - x)[0]) / 2 for x in step * np.eye(len(start))]
    assert_allclose(scores(point)[1], np.array(slopes) / step, atol=1e-6)


def test_a_unit_like_no_other_keeps_its_own_variance():
    s2, df = sample_variances("equal", 300)
    s2[:2], df[:2] = (1e-8, 1e8), 8
    centre = fit_variance_prior(s2, df).given(s2, df).centre[0]
    assert_allclose(centre[:2], np.log(s2[:2]), atol=0.2)
    assert np.abs(centre[2:]).max() < 0.6
