"""Do the 95% intervals cover, and does the learned prior approach the true one?

"Top" is the tenth of units with the largest sample means. On real data the truth is the mean of
held-out observations, so the interval is that of the posterior plus the noise in that mean.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from . import baseball, beyond, examples, prostate
from .machinery import bayes, loaders, manual, real_data, report
from .machinery.averages import Figure, average, mean_of, scores
from .machinery.cache import Case
from .machinery.methods import DEFAULTS, LABELS, select
from .machinery.options import Options, Parser
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scenarios import SCENARIOS
from .machinery.scoring import CONFIDENCE, Scores, coverage, weights

_MIXTURE = "nig_adaptive"
_COLUMNS = {"mean_coverage": "means", "top_coverage": "top", "variance_coverage": "variances"}
# In Examples 3, 4 and 6 the mean is a function of the known variance: there is nothing to cover.
_JUDGED = [number for number in bayes.RULES if number not in (3, 4, 6)]
_STATED = manual.Table("benchmarks.md", "Calibration")


def _coverage_table(title: str, results: pd.DataFrame, label: str) -> None:
    columns = [(method, score) for method in results["method"].unique() for score in _COLUMNS]
    columns = [column for column in columns if column[1] in results]
    report.table(
        f"{title}: coverage ± standard error",
        [label.capitalize(), *(f"{method}, {_COLUMNS[score]}" for method, score in columns)],
        (
            [name, *(average(scores(rows, score, method)) for method, score in columns)]
            for name, rows in results.groupby(label, sort=False)
        ),
    )


def _check_examples(results: pd.DataFrame, method: str) -> None:
    small, large = results["q"].min(), results["q"].max()
    judged = [number for number in _JUDGED if number in results["example"].to_numpy()]

    def over(numbers: Sequence[int], score: str, q: int) -> Figure:
        return mean_of([average(scores(results, score, method, example=n, q=q)) for n in numbers])

    figures = {
        "Means, q = 500": over(judged, "mean_coverage", large),
        "Means, q = 20": over(judged, "mean_coverage", small),
        "The largest tenth": over(judged, "top_coverage", large),
        "Variances, Example 11": over([11], "variance_coverage", large),
    }
    for row, figure in figures.items():
        _STATED.check(row, LABELS[method], figure, CONFIDENCE)


def _examples(options: Options) -> None:
    count = options.replications
    counts = {20: count, 100: count} if options.quick else {20: 4 * count, 500: count}
    cases = [
        {"example": number, "q": q, "replication": replication}
        for number in ((7, 11) if options.quick else bayes.RULES)
        for q in counts
        for replication in range(counts[q])
    ]
    study = Study("calibration_examples", examples.make, coverage)
    results = run(study, cases, select(options.methods), options)
    for q, rows in results.groupby("q"):
        _coverage_table(f"q = {q}, {counts[q]} data sets each", rows, "example")
    for method in options.methods:
        _check_examples(results, method)


def _scenarios(options: Options) -> None:
    count = max(options.replications // 2, 2)
    names = ["counts"] if options.quick else list(SCENARIOS)
    study = Study("calibration_scenarios", beyond.make, coverage)
    results = run(study, beyond.named_cases(names, count), select(options.methods), options)
    _coverage_table(f"Scenarios, at least {count} data sets each", results, "data")
    stated = manual.Table("benchmarks.md", "Scenario")
    for (name, method), rows in results.groupby(["data", "method"]):
        if name in beyond.ROWS:
            figure = average(scores(rows, "mean_coverage", method))
            stated.check(
                beyond.ROWS[name], f"Coverage: {LABELS[method].lower()}", figure, CONFIDENCE
            )


def _make_real(folder: loaders.Folder, case: Case, rng: np.random.Generator) -> Sample:
    if case["data"] == "prostate":
        return prostate.make(folder, case, rng, hold_out=True)
    return baseball.make(folder, case, rng) if "group" in case else beyond.make(case, rng)


def _real(options: Options) -> None:
    count = options.replications
    cases = [{**case, "data": "prostate"} for case in prostate.split_cases(options, 2 * count)]
    cases.append({"data": "baseball", "group": "all", "replication": 0})
    cases += beyond.named_cases(["tissues"] if options.quick else list(real_data.DATA_SETS), count)
    study = Study("calibration_real", partial(_make_real, options.data), coverage)
    results = run(study, cases, select(options.methods), options)
    _coverage_table(f"Real data, at least {count} splits each but for baseball", results, "data")
    for (name, method), rows in results.groupby(["data", "method"]):
        figure = average(scores(rows, "mean_coverage", method))
        # Baseball is one data set, so it has no standard error. Its units are a few hundred.
        noise = 0.01 if name == "baseball" else 0.0
        _STATED.check(name.capitalize(), LABELS[method], figure, CONFIDENCE, noise)


def density_scores(pdf: Callable[..., Any]) -> Scores:
    """The integral of a density of (μ, σ²), and its total variation distance from Example 11's."""
    u, du = np.linspace(-4, 4, 161, retstep=True)
    log_s, ds = np.linspace(-6, 7, 66, retstep=True)
    u, s = (grid.ravel() for grid in np.meshgrid(u, np.exp(log_s)))
    mean, area = 4 + 3 * np.sinh(u), 3 * np.cosh(u) * du * s * ds
    fitted = pdf(mean, s)
    return {
        "integral": fitted @ area,
        "distance": abs(fitted - bayes.EXAMPLE_11.pdf(mean, s)) @ area / 2,
    }


def _score_prior(sample: Sample, fit: Any) -> Scores:
    return density_scores(fit.prior_.pdf) | weights(fit)


def _density(options: Options) -> None:
    if _MIXTURE not in options.methods:
        return
    count, few = options.replications, max(options.replications // 2, 2)
    counts = (
        {100: 2, 500: 2}
        if options.quick
        else {20: count, 100: count, 500: 2 * count, 2500: few, 12500: few}
    )
    study = Study("calibration_density", examples.make, _score_prior)
    cases = [{"example": 11, "q": q, "replication": i} for q in counts for i in range(counts[q])]
    results = run(study, cases, select([_MIXTURE]), options)
    columns = ["integral", "distance", "second_weight", "third_weight"]
    figures = {q: {c: average(scores(results, c, _MIXTURE, q=q)) for c in columns} for q in counts}
    report.table(
        "The learned prior on Example 11",
        [
            "q",
            "Data sets",
            "Integral",
            "Total variation from the truth",
            "Second weight",
            "Third weight",
        ],
        ([q, counts[q], *row.values()] for q, row in figures.items()),
    )
    stated = manual.Table("benchmarks.md", "Learned prior")
    for q, row in figures.items():
        stated.check("Total variation distance", f"q = {q:,}", row["distance"])


_PARTS = {
    "examples": _examples,
    "scenarios": _scenarios,
    "real": _real,
    "density": _density,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parser = Parser(
        __doc__, DEFAULTS, 8, "data sets of each example at q = 500; the rest in proportion"
    )
    parser.add_data(loaders.BASEBALL, loaders.PROSTATE)
    prostate.add_splits(parser)
    parser.add_parts(list(_PARTS))
    options = parser.read(arguments)
    if "real" in options.parts:
        parser.fetch_data(options)
    print(f"Seed {options.seed}.")
    for part in options.parts:
        _PARTS[part](options)


if __name__ == "__main__":
    manual.run(main)
