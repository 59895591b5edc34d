"""Public objects of every kind that can be stored, by name."""

import warnings
from functools import partial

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


def further_cases(q=80):
    """The ways of fitting, and the kinds of covariate, that the cases above leave out."""
    rng, j = np.random.default_rng(3), np.arange(q)
    size, group = rng.normal(size=q), np.array([f"g{i % 6}" for i in j])
    truth = size + 0.7 * (j % 6) + 0.5 * rng.standard_t(4, q)
    tables = {
        "number": size,
        "numbers": np.column_stack([size, np.sin(2 * truth), rng.normal(size=(q, 3))]),
        "group": {"group": group},
        # The manual passes a regressor's predictions as one more column.
        "mixed": {
            "guess": np.where(j == 1, np.nan, truth + rng.normal(0, 0.5, q)),
            "group": group,
            "kind": np.array(["a", "b", "c", "d"])[rng.integers(4, size=q)],
            "day": np.datetime64("2020-01-01") + j.astype("timedelta64[D]"),
        },
    }
    noise = np.exp(0.5 * size)
    rows = truth + noise * rng.normal(size=(6, q))
    skewed = truth + noise * (rng.exponential(size=(6, q)) - 1)
    rows[:, 0], rows[1:, 1], rows[:, 2] = np.nan, np.nan, 1.0
    error = rng.uniform(0.2, 2, q)
    sparse = np.where(j % 3, 0.0, 2 * truth)
    yield from _further_means(rng, tables, rows, skewed, error, sparse)

    condition, batch = np.arange(12) % 2, np.array(["a", "a", "b", "b", "c", "c"] * 2)
    X = np.outer(condition, sparse) + noise * rng.normal(size=(12, q))
    X += np.outer(rng.normal(size=12), rng.normal(size=q))
    X[:, 0], X[:3, 1], X[:, 2] = np.nan, np.nan, 1.0
    contrast = partial(sm.ContrastShrinker, random_state=0)
    yield "contrast, adjusted", contrast().fit(X, condition, adjust_for=batch)
    yield "contrast, slope", contrast(contrast="slope").fit(X, condition + np.arange(12) / 9)
    weights = contrast(contrast={"b": 1, "a": -1}, shared_noise=False)
    yield "contrast, weights", weights.fit(X, batch)
    yield "contrast, mixed", contrast(unit_covariates=tables["mixed"]).fit(X, condition)
    yield "contrast, F test, number", contrast(unit_covariates=size).fit(X, batch)

    rates = partial(sm.RateShrinker, random_state=0)
    trials, chance = rng.integers(0, 200, q), 1 / (1 + np.exp(3 - truth / 2))
    events, units = rng.binomial(trials, chance), rng.integers(q // 4, size=5 * q)
    yield "rates, exposure", rates().fit_counts(events, exposure=trials / 7)
    for name in ("numbers", "mixed"):
        fit = rates(unit_covariates=tables[name]).fit_counts(events, trials=trials)
        yield f"rates, trials, {name}", fit
    counts = rng.negative_binomial(2, 2 / (2 + 30 * chance), (5, q))
    yield "rates, rows, group", rates(unit_covariates=tables["group"]).fit(counts)
    yield "rates, long", rates().fit_long(rng.poisson(20 * chance[units]), units)
    outcomes = rng.binomial(1, chance[units])
    yield "rates, long, binomial", rates(family="binomial").fit_long(outcomes, units)


def _further_means(rng, tables, rows, skewed, error, sparse):
    estimate = rng.normal(np.log(error) + error, error)
    estimate[:3], errors = (0.5, 0.0, 400.0), np.r_[0.0, 1e7, error[2:]]
    yield "stack, default summary", stack().fit_summary(estimate, errors)
    noisy = error * np.sqrt(rng.chisquare(30, len(error)) / 30)
    yield "stack, large samples", stack().fit_summary(rng.normal(3 * error, error), noisy, df=30)
    spread = rng.normal(0, 3 * error**2) + rng.normal(0, error)
    yield "stack, scaled", stack(known_variance=error**2, approximate=False).fit(spread[None])
    yield "stack, no noise", stack().fit_summary([1.0, 2.0, 4.0], 0.0)
    yield "stack, rows", stack().fit(skewed)
    yield "stack, rows, mixed", stack(unit_covariates=tables["mixed"]).fit(rows)
    yield "stack, skewed, numbers", stack(unit_covariates=tables["numbers"]).fit(skewed)
    fit = stack(unit_covariates=tables["group"]).fit_summary(skewed.mean(axis=0), error)
    yield "stack, summary, group", fit

    null = partial(stack, point_null=True)
    X = sparse + skewed - skewed.mean(axis=0) + rng.normal(0, 0.3, len(sparse))
    X[:, :3] = rows[:, :3]
    yield "point null, rows", null().fit(X)
    yield "point null, rows, mixed", null(unit_covariates=tables["mixed"]).fit(X)
    yield "point null, summary", null().fit_summary(rng.normal(sparse * error, error), errors)
    yield "point null, known", null(known_variance=0.5).fit(X[:1])

    long = pd.DataFrame(X).melt().assign(half=lambda table: table["variable"] % 2)
    yield "point null, long", null().fit_long(long["value"], long[["half", "variable"]])
    by_unit = pd.DataFrame(skewed).melt()
    table = covariates(np.arange(skewed.shape[1]))
    fit = stack(unit_covariates=table).fit_long(by_unit["value"], by_unit["variable"])
    yield "stack, long, covariates", fit.set_params(unit_covariates=None)

    keys = long[["half", "variable"]]
    for make in (mixture, *BASELINES):
        yield f"{make.__name__}, rows", make().fit(rows)
        yield f"{make.__name__}, default summary", make().fit_summary(estimate, errors)
        yield f"{make.__name__}, two keys", make().fit_long(long["value"], keys)
    for name in ("number", "mixed"):
        fit = sm.NormalPriorShrinker(unit_covariates=tables[name], method="moments")
        yield f"Fay–Herriot, {name}", fit.fit_summary(skewed.mean(axis=0), error)

    # Whatever a user attaches to an estimator is stored by its tag.
    fit = mixture().fit(rows[:, :12])
    fit.attached = fit.report(), compare({"raw": sm.DummyShrinker()}, skewed)
    yield "mixture, with attachments", fit


def design_cases(q=30, size=400):
    """What the third format added: confounders, weights, time, counts and repeated samples."""
    rng = np.random.default_rng(4)
    units, rater, age = rng.integers(q, size=size), rng.integers(12, size=size), rng.random(size)
    day, weights = rng.integers(8, size=size), rng.uniform(0.5, 2, size)
    level = rng.normal(size=q) + np.cumsum(rng.normal(0, 0.5, (8, q)), axis=0)
    truth = level[day, units] + rng.normal(size=12)[rater] + age
    values = truth + rng.normal(size=size) / np.sqrt(weights)
    confounders = {"rater": np.array([f"r{i}" for i in rater]), "age": age}
    designs = {
        "confounders": {"adjust_for": confounders},
        "time": {"time": np.datetime64("2020-01-01") + day.astype("timedelta64[D]")},
        "both": {"adjust_for": confounders, "time": day},
    }

    def first_rows(item):
        return {k: first_rows(v) for k, v in item.items()} if isinstance(item, dict) else item[:40]

    def fitted(estimator, method, **data):
        """The fit, with some of its rows attached, to be asked about as new units."""
        getattr(estimator, f"fit_{method}")(**data)
        estimator.new_rows = f"posterior_for_{method}", first_rows(data)
        return estimator

    trials = rng.integers(1, 60, size)
    counts = {"events": rng.binomial(trials, 1 / (1 + np.exp(2 - truth / 2))), "units": units}
    rates = partial(sm.RateShrinker, random_state=0)
    for name, given in designs.items():
        yield f"stack, {name}", fitted(stack(), "long", values=values, units=units, **given)
        yield f"rates, {name}", fitted(rates(), "counts", **counts, trials=trials, **given)
    yield "stack, weights", fitted(stack(), "long", values=values, units=units, weights=weights)
    yield "rates, strata", fitted(rates(), "counts", **counts, exposure=trials / 3)
    yield "forecast", stack().fit_long(values, units, time=day).forecast(10)

    condition, subject = np.arange(12) % 2, np.arange(12) // 3
    effect = np.outer(condition, np.where(np.arange(200) % 4, 0.0, rng.normal(size=200)))
    mean = np.exp(rng.normal(3, 2, 200) + rng.normal(0, 0.4, (12, 1)) + effect)
    reads = rng.negative_binomial(10, 10 / (10 + mean))
    yield "contrast, counts", sm.ContrastShrinker(family="counts").fit(reads, condition)
    X = effect + rng.normal(size=(4, 200))[subject] + rng.normal(size=effect.shape)
    yield "contrast, groups", sm.ContrastShrinker().fit(X, condition, groups=subject)


def combined_cases(q=40, size=500):
    """Designs together with the other options, and new rows whose levels the fit lacked."""
    rng = np.random.default_rng(5)
    units, rater, day = (rng.integers(k, size=size) for k in (q, 9, 10))
    known, dose = rng.normal(size=q), rng.normal(size=size)
    dose += 0.5 * known[units]
    truth = known[units] + 0.5 * rng.normal(size=9)[rater] + 0.3 * dose + 0.05 * day
    values = truth + np.exp(0.5 * known[units]) * (rng.exponential(size=size) - 1)
    exposure = rng.lognormal(1, 1, size)
    events = rng.poisson(exposure * np.exp(truth / 2) * rng.gamma(5, 0.2, size))
    raters = np.array([f"r{i}" for i in rater])
    given = {"adjust_for": {"rater": raters, "dose": dose}}
    new = {"adjust_for": {"rater": np.where(rater < 3, "new", raters)[:60], "dose": 2 * dose[:60]}}
    labels = np.unique(units[:60])
    table, named = {"unit": np.arange(q), "known": known}, {"unit": units}
    for name, options, more in (
        ("covariates", {"unit_covariates": table}, {}),
        ("point null", {"point_null": True}, {}),
        ("point null, time", {"point_null": True}, {"time": day}),
        ("known variance", {"known_variance": 1.5}, {"weights": exposure}),
        ("everything", {"unit_covariates": table}, {"time": day, "weights": exposure}),
    ):
        rows = {
            "units": {"unit": units[:60]},
            **new,
            **{key: value[:60] for key, value in more.items()},
        }
        if "unit_covariates" in options:
            rows["unit_covariates"] = {"unit": labels, "known": known[labels]}
        fit = stack(**options).fit_long(values, named, **given, **more)
        fit.new_rows = "posterior_for_long", {"values": values[:60], **rows}
        yield f"stack, confounders, {name}", fit
        if "unit_covariates" in options:
            more.pop("weights", None), rows.pop("weights", None)
            fit = sm.RateShrinker(random_state=0, **options)
            fit.fit_counts(events, exposure=exposure, units=named, **given, **more)
            rows |= {"events": events[:60], "exposure": exposure[:60]}
            fit.new_rows = "posterior_for_counts", rows
            yield f"rates, confounders, {name}", fit
    fit = sm.RateShrinker(random_state=0)
    yield (
        "rate forecast",
        fit.fit_counts(events, exposure=exposure, units=units, time=day).forecast(12),
    )


def prediction_cases(size=300):
    """The supervised estimators, and new rows with unseen labels, missing cells and later days."""
    rng = np.random.default_rng(6)
    store, rater, day = (rng.integers(k, size=size) for k in (30, 8, 10))
    area, price = rng.normal(size=30), rng.normal(size=size)
    y = rng.normal(area)[store] + rng.normal(size=8)[rater] + 0.1 * day + rng.normal(price)
    X = {
        "store": np.where(store == 0, None, store.astype(str)),
        "area": area[store],
        "rater": rater,
        "price": np.where(price > 1.5, np.nan, price),
        "day": np.datetime64("2024-01-01", "s") + day * np.timedelta64(1, "D"),
    }
    new = {name: column[:20].copy() for name, column in X.items()}
    new["store"][:5], new["rater"][3:8] = "new", 99
    new["day"][::2] += np.timedelta64(9, "D")
    plain = sm.NormalPriorShrinker()
    for name, estimator, target in (
        ("encoder", sm.ShrinkageEncoder(columns=["store"]), y),
        ("encoder, classes", sm.ShrinkageEncoder(columns=["rater"]), np.digitize(y, [0, 1])),
        ("regressor", sm.ShrinkageRegressor(time="day"), y),
        ("regressor, linear rule", sm.ShrinkageRegressor(plain), y),
        ("classifier", sm.ShrinkageClassifier(), y > 0),
    ):
        fit = estimator.set_params(random_state=0).fit(pd.DataFrame(X), target)
        fit.new_table = new
        yield name, fit


def collect(*groups):
    """Return the cases of some of the functions above, by name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of short chains and of skewed noise
        return {name: item for group in groups for name, item in group()}


def all_cases():
    """Return every case."""
    groups = first_cases, later_cases, further_cases, design_cases, combined_cases
    return collect(*groups, prediction_cases)
