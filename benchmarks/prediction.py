"""The encoder beside TargetEncoder, and the regressor and classifier beside lme4 and GPBoost.

The tables are real or random; see machinery/prediction_tables.py. A replication holds out a
quarter of a real table's rows, or half of a random one's. The loss is the squared error, or the log
loss for classes. lme4 and GPBoost are left out if they are not installed. It needs
scikit-learn 1.9, whose TargetEncoder takes a splitter.
"""

import time
import tracemalloc
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, TargetEncoder

from shrinkage_mixture import ShrinkageClassifier, ShrinkageEncoder, ShrinkageRegressor

from .machinery import manual, report
from .machinery.averages import Figure
from .machinery.cache import Cache
from .machinery.long_tables import LME4, mixed_model
from .machinery.options import Options, Parser
from .machinery.prediction_tables import REAL, Task, random_task, real
from .machinery.scoring import Scores

_PAGE = "benchmarks/prediction.md"
# There are this many random tables for each replication of the real ones.
_RANDOM = 12
# The ratios of small tables are noisy, so those are split this many times as often.
_FEW_ROWS, _MORE = 2500, 4
_NORMAL_QUANTILE = 1.96


def _loss(task: Task, test: Any, predicted: Any) -> float:
    if task.kind == "continuous":
        return mean_squared_error(task.y[test], predicted)
    return log_loss(task.y[test], predicted, labels=np.unique(task.y))


def _after(encoder: Any, X: pd.DataFrame, task: Task, test: Any) -> Scores:
    """Score a linear model and gradient boosting on the same encodings."""
    seen, new = encoder.fit_transform(X[~test], task.y[~test]), encoder.transform(X[test])
    settings = {"learning_rate": 0.05, "max_depth": 4, "early_stopping": False}
    models = LinearRegression(), HistGradientBoostingRegressor(**settings)
    if task.kind != "continuous":
        models = LogisticRegression(max_iter=1000), HistGradientBoostingClassifier(**settings)
    scores = {}
    for name, model in zip(("linear", "boosting"), models, strict=True):
        fit = make_pipeline(StandardScaler(), model).fit(seen, task.y[~test])
        predict = fit.predict if task.kind == "continuous" else fit.predict_proba
        scores[name] = _loss(task, test, predict(new))
    return scores


def _encode(ours: bool, others: bool) -> Callable[[Task, Any], Scores]:
    """Encode the columns with many labels. The others are left out, or pass through."""

    def method(task: Task, test: Any) -> Scores:
        X = task.X[task.ids].join(task.numbers()) if others else task.X[task.ids]
        # The same folds for both take much of the noise out of their ratio.
        folds = KFold if task.kind == "continuous" else StratifiedKFold
        settings = {"target_type": task.kind, "cv": folds(shuffle=True, random_state=0)}
        if ours:
            return _after(
                ShrinkageEncoder(columns=task.ids, random_state=0, **settings), X, task, test
            )
        encoder = TargetEncoder(**settings), task.ids
        return _after(make_column_transformer(encoder, remainder="passthrough"), X, task, test)

    return method


def _ours(task: Task, test: Any) -> Scores:
    """Take the table as it is, with no argument."""
    if task.kind == "binary":
        fit = ShrinkageClassifier(random_state=0).fit(task.X[~test], task.y[~test])
        return {"mixed": _loss(task, test, fit.predict_proba(task.X[test]))}
    fit = ShrinkageRegressor(random_state=0).fit(task.X[~test], task.y[~test])
    expected, std = fit.predict(task.X[test], return_std=True)
    within = np.abs(task.y[test] - expected) < _NORMAL_QUANTILE * std
    return {"mixed": _loss(task, test, expected), "within": within.mean()}


def _lme4(task: Task, test: Any) -> Scores:
    table = task.X[task.ids].rename(columns={task.ids[0]: "unit"}).join(task.numbers())
    predicted = mixed_model(table.assign(value=np.where(test, np.nan, task.y)))[1]
    return {"mixed": _loss(task, test, predicted[test])}


def _gpboost(task: Task, test: Any) -> Scores:
    """Fit GPBoost's linear mixed model, with lme4's terms."""
    import gpboost

    groups = np.column_stack([task.X[name].cat.codes for name in task.ids])
    X = task.numbers().assign(intercept=1.0).to_numpy()
    likelihood = "gaussian" if task.kind == "continuous" else "bernoulli_logit"
    model = gpboost.GPModel(group_data=groups[~test], likelihood=likelihood)
    model.fit(task.y[~test], X[~test])
    found = model.predict(group_data_pred=groups[test], X_pred=X[test], predict_response=True)
    return {"mixed": _loss(task, test, found["mu"])}


