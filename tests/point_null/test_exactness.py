"""Each step against a naive version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from shrinkage_mixture._point_null import _chain, fit_point_null
from shrinkage_mixture._point_null._cells import make_cells
from shrinkage_mixture._point_null._normals import convolve, error_density

from .conftest import mean_of, moderated, observe, sparse_normal, variance_of

GRID = np.linspace(-60, 60, 24_001)
STEP = GRID[1] - GRID[0]


def noise_density(x, error, df):
    return stats.t.pdf(x, min(df, 1e12), scale=error)


@pytest.mark.parametrize("df", [3.0, 8.0, 200.0, np.inf])
def test_a_normal_prior_against_quadrature(df):
    x, location, spread = np.array([0.0, 1.3, -4.0, 7.0]), [0.0, 0.0, 3.0], [0.5, 8.0, 1.0]
    units = moderated(x, 1.5, df)
    found = convolve(units, np.array(location), np.array(spread), np.ones((3, 4)))
    joint = stats.norm.pdf(GRID[:, None], location, spread).T[:, None, :]
    joint = joint * noise_density(x[:, None] - GRID, 1.5, df)
    mean = joint @ GRID / joint.sum(axis=2)
    assert_allclose(found.density, STEP * joint.sum(axis=2), rtol=0.02)
    assert_allclose(found.mean, mean, atol=0.02)
    assert_allclose(found.variance, joint @ GRID**2 / joint.sum(axis=2) - mean**2, rtol=0.03)
    assert_allclose(error_density(units), noise_density(x, 1.5, df), rtol=1e-5)


def test_the_chain_against_importance_sampling():
    rng = np.random.default_rng(0)
    shapes = np.array([[0.4, 0.1, 0.05], [0.0, 0.15, 0.3]])
    odds, counts = np.exp(rng.normal(0.5, 0.5, 6)), rng.integers(1, 3, 6).astype(float)
    density = rng.gamma(2.0, size=(8, 6))
    density[0] *= odds
    with np.errstate(divide="ignore"):
        evidence, log_shapes = _chain.Evidence(density, odds, counts), np.log(shapes)
    states = [_chain.sample(evidence, log_shapes, rng) for _ in range(20)]
    runs = [run.total(8) / len(run.rows) for run in states]
    found, error = np.mean(runs, axis=0), stats.sem(runs)

    size, total = 400_000, counts.sum()
    zeros = rng.beta(*(total * _chain._LEANING + _chain._HALFWAY) / (total + _chain._HALFWAY), size)
    split = (1 - zeros)[:, None] * rng.dirichlet(_chain._SPLIT, size)
    weights = np.column_stack([zeros, split[:, 0], np.zeros((size, 6))])
    for slot in split.T[1:]:
        weights[np.arange(size), 2 + rng.choice(6, size, p=shapes.ravel())] += slot

    def distance(normaliser):
        likelihood = np.prod((weights @ density / normaliser) ** counts, axis=1)
        return np.abs(found - likelihood @ weights / likelihood.sum()) / (error + 0.001)

    assert distance(1 + zeros[:, None] * (odds - 1)).max() < 3
    assert distance(1.0).max() > 10  # an offset that is not normalised


@pytest.mark.parametrize("df", [4.0, np.inf])
def test_merged_atoms_against_bayes_rule_on_a_grid(df):
    rng = np.random.default_rng(1)
    prior = fit_point_null(observe(rng, sparse_normal(rng, 40, 0.4, 2, 1), df=df), rng)
    x = np.array([-5.0, -2.0, 0.1, 3.0, 6.0])
    found = prior.posterior(units := moderated(x, 1, df))

    # With equal standard errors of 1, the normals are in the data's units.
    noise = noise_density(x[:, None] - GRID, 1, df)
    normals = stats.norm.pdf(GRID, prior.location[:, None], prior.spread[:, None])
    zero = prior.null_share * noise_density(x, 1, df)
    far = prior.weights[1] * prior.ruler.far_density(units)
    mass = STEP * noise * (prior.weights[2:] @ normals + far[:, None])
    total = zero + mass.sum(axis=1)
    mass /= total[:, None]

    assert_allclose(found.weight[0], zero / total, rtol=0.01)
    assert_allclose(mean_of(found), mass @ GRID, atol=0.01)
    assert_allclose(variance_of(found), mass @ GRID**2 - (mass @ GRID) ** 2, rtol=0.02)
    weight, location, squared_scale, atom_df = (field[1:] for field in found)
    for point in (-3.0, 0.0, 1.0, 4.0):
        below = weight * stats.t.cdf(point, atom_df, location, np.sqrt(squared_scale))
        assert_allclose(below.sum(axis=0), mass @ (point > GRID), atol=0.015)


def test_cells_keep_the_likelihood_ratio_and_a_lone_effect():
    rng = np.random.default_rng(2)
    error, df = rng.lognormal(0, 0.7, 100_000), rng.choice([4.0, 20.0, np.inf], 100_000)
    units = observe(rng, np.append(sparse_normal(rng, 99_999, 0.1, 2), 1e5), error, df)
    cells = make_cells(units, np.zeros(len(df)))
    assert len(cells.counts) < 3000
    assert cells.counts.sum() == len(df)
    assert cells.units.estimate.max() == pytest.approx(1e5, rel=1e-3)

    def best_share(some, counts):
        effect = convolve(some, np.zeros(1), np.full(1, 2.0), np.ones((1, len(counts)))).density
        shares = np.linspace(0.08, 0.12, 41)[:, None]
        mixed = shares * effect + (1 - shares) * error_density(some) + 1e-30
        return shares[np.argmax(np.log(mixed) @ counts), 0]

    exact = best_share(units, np.ones(len(df)))
    assert best_share(cells.units, cells.counts) == pytest.approx(exact, abs=0.0025)
