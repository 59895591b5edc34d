"""Both samplers leave the joint distribution of parameters and data unchanged.

Parameters are drawn from the hyperprior and data from the model, so the parameters are an
exact draw from the posterior. After some sweeps they must still be one. Replications are
independent, so the mean change in any statistic has a plain standard error (Geweke, 2004;
Gandy and Scott, 2020).
"""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import logit, logsumexp, softmax

from shrinkage_mixture.mixture._model import CENTRE, LEVEL, SHAPE, SPREAD, WEIGHT, Model
from shrinkage_mixture.mixture._sampler import _collapsed, _gibbs
from shrinkage_mixture.mixture._units import as_units

from . import naive

# Some 300 statistics are compared in all, so a right sampler fails one seed in 500.
LIMIT = 4.5
N = np.array([2.0, 4.0, 4.0, 3.0, 6.0, 4.0])


class Case(NamedTuple):
    paper: bool
    known: bool
    gamma: float
    shared: bool = False


def make_model(case, k=4):
    return Model(
        k=k,
        concentration=case.gamma / k,
        least_weight=0.01 / (len(N) + case.gamma + 1),
        n_units=float(len(N)),
        inverse_n=0.25,
        inverse_half_df=0.0 if case.known else 1 / 1.5,
        location=(0.3, -0.7, 1.3, 0.2),
        scale=(1.2, 0.8, 0.5, 0.6),
        shared=case.shared,
        conjugate=case.paper,
        gamma_laws=(2.0, 1.5, 5.0, 1.25, 3.0, 0.8),
    )


def draw_tables(model, size, rng):
    shape = (size, model.k)
    z = np.empty((*shape, WEIGHT))
    z[..., CENTRE] = rng.normal(size=shape) if model.conjugate else rng.standard_t(4, shape)
    z[..., SPREAD] = logit(rng.beta(0.5, 0.5, shape).clip(1e-15, 1 - 1e-15))
    z[..., SHAPE], z[..., LEVEL] = rng.normal(size=shape), rng.standard_t(4, shape)
    if model.shared:
        z[..., SHAPE:] = z[:, :1, SHAPE:]
    theta = model.location + z * model.scale
    if model.conjugate:
        laws = np.reshape(model.gamma_laws, (3, 2))
        lam, alpha, beta = (rng.gamma(a, 1 / b, shape) for a, b in laws)
        theta[..., SPREAD : LEVEL + 1] = np.log(np.stack([1 / lam, alpha, beta / alpha], axis=-1))
    weights = -np.sort(-rng.dirichlet([model.concentration] * model.k, size))
    return np.concatenate([theta, weights[..., None]], axis=-1)


def draw_data(tables, known, n, rng):
    edges = tables[..., WEIGHT].cumsum(axis=1)[:, None, :-1]
    label = (rng.random((len(tables), len(n), 1)) > edges).sum(axis=2)
    theta = np.take_along_axis(tables, label[..., None], axis=1)
    alpha, beta = naive.variance_law(theta)
    variance = beta / rng.gamma(alpha)
    centre, spread = naive.mean_law(theta, variance)
    mean = rng.normal(centre, np.sqrt(spread))
    x = rng.normal(mean, np.sqrt(variance / n))
    seen = variance if known else variance * rng.chisquare(n - 1, x.shape) / (n - 1)
    return x, seen, (mean, variance, label)


def statistics(tables, model, x, seen, n, known):
    """Figures that no relabelling changes, each of shape (replications,)."""
    weight = tables[..., WEIGHT]
    tables = np.where(weight[..., None] > 0, tables, 0.0)
    main = tables[np.arange(len(tables)), weight.argmax(axis=1)]
    active = weight >= model.least_weight
    out = {"largest weight": main[:, WEIGHT], "active": active.sum(axis=1)}
    out["second weight"] = np.log(np.sort(weight)[:, -2] + 0.01)
    for i in range(WEIGHT):
        z = np.tanh(0.5 * (tables[..., i] - model.location[i]) / model.scale[i])
        out[f"coordinate {i}"] = (weight * z).sum(axis=1)
        out[f"coordinate {i}, squared"] = (active * z**2).sum(axis=1) / out["active"]
    if len(n):
        terms = naive.log_density(tables[:, :, None], x[:, None], seen[:, None], n, known)
        with np.errstate(divide="ignore"):
            terms += np.log(weight)[..., None]
        out["log likelihood"] = logsumexp(terms, axis=1).sum(axis=1)
        out["occupied"] = (1 - (1 - softmax(terms, axis=1)).prod(axis=2)).sum(axis=1)
    return out


