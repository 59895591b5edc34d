"""Every exported estimator, in every variant of its options."""

import numpy as np
import pytest
from sklearn.base import clone

import shrinkage_mixture
from shrinkage_mixture._base import BaseShrinker

OPTIONS = {
    "NIGMixtureShrinker": [
        {"prior": "paper"},
        # This sampler's default chains are far longer than these tests need.
        {"prior": "paper", "sampler": "gibbs", "n_warmup": 200, "n_draws": 800},
    ],
    "StackedShrinker": [{"point_null": True}],
    "SUREShrinker": [
        {"center": "grand_mean"},
        {"shrinkage": "semiparametric"},
        {"shrinkage": "semiparametric", "center": "grand_mean"},
    ],
    "GroupLinearShrinker": [{"n_bins": "sure"}, {"n_bins": "dynamic"}, {"n_bins": 2}],
    "NormalPriorShrinker": [{"method": "moments"}],
    "DummyShrinker": [{"strategy": "grand_mean"}],
}

CLASSES = [
    member
    for member in (getattr(shrinkage_mixture, name) for name in shrinkage_mixture.__all__)
    if isinstance(member, type) and issubclass(member, BaseShrinker)
]


def configured(estimator, **parameters):
    """Clone an estimator, with those of the parameters that it has."""
    own = estimator.get_params()
    return clone(estimator).set_params(**{k: v for k, v in parameters.items() if k in own})


def quick(estimator):
    """Shorten the chains, for tests that are not about accuracy."""
    return configured(estimator, n_chains=2, n_warmup=10, n_draws=10)


def is_bayesian(estimator):
    return hasattr(estimator, "posterior_for")


def marginals(posterior):
    """Rates have no separate posterior of their variances."""
    return [
        getattr(posterior, name) for name in ("of_mean", "of_variance") if hasattr(posterior, name)
    ]


def may_be_shifted(estimator):
    """A point null gives 0 a meaning, so that adding a constant changes the problem."""
    return not getattr(estimator, "point_null", False)


def shrinks_variances(estimator):
    return is_bayesian(estimator) or type(estimator).__name__ == "DoubleSUREShrinker"


def label(estimator):
    defaults = type(estimator)().get_params()
    changed = [
        name if value is True else str(value)
        for name, value in estimator.get_params().items()
        if value != defaults[name] and name not in ("random_state", "n_warmup", "n_draws")
    ]
    return "-".join([type(estimator).__name__, *changed])


DEFAULTS = [configured(cls(), random_state=0) for cls in CLASSES]
VARIANTS = [
    clone(default).set_params(**options)
    for default in DEFAULTS
    for options in [{}, *OPTIONS.get(type(default).__name__, [])]
]

# RateShrinker takes only counts, and neither summaries nor variances, so tests opt in to it.
POISSON, BINOMIAL = (
    shrinkage_mixture.RateShrinker(family=family, random_state=0)
    for family in ("poisson", "binomial")
)
with_counts = pytest.mark.parametrize("accurate", [*VARIANTS, POISSON], ids=label, indirect=True)
with_all_rates = pytest.mark.parametrize(
    "accurate", [*VARIANTS, POISSON, BINOMIAL], ids=label, indirect=True
)
# No option reaches the code that reads the input and wraps a fit, so one variant of each will do.
each_class = pytest.mark.parametrize("accurate", [*DEFAULTS, POISSON], ids=label, indirect=True)


def suited(estimator, X):
    """Turn real numbers into the counts or the outcomes that an estimator of rates takes."""
    if not hasattr(estimator, "family"):
        return X
    return np.clip(np.round(X), 0, None) if estimator.family == "poisson" else 1.0 * (X > 3)


def replicates(n=4, q=40, seed=0):
    """Draw rows for units whose means and variances both differ."""
    rng = np.random.default_rng(seed)
    return rng.normal(3, 1, q) + rng.uniform(0.7, 1.4, q) * rng.normal(size=(n, q))


def assert_usable(fit, q):
    assert fit.mean_.shape == fit.var_.shape == fit.scale_.shape == (q,)
    assert np.isfinite([fit.mean_, fit.var_, fit.scale_]).all()
    assert (fit.var_ >= 0).all()
    assert (fit.scale_ > 0).all()


def assert_same_estimates(fit, mean, var, units=slice(None), rtol=1e-5):
    """Compare a fit's units with estimates that should equal them, but for Monte Carlo error.

    Differences are measured in standard errors for means, and in logarithms for variances.
    Posterior standard deviations are below 1 on both scales, so two runs that are each worth
    100 independent draws have a root mean square difference below √(2/100) = 0.14.
    """
    if is_bayesian(fit):
        spread = np.sqrt(fit.var_ / np.maximum(fit.n_samples_seen_, 1))[units]
        assert np.sqrt(np.mean(((fit.mean_[units] - mean) / spread) ** 2)) < 0.14
        assert np.sqrt(np.mean(np.log(fit.var_[units] / var) ** 2)) < 0.14
    else:
        np.testing.assert_allclose(fit.mean_[units], mean, rtol=0, atol=rtol * fit.scale_.mean())
        np.testing.assert_allclose(fit.var_[units], var, rtol=rtol)