METHODS = {
    "encoder": _encode(ours=True, others=False),
    "target": _encode(ours=False, others=False),
    "adjusted_encoder": _encode(ours=True, others=True),
    "target_with_others": _encode(ours=False, others=True),
    "predictor": _ours,
    "lme4": _lme4,
    "gpboost": _gpboost,
}
_BINARY_AT_MOST = ("predictor", "lme4", "gpboost")
# The manual's columns: a method, the method whose loss divides it, and the score.
_RATIOS = {
    "Linear": ("encoder", "target", "linear"),
    "Boosting": ("encoder", "target", "boosting"),
    "Linear, adjusted": ("adjusted_encoder", "target_with_others", "linear"),
    "Boosting, adjusted": ("adjusted_encoder", "target_with_others", "boosting"),
    "Over lme4": ("predictor", "lme4", "mixed"),
    "Over GPBoost": ("predictor", "gpboost", "mixed"),
}


def _scores(options: Options) -> pd.DataFrame:
    """Return a row of scores for each table, replication and method, stored or new."""
    absent = {"lme4": not LME4.available(), "gpboost": not find_spec("gpboost")}
    methods = [method for method in options.methods if not absent.get(method)]
    names = ["Houses", "Contraception"] if options.quick else REAL
    small = [] if options.quick else [name for name in names if len(real(name).y) < _FEW_ROWS]
    splits = {name: options.replications * (_MORE if name in small else 1) for name in names}
    cases = [(name, r) for name in names for r in range(splits[name])]
    cases += [
        ("Random", r) for r in range(options.replications * (1 if options.quick else _RANDOM))
    ]
    rows = []
    with closing(Cache(options.results, "prediction", options.seed)) as cache:
        cache.discard(methods if options.fresh else [])
        for name, replication in cases:
            case = {"table": name, "replication": replication}
            rng = np.random.default_rng([options.seed, replication])
            task = random_task(rng, replication) if name == "Random" else real(name)
            test = rng.random(len(task.y)) < (0.5 if name == "Random" else 0.25)
            for method in methods:
                if task.kind == "multiclass" and method in _BINARY_AT_MOST:
                    continue
                if (scores := cache.get(case, method)) is None:
                    with warnings.catch_warnings(action="ignore"):
                        start, scores = time.process_time(), METHODS[method](task, test)
                    cache.put(case, {method: scores | {"seconds": time.process_time() - start}})
                rows.append({**case, "method": method, **scores})
    return pd.DataFrame(rows).set_index(["method", "table", "replication"]).sort_index()


def losses(options: Options) -> None:
    """Print each table's ratios of held-out losses, and how often the standard deviations hold."""
    scores, ratios = _scores(options), {}
    for column, (ours, theirs, score) in _RATIOS.items():
        if {ours, theirs} <= set(scores.index.unique("method")):
            ratios[column] = scores.loc[ours, score] / scores.loc[theirs, score]
    if ratios:
        table = pd.DataFrame(ratios)
        means, drawn = table.drop("Random").groupby("table", sort=False).mean(), table.loc["Random"]
        rows = {name: [*map(Figure.of, table.loc[name].T.to_numpy())] for name in means.index}
        rows["Real, mean"] = [Figure(value) for value in means.mean()]
        rows["Random, mean"] = [*map(Figure.of, drawn.T.to_numpy())]
        rows["Random, worst"] = [Figure(value) for value in drawn.max()]
        report.table("Ratios of losses", ["Table", *table], ([k, *v] for k, v in rows.items()))
        for name in () if options.quick else ("Real, mean", "Random, mean"):
            for column, figure in zip(table, rows[name], strict=True):
                manual.Table(_PAGE, "Table").check(name, column, figure, noise=0.003)
    if "within" in scores:
        within = scores.loc["predictor", "within"].dropna().groupby("table", sort=False)
        rows = ([name, Figure.of(each), each.min(), each.max()] for name, each in within)
        report.table(
            "Rows within 1.96 standard deviations", ["Table", "Mean", "Least", "Most"], rows
        )


def speed(options: Options) -> None:
    """Time fit_transform on one column, with ten rows to a category, and trace its memory."""
    rng, size = np.random.default_rng(options.seed), 1000 if options.quick else 100_000
    X = rng.integers(size, size=(10 * size, 1))
    y = rng.normal(0, 0.5, size)[X[:, 0]] + rng.normal(size=len(X))
    rows = []
    for name, target in (("Continuous", y), ("Binary", y > 1)):
        seconds = []
        for encoder in (TargetEncoder(), ShrinkageEncoder()):
            start = time.process_time()
            encoder.fit_transform(X, target)
            seconds.append(time.process_time() - start)
        tracemalloc.start()
        ShrinkageEncoder().fit_transform(X, target)
        rows.append(
            [name, *seconds, seconds[1] / seconds[0], tracemalloc.get_traced_memory()[1] / 1e6]
        )
        tracemalloc.stop()
        if not options.quick:
            manual.Table(_PAGE, "Target").check(name, "Ratio", rows[-1][3], noise=0.5)
    header = ["Target", "TargetEncoder, s", "ShrinkageEncoder, s", "Ratio", "Peak MB"]
    report.table("The processor's time", header, rows)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parts = {"losses": losses, "speed": speed}
    parser = Parser(__doc__, list(METHODS), 2, f"splits of each real table; {_RANDOM} random each")
    parser.add_parts(list(parts))
    options = parser.read(arguments)
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    manual.run(main)