def drift(case, sampler, *, told=None, size=1500, n=N, n_sweeps=None):
    """Return the z score of each statistic's change. ``told`` edits what the sampler believes."""
    rng, model = np.random.default_rng(0), make_model(case)
    before = draw_tables(model, size, rng)
    if sampler == "collapsed":
        weight = before[..., WEIGHT]
        weight[weight < model.least_weight] = 0.0
        weight /= weight.sum(axis=1, keepdims=True)
    x, seen, latent = draw_data(before, case.known, n, rng)
    believed = model._replace(**(told or {}))
    after = before.copy()
    for i, table in enumerate(after):
        units = as_units(naive.summary_of(x[i], seen[i], n, case.known))
        if sampler == "collapsed":
            _collapsed.run(table, believed, units, n_sweeps or 25, rng)
        else:
            state = _gibbs.Latent(*(values[i].copy() for values in latent))
            _gibbs.run(table, state, believed, units, n_sweeps or 25, rng)
    old, new = (statistics(tables, model, x, seen, n, case.known) for tables in (before, after))
    # A sampler that stood still would pass everything else.
    for name in ("active", "largest weight", "coordinate 2"):
        assert np.corrcoef(old[name], new[name])[0, 1] < 0.95, name
    change = {name: new[name] - old[name] for name in old}
    return {name: d.mean() / d.std() * np.sqrt(size) for name, d in change.items()}


def worst(scores):
    return np.max(np.abs(list(scores.values())))


@pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(Case(True, False, 0.1), id="paper-unknown-sparse"),
        pytest.param(Case(True, False, 4.0), id="paper-unknown-dense"),
        pytest.param(Case(True, True, 1.0), id="paper-known"),
        pytest.param(Case(False, False, 1.0), id="adaptive-unknown"),
        pytest.param(Case(False, True, 0.1), id="adaptive-known-sparse"),
        pytest.param(Case(False, True, 4.0, shared=True), id="adaptive-known-dense-shared"),
    ],
)
def test_sampler_keeps_the_joint_distribution(case, sampler):
    scores = drift(case, sampler)
    assert worst(scores) < LIMIT, scores


@pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])
@pytest.mark.parametrize(
    ("case", "told"),
    [
        pytest.param(Case(True, False, 1.0), {"concentration": 0.35}, id="concentration"),
        pytest.param(
            Case(True, True, 1.0), {"gamma_laws": (2.0, 1.0, 5.0, 1.25, 3.0, 0.8)}, id="rate"
        ),
        pytest.param(Case(False, False, 1.0), {"location": (0.3, 0.5, 1.3, 0.2)}, id="spread"),
    ],
)
def test_sampler_with_another_prior_is_caught(case, told, sampler):
    assert worst(drift(case, sampler, told=told, size=1000)) > LIMIT


def test_dropped_jacobian_is_caught(monkeypatch):
    # Only the uncompiled sampler can be edited. With no units it is quick enough.
    monkeypatch.setattr(_collapsed, "_sweeps", _collapsed._sweeps.__wrapped__)
    options = {"size": 150, "n": N[:0], "n_sweeps": 4}
    case, reweigh = Case(True, False, 2.0), _collapsed.reweigh
    assert worst(drift(case, "collapsed", **options)) < LIMIT

    monkeypatch.setattr(_collapsed, "reweigh", lambda *arguments: 0.0 * reweigh(*arguments))
    assert worst(drift(case, "collapsed", **options)) > LIMIT
