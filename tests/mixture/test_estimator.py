"""The mixture as users meet it: reference values, options, and the fitted attributes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

from shrinkage_mixture import NIGMixtureShrinker, NIGPrior
from shrinkage_mixture.datasets import make_example

from . import naive

SAMPLERS = pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@SAMPLERS
@pytest.mark.parametrize(
    "case",
    [
        "known_bimodal",
        "known_dependent",
        "known_nig_mixture",
        "replicates_dependent",
        "replicates_nig_mixture",
    ],
)
def test_matches_the_reference(shared, case, sampler):
    folder = shared / "reference"
    given = np.loadtxt(folder / f"{case}.input.csv", delimiter=",", skiprows=1).T
    expected = np.genfromtxt(folder / f"{case}.expected.csv", delimiter=",", names=True)
    X, known_variance = (given[:1], given[1]) if case.startswith("known") else (given, None)
    fit = NIGMixtureShrinker(
        prior="paper", sampler=sampler, known_variance=known_variance, random_state=0
    ).fit(X)
    for name, estimate in (("nig_mean", fit.mean_), ("nig_var", fit.var_))[: 1 + (len(X) > 1)]:
        tolerance = max(0.01, 2 * rms(expected[f"{name}_chain_sd"]))
        assert rms(estimate - expected[name]) < tolerance, name


@SAMPLERS
def test_eight_hyperparameters_mean_what_they_say(sampler):
    X = np.random.default_rng(0).normal([0, 1, 5, 2], [1, 2, 1, 1], (3, 4))
    prior = NIGPrior(
        m0=0.5, zeta2=0.3, a_lambda=3, b_lambda=2, a_alpha=8, b_alpha=2.5, a_beta=4, b_beta=3
    )
    fit = NIGMixtureShrinker(1, prior=prior, sampler=sampler, n_draws=30_000, random_state=0).fit(X)

    # Importance sampling from the prior, on data standardised as in the paper.
    rng, size, Z = np.random.default_rng(1), 100_000, (X - X.mean()) / X.std(ddof=1)
    m = rng.normal(0.5, 0.3**0.5, (size, 1))
    lam, alpha, beta = (rng.gamma(a, 1 / b, (size, 1)) for a, b in ((3, 2), (8, 2.5), (4, 3)))
    theta = np.stack([m, -np.log(lam), np.log(alpha), np.log(beta / alpha)], axis=-1)
    x, s2 = Z.mean(axis=0), Z.var(axis=0, ddof=1)
    weight = softmax(naive.log_density(theta, x, s2, 3, False).sum(axis=1))
    mean = weight @ ((3 * x + lam * m) / (3 + lam))
    variance = weight @ ((beta + s2 + 1.5 * lam / (3 + lam) * (x - m) ** 2) / (alpha + 0.5))
    assert_allclose((fit.mean_ - X.mean()) / X.std(ddof=1), mean, atol=0.01)
    assert_allclose(fit.var_ / X.var(ddof=1), variance, rtol=0.025)


@pytest.mark.parametrize("number", [1, 8, 11])
def test_samplers_agree_under_the_adaptive_prior(number):
    example = make_example(number, 60, random_state=0)
    collapsed, gibbs = (
        NIGMixtureShrinker(sampler=name, known_variance=example.known_variance, random_state=0).fit(
            example.data
        )
        for name in ("collapsed", "gibbs")
    )
    assert rms((collapsed.mean_ - gibbs.mean_) / collapsed.posterior_.of_mean.std()) < 0.08
    assert rms(np.log(collapsed.var_ / gibbs.var_)) < 0.04


@SAMPLERS
def test_result_depends_on_the_seed_and_not_on_n_jobs(sampler):
    X = make_example(11, 30, random_state=0).data
    first, *others, reseeded = (
        NIGMixtureShrinker(
            sampler=sampler, n_warmup=500, n_draws=500, n_jobs=n_jobs, random_state=seed
        ).fit(X)
        for n_jobs, seed in ((None, 0), (2, 0), (-1, 0), (None, 1))
    )
    for other in others:
        assert_array_equal(other.mean_, first.mean_)
        assert_array_equal(other.var_, first.var_)
        assert_array_equal(other.log_likelihood_, first.log_likelihood_)
    assert not np.array_equal(reseeded.mean_, first.mean_)
    assert len(np.unique(first.log_likelihood_[:, -1])) == first.n_chains


def test_verbose_shows_a_bar(capsys):
    X = make_example(11, 20, random_state=0).data
    NIGMixtureShrinker(random_state=0).fit(X)
    assert capsys.readouterr() == ("", "")
    NIGMixtureShrinker(random_state=0, verbose=1).fit(X)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("k", 0), ("k", 2.5), ("gamma", 0), ("gamma", np.nan), ("gamma", np.inf), ("gamma", "1"),
        ("prior", "flat"), ("prior", None), ("sampler", "nuts"), ("n_chains", 0),
        ("n_warmup", -1), ("n_warmup", "long"), ("n_draws", 0), ("n_draws", 1.5), ("n_jobs", 0),
        ("n_jobs", "all"), ("approximate", "no"), ("verbose", -1), ("prior__m0", np.inf),
        ("prior__zeta2", 0), ("prior__a_lambda", -1), ("prior__b_beta", np.nan),
        ("prior__a_alpha", None),
    ],
)  # fmt: skip
def test_bad_parameter_is_named(name, value):
    estimator = NIGMixtureShrinker(prior=NIGPrior()).set_params(**{name: value})
    with pytest.raises((ValueError, TypeError), match=rf"\b{name.removeprefix('prior__')}\b"):
        estimator.fit(np.eye(3))


@pytest.mark.parametrize(
    "options", [{"k": 1}, {"k": 100}, {"gamma": 1e-8}, {"gamma": 1e4}, {"n_chains": 1}], ids=str
)
@SAMPLERS
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_extreme_options_still_shrink(options, sampler):
    example = make_example(2, 40, random_state=0)
    fit = NIGMixtureShrinker(
        sampler=sampler, n_warmup=100, n_draws=50, known_variance=example.known_variance,
        random_state=0, **options,
    ).fit(example.data)  # fmt: skip
    assert rms(fit.mean_ - example.mean) < 0.8 * rms(fit.sample_mean_ - example.mean)
    assert fit.weight_draws_.shape == (fit.n_chains, 50, fit.k)


@pytest.mark.parametrize("seed", range(3))
def test_weights_and_labels_find_the_clusters(seed):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat([0, 1, 2], [300, 150, 50]))
    X = rng.normal(rng.normal(np.array([0, 20, -20])[labels], 0.5), 1.0, (4, 500))
    fit = NIGMixtureShrinker(random_state=0).fit(X)
    assert_allclose(fit.weights_, [0.6, 0.3, 0.1] + [0] * 7, atol=0.04)
    assert fit.weights_.sum() == pytest.approx(1)
    assert (np.diff(fit.weight_draws_) <= 0).all()
    assert_allclose(fit.weights_, fit.weight_draws_.mean(axis=(0, 1)))
    assert np.mean(fit.unit_labels_ == labels) > 0.95


def test_larger_gamma_spreads_the_weight():
    X = make_example(9, 100, random_state=0).data
    sparse, dense = (NIGMixtureShrinker(gamma=g, random_state=0).fit(X) for g in (0.1, 50))
    assert sparse.weights_[0] > 0.8 > 0.5 > dense.weights_[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 10**6}, "k == 1000000, must be <= 100000"),
        ({"n_draws": 10**9}, "n_draws == 1000000000, must be <= 100000000"),
        ({"n_warmup": 10**12}, "n_warmup == 1000000000000, must be <="),
        ({"n_draws": 10**7}, "at most 100,000,000.*4 × 10,000,000 × 10"),
        ({"n_chains": 10**6}, "at most 100,000,000"),
    ],
)
def test_runs_that_could_not_finish_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        NIGMixtureShrinker(**options).fit_summary([0.0, 1.0], 1.0)
