"""Public objects of every kind that can be stored, by name."""

import warnings

import numpy as np
import pandas as pd

import shrinkage_mixture as sm
from shrinkage_mixture.datasets import make_example
from shrinkage_mixture.metrics import log_predictive_score
from shrinkage_mixture.model_selection import compare

BASELINES = (
    sm.SUREShrinker,
    sm.GroupLinearShrinker,
    sm.NormalPriorShrinker,
    sm.JamesSteinShrinker,
    sm.DoubleSUREShrinker,
    sm.DummyShrinker,
)
# Just enough units for cells.
MANY = 2050


def mixture(**parameters):
    return sm.NIGMixtureShrinker(k=3, n_chains=1, n_draws=10, random_state=0, **parameters)


def stack(**parameters):
    return sm.StackedShrinker(random_state=0, **parameters)


def skewed_frame(q=150):
    """Rows of skewed noise, with an empty unit, a tied one, one of one row and a far one."""
    rng = np.random.default_rng(0)
    X = rng.normal(0, 0.5, q) + rng.uniform(0.5, 2, q) * (rng.exponential(size=(5, q)) - 1)
    X[:, 0], X[:, 1], X[1:, 2], X[:, 3] = np.nan, 1.0, np.nan, X[:, 3] + 300
    return pd.DataFrame(X, columns=[f"unit {j}" for j in range(q)])


def summaries(q=40):
    """Labelled estimates, with errors of 0, of infinity and of a million among them."""
    rng = np.random.default_rng(1)
    error = rng.uniform(0.3, 1, q)
    estimate = rng.normal(rng.normal(1, 1, q), error)
    error[:3] = 0.0, np.inf, 1e6
    return pd.Series(estimate, 100 + np.arange(q)), pd.Series(error, 100 + np.arange(q))


def first_cases():
    """What the first format could hold."""
    for kind, number in (("known", 3), ("unknown", 11)):
        few, many = (make_example(number, q, random_state=0) for q in (12, MANY))
        estimators = {
            "mixture": mixture(),
            "paper": mixture(prior=sm.NIGPrior(a_lambda=2.0)),
            "gibbs": mixture(prior="paper", sampler="gibbs", n_warmup=50),
            "stack": stack(),
            **{cls.__name__: cls() for cls in BASELINES},
        }
        for name, estimator in estimators.items():
            estimator.set_params(known_variance=few.known_variance)
            yield f"{name}, {kind}", estimator.fit(few.data)
        # Rounded data take less room.
        variance = None if many.known_variance is None else np.round(many.known_variance, 2)
        for make in (mixture, stack):
            fit = make(known_variance=variance).fit(many.data.round(1))
            yield f"{make.__name__}, {kind}, cells", fit

    frame = skewed_frame()
    for make in (mixture, stack, sm.NormalPriorShrinker):
        yield f"{make.__name__}, skewed frame", make().fit(frame)
        yield f"{make.__name__}, summary", make().fit_summary(*summaries())
        yield f"{make.__name__}, summary with df", make().fit_summary(*summaries(), df=4, n=5)
        yield f"{make.__name__}, unfitted", make(transform_to="shrunk")
    yield "mixture, one variance", mixture(known_variance=2.0).fit(frame[:1])

    fit = mixture().fit(frame.iloc[:, :20])
    yield "Posterior", fit.posterior_
    yield "Marginal of means", fit.posterior_.of_mean
    yield "Marginal of variances", fit.posterior_.of_variance
    yield "LearnedPrior", fit.prior_
    yield "NIGPrior", sm.NIGPrior(m0=1.0)
    yield "Comparison", compare({"raw": sm.DummyShrinker(), "SURE": sm.SUREShrinker()}, few.data)
    yield "scorer", log_predictive_score


def all_cases():
    """Return every case."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of short chains and of skewed noise
        return dict(first_cases())
