"""The stack with point_null=True beside ashr, on random sparse problems.

Each data set has its own size, share of real effects, strength, standard errors and rows; see
machinery/sparse_problems.py. A list holds the units whose s-value is at most 5%. A call is wrong if
its sign is not the true one, so calling an exact zero is wrong.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .machinery import manual, report
from .machinery.averages import Figure, geometric_mean, ratio
from .machinery.cache import Case
from .machinery.methods import select
from .machinery.options import Parser, positive
from .machinery.peers import PeerFit
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scoring import CONFIDENCE, Scores
from .machinery.sparse_problems import ERRORS, FAMILIES, sparse_problem

OURS, PEER = "stack_point_null", "ashr"
_LEVEL = 0.05
_FEWEST_UNITS = 50
_SHARES = [-1, 0, 0.05, 0.2, 0.5, 1]
_SHARE_NAMES = ["None", "Up to 5%", "5% to 20%", "20% to 50%", "Over 50%"]
_ERRORS = ["equal", *ERRORS]
_BANDS = [0.0, 0.05, 0.2, 0.5, 0.8, 0.95, 1.0]


def make(case: Case, rng: np.random.Generator) -> Sample:
    """Draw a problem of the case's family, and its data under the name of its standard errors."""
    problem = sparse_problem(case["family"], rng, (_FEWEST_UNITS, case["most_units"]))
    return replace(problem.draw(rng), name=problem.errors if problem.unevenness else "equal")


def score(sample: Sample, fit: Any) -> Scores:
    """The error, the list, the coverage, and by band of null probability the zeros found."""
    truth, scores = sample.mean, {}
    if isinstance(fit, PeerFit):
        s_value, null = fit.s_value, fit.null_probability
    else:
        s_value, null = fit.posterior_.s_value(), fit.posterior_.null_probability()
        low, high = fit.posterior_.of_mean.interval(CONFIDENCE)
        scores["coverage"] = np.mean((low <= truth) & (truth <= high))
    listed = s_value <= _LEVEL
    wrong = listed & (np.sign(fit.mean_) != np.sign(truth))
    scores |= {
        "units": len(truth),
        "rows": len(sample.data),
        "errors": _ERRORS.index(sample.name),
        "share": np.mean(truth != 0),
        # Over the raw estimates' expected error, so that every data set counts alike.
        "error": np.mean((fit.mean_ - truth) ** 2) / np.mean(sample.variance / len(sample.data)),
        "listed": listed.mean(),
        "wrong": wrong.sum() / max(listed.sum(), 1),
    }
    band = np.digitize(null, _BANDS[1:-1])
    for i in range(len(_BANDS) - 1):
        for name, values in (("in", 1.0), ("said", null), ("zero", truth == 0)):
            scores[f"{name}_{i}"] = np.mean((band == i) * values)
    return scores


def _of(rows: pd.DataFrame, name: str, method: str = OURS) -> pd.Series:
    """One method's values of a score, indexed as ``averages`` wants them."""
    rows = rows[rows["method"] == method].assign(q=0).set_index(["q", "family", "replication"])
    return rows.reindex(columns=[name])[name].dropna()


def _mean(rows: pd.DataFrame, name: str, method: str = OURS) -> Figure:
    return Figure.of(_of(rows, name, method))


def _over_ashr(rows: pd.DataFrame, name: str) -> Figure:
    return ratio(_of(rows, name), _of(rows, name, PEER))


def _compare(title: str, results: pd.DataFrame, by: pd.Series) -> None:
    header = ["Error over ashr's", "List over ashr's", "Wrong calls", "ashr's", "Coverage"]
    report.table(
        title,
        ["", "Data sets", *header],
        (
            [
                *(name, len(_of(rows, "error"))),
                *(_over_ashr(rows, "error"), _over_ashr(rows, "listed")),
                *(_mean(rows, "wrong"), _mean(rows, "wrong", PEER), _mean(rows, "coverage")),
            ]
            for name, rows in results.groupby(by, observed=True, sort=by.name != "family")
        ),
    )


def _calibration(results: pd.DataFrame) -> None:
    report.table(
        "Null probabilities: their average, and the share of those units that are 0",
        ["Band", "Said", "Found", "ashr said", "Found"],
        (
            [f"{_BANDS[i]:.0%} to {_BANDS[i + 1]:.0%}"]
            + [
                ratio(_of(results, f"{name}_{i}", method), _of(results, f"in_{i}", method))
                for method in (OURS, PEER)
                for name in ("said", "zero")
            ]
            for i in range(len(_BANDS) - 1)
        ),
    )


def _check(results: pd.DataFrame, shares: pd.Series) -> None:
    families = results[results["family"] != "none"].groupby("family")
    overall = geometric_mean([_over_ashr(rows, "error") for _, rows in families])
    stated = manual.Table("benchmarks/point-null.md", "Errors")
    if families.ngroups == len(FAMILIES) - 1:
        stated.check("Geometric mean", "Over ashr's", overall)
    stated = manual.Table("benchmarks/point-null.md", "Lists and intervals")
    for name, rows in results.groupby(shares, observed=True):
        stated.check(name, "Wrong calls", _mean(rows, "wrong"))
        stated.check(name, "Coverage", _mean(rows, "coverage"), CONFIDENCE)
        if name != "None":
            stated.check(name, "Length over ashr's", _over_ashr(rows, "listed"), "high")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parser = Parser(__doc__, [OURS, PEER], 30, "data sets of each family")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--most-units", type=positive, default=5000, help="(default: 5000)")
    options = parser.read(arguments)
    most = 200 if options.quick else max(options.most_units, _FEWEST_UNITS)
    cases = [
        {"family": family, "most_units": most, "replication": replication}
        for replication in range(options.replications)
        for family in options.families
    ]
    # The ratios need both methods, so --methods only says whose results --fresh discards.
    results = run(Study("point_null", make, score), cases, select([OURS, PEER]), options)
    shares = pd.cut(results["share"], _SHARES, labels=_SHARE_NAMES)
    sizes = pd.cut(results["units"], [0, 200, 1000, np.inf], labels=["to 200", "to 1,000", "more"])
    _compare("By family", results, results["family"])
    _compare("By share of real effects", results, shares)
    _compare("By number of units", results, sizes)
    _compare("By standard errors", results, results["errors"].map(dict(enumerate(_ERRORS))))
    _compare("By rows; with one, the variances are known", results, results["rows"])
    _calibration(results)
    _check(results, shares)


if __name__ == "__main__":
    manual.run(main)
