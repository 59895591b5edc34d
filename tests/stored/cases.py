"""Public objects of every kind that can be stored, by name."""

import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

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


def covariates(labels):
    """A number with a gap in it, and a group."""
    j = np.arange(len(labels))
    size = np.where(j == 1, np.nan, np.sin(j))
    return pd.DataFrame({"size": size, "region": [f"r{i % 5}" for i in j]}, index=labels)


def with_parts(name, fit):
    """A fit, and the objects that a user can take out of it."""
    yield name, fit
    yield f"{name}: Report", fit.report()
    yield f"{name}: Posterior", fit.posterior_
    yield f"{name}: Marginal", fit.posterior_.of_mean
    yield f"{name}: LearnedPrior", fit.prior_


def later_cases(q=60):
    """What the second format added."""
    rng, labels = np.random.default_rng(2), [f"unit {j}" for j in range(q)]
    Z = covariates(labels)
    truth = 2.0 * np.sin(np.arange(q)) + np.arange(q) % 5
    frame = pd.DataFrame(truth + rng.normal(size=(8, q)), columns=labels)
    long = frame.melt()[3:]
    for make in (mixture, stack, sm.SUREShrinker):
        yield f"{make.__name__}, long", make().fit_long(long["value"], long["variable"])

    fits = {
        "stack, covariates": stack(unit_covariates=Z).fit(frame),
        "Fay–Herriot": sm.NormalPriorShrinker(unit_covariates=Z).fit(frame),
    }
    sparse = np.where(np.arange(q) % 3, 0.0, truth) + rng.normal(0, 0.5, q)
    null = stack(point_null=True, unit_covariates=Z).fit_summary(pd.Series(sparse, labels), 0.5)
    fits["stack, point null, covariates"] = null
    yield from with_parts(
        "stack, point null", stack(point_null=True).fit_summary(sparse, 0.5, df=5)
    )

    condition = np.arange(8) % 2
    changed = frame + np.outer(condition, 3 * sparse)
    contrast = sm.ContrastShrinker(fdr=0.3, random_state=0)
    yield from with_parts("contrast", clone(contrast).fit(changed, condition))
    fits["contrast, F test"] = clone(contrast).fit(changed, np.arange(8) % 3)
    fits["contrast, covariates"] = contrast.set_params(unit_covariates=Z).fit(changed, condition)

    trials = pd.Series(rng.integers(0, 80, q), labels)
    events = pd.Series(rng.binomial(trials, 1 / (1 + np.exp(2 - truth / 3))), labels)
    rates = sm.RateShrinker(random_state=0)
    yield from with_parts("rates, trials", clone(rates).fit_counts(events, trials=trials))
    yield "rates, rows", clone(rates).fit(rng.negative_binomial(2, 0.5, (4, q)))
    rates.set_params(unit_covariates=Z)
    fits["rates, exposure, covariates"] = rates.fit_counts(events, exposure=trials)

    for name, fit in fits.items():
        # pandas does not promise that its own pickles load in its other versions.
        yield name, fit.set_params(unit_covariates=None)


def all_cases():
    """Return every case."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of short chains and of skewed noise
        return dict(first_cases()) | dict(later_cases())
