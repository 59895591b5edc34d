"""RateShrinker beside the raw rates and one fitted beta or gamma prior.

real    held-out deviance on baseball, kidney cancer and Upworthy, and baseball's TSE
random  squared error and coverage on random problems, with few units, and with rare events
time    CPU time on one thread, for 3,000 units and a million
"""

from collections.abc import Sequence
from functools import partial
from math import ceil

import numpy as np

from shrinkage_mixture import RateShrinker

from .machinery import loaders, manual, real_counts, report
from .machinery.averages import Figure, average, ratio, scores
from .machinery.cache import Case
from .machinery.count_methods import METHODS, Estimates, Task
from .machinery.options import Options, Parser
from .machinery.probe import launch
from .machinery.random_counts import CountProblem, count_problem, few_bad_units, rare_events
from .machinery.runner import Study, run
from .machinery.scoring import Scores

_PAGE = "benchmarks/rates.md"
_REAL = {
    "Baseball": real_counts.baseball,
    "Kidney cancer": real_counts.kidney,
    "Upworthy": real_counts.upworthy,
}
_KINDS = ("10 to 3,000 units", "5 to 30 units", "Rare events", "Rare events, a few bad units")
# A random problem has enough data sets to hold so many units, but no more than so many.
_UNITS, _DATA_SETS = 750, 10


def make_real(folder: loaders.Folder, case: Case, rng: np.random.Generator) -> Task:
    """A real table. With and without its covariate, a replication has the same split."""
    split = _REAL[case["data"]](folder, np.random.default_rng(case["replication"]))
    covariate = split.covariate if case["covariate"] else None
    return Task(split.seen, split, int(rng.integers(2**31)), covariate)


def score_real(task: Task, fit: Estimates) -> Scores:
    """The held-out deviance, and for baseball the TSE."""
    split, found = task.truth, {"deviance": task.truth.deviance(fit.mean).sum()}
    if split.covariate.name == "pitcher":
        found["tse"] = real_counts.total_squared_error(split, fit.mean)
    return found


def real(options: Options) -> None:
    """Predict the held-out part of each real table."""
    names = list(_REAL)[: 1 if options.quick else None]
    cases = [
        {"data": data, "covariate": covariate, "replication": i}
        for data in names
        for covariate in (False, True)
        for i in range(2)
    ]
    methods = {name: METHODS[name] for name in ("one_prior", "rates", "stack")}
    study = Study("rates_real", partial(make_real, options.data), score_real)
    found = partial(scores, run(study, cases, methods, options))
    columns = {"`RateShrinker`": ("rates", False), "With the covariate": ("rates", True)}
    columns |= {"Stack": ("stack", False), "Stack with the covariate": ("stack", True)}
    rows = {}
    for data in names:
        base = found("deviance", "one_prior", data=data, covariate=False)
        each = (found("deviance", m, data=data, covariate=c) for m, c in columns.values())
        rows[data] = [ratio(deviance, base) for deviance in each]
    each = (found("tse", m, data="Baseball", covariate=c) for m, c in columns.values())
    rows["Baseball, total squared error"] = [average(error) for error in each]
    report.table("Real data", ["", *columns], ([name, *row] for name, row in rows.items()))
    for name, row in rows.items():
        for column, figure in zip(list(columns)[:2], row, strict=False):
            manual.Table(_PAGE, "Real data").check(name, column, figure, noise=0.01)


def _problem(seed: int, kind: int, number: int) -> CountProblem:
    problem = count_problem(seed + kind, number)
    return problem._replace(units=5 + number % 26) if kind == 1 else problem


def make_random(seed: int, case: Case, rng: np.random.Generator) -> Task:
    """One data set of a problem."""
    problem = _problem(seed, case["kind"], case["problem"])
    draw = (problem.draw, problem.draw, rare_events, few_bad_units)[case["kind"]]
    return Task(*draw(rng), int(rng.integers(2**31)))


def score_random(task: Task, fit: Estimates) -> Scores:
    """The squared error of the rates, and the coverage."""
    covered = (fit.low <= task.truth) & (task.truth <= fit.high)
    return {"error": np.mean((fit.mean - task.truth) ** 2), "coverage": covered.mean()}


def random(options: Options) -> None:
    """Judge each method on problems of each kind."""
    cases = [
        {"kind": kind, "problem": number, "replication": i}
        for kind in range(len(_KINDS))
        for number in range(options.replications)
        for i in range(
            min(ceil(_UNITS / _problem(options.seed, kind, number).units), _DATA_SETS)
            if kind < 2 and not options.quick
            else 1
        )
    ]
    methods = {name: METHODS[name] for name in ("raw", "one_prior", "rates")}
    study = Study("rates_random", partial(make_random, options.seed), score_random)
    results = run(study, cases, methods, options)
    means = results.groupby(["kind", "method", "problem"])[["error", "coverage"]].mean()
    rows = {}
    for kind, name in enumerate(_KINDS):
        raw, plugged, ours = (means.loc[kind, method] for method in methods)
        rows[name] = {
            "Error over raw": Figure.of(ours.error / raw.error),
            "Over one prior's": Figure.of(ours.error / plugged.error),
            "Worst": (ours.error / plugged.error).max(),
            "Coverage": Figure.of(ours.coverage),
            "Lowest": ours.coverage.min(),
            "One prior's coverage": Figure.of(plugged.coverage),
        }
        check = partial(manual.Table(_PAGE, "Random problems").check, name)
        check("Over one prior's", rows[name]["Over one prior's"])
        check("Coverage", rows[name]["Coverage"], best=0.95)
    header = ["", *rows[_KINDS[0]]]
    report.table("Random problems", header, ([name, *row.values()] for name, row in rows.items()))


def time(options: Options) -> None:
    """Time units in two clusters, whose rates also follow their sizes, in a fresh process."""
    rng, rows = np.random.default_rng(options.seed), []
    columns = {"Fit": "fit", "`to_frame`": "table", "Peak MB": "megabytes"}
    for units in [3000, 10**6][: 1 if options.quick else 2]:
        for binomial in (True, False):
            counts, _ = CountProblem(binomial, units, 20, 0.05, 1, "clustered", 0.5, 0.2).draw(rng)
            (keyword,) = counts.keyword
            estimator = RateShrinker(random_state=options.seed)
            found, _ = launch("timed_counts", estimator, np.array(counts[1:]), keyword=keyword)
            rows.append([name := f"{units:,} with {keyword}", *map(found.get, columns.values())])
            for column, key in columns.items():
                manual.Table(_PAGE, "Time").check(name, column, found[key], noise=1.0)
    report.table("Time", ["Units", *columns], rows)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parts = {part.__name__: part for part in (real, random, time)}
    parser = Parser(__doc__, list(METHODS), 60, "problems of each kind")
    parser.add_data(loaders.BASEBALL, real_counts.KIDNEY, real_counts.UPWORTHY)
    parser.add_parts(list(parts))
    options = parser.read(arguments)
    if "real" in options.parts:
        parser.fetch_data(options)
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    manual.run(main)
