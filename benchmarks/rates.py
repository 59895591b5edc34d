"""RateShrinker beside the raw rates, one fitted beta or gamma prior, and the transformed stack.

real   held-out deviance on baseball, kidney cancer and Upworthy, and baseball's TSE
sweep  squared error and coverage on random problems
rare   coverage with 2 to 15 trials at a rate of 8%
time   CPU time on one thread, for 3,000 units and a million
"""

from collections.abc import Iterator, Sequence
from functools import partial
from math import ceil

import numpy as np
import pandas as pd

from shrinkage_mixture import RateShrinker

from .machinery import loaders, real_counts, report
from .machinery.averages import Figure, average, ratio, scores
from .machinery.cache import Case
from .machinery.count_methods import METHODS, Estimates, Task
from .machinery.options import Options, Parser, positive
from .machinery.probe import launch
from .machinery.random_counts import CountProblem, count_problem, rare_events
from .machinery.report import Target
from .machinery.runner import Study, run
from .machinery.scoring import Scores

# Each table, and the most deviance over one prior's that its covariate may leave.
_REAL = {
    "baseball": (real_counts.baseball, 0.86),
    "kidney": (real_counts.kidney, 0.97),
    "upworthy": (real_counts.upworthy, 0.60),
}
_REAL_SEEDS, _RARE_SEEDS = 2, 400
# The stack is slow beside the others, so it sees only the first data sets of a problem.
_STACK_DATA_SETS, _STACK_RARE_SEEDS = 1, 20


def _run(study: Study, cases: list[Case], names: Sequence[str], options: Options) -> pd.DataFrame:
    methods = {name: METHODS[name] for name in names if name in options.methods}
    return run(study, cases, methods, options) if methods else pd.DataFrame()


def make_real(folder: loaders.Folder, case: Case, rng: np.random.Generator) -> Task:
    """A real table. With and without its covariate, a replication has the same split."""
    split = _REAL[case["data"]][0](folder, np.random.default_rng(case["split"]))
    covariate = split.covariate if case["covariate"] else None
    return Task(split.seen, split, int(rng.integers(2**31)), covariate)


def score_real(task: Task, fit: Estimates) -> Scores:
    """The held-out deviance and squared error, and for baseball the TSE."""
    split = task.truth
    found = {"deviance": split.deviance(fit.mean).sum(), "error": split.squared_error(fit.mean)}
    if split.covariate.name == "pitcher":
        found["tse"] = real_counts.total_squared_error(split, fit.mean)
    return found


def real(options: Options) -> None:
    """Predict the held-out part of each real table."""
    study = Study("rates_real", partial(make_real, options.data), score_real)
    plain = [
        {"data": data, "covariate": False, "split": [options.seed, i], "replication": i}
        for data in (["baseball"] if options.quick else _REAL)
        for i in range(_REAL_SEEDS)
    ]
    placed = [case | {"covariate": True} for case in plain]
    results = pd.concat(
        [_run(study, plain, METHODS, options), _run(study, placed, ["stack", "rates"], options)]
    )

    def figure(score: str, data: str, covariate: bool, method: str = "rates") -> Figure:
        ours = scores(results, score, method, data=data, covariate=covariate)
        if score == "tse":
            return average(ours)
        base = scores(results, score, "one_prior", data=data)
        return Figure(np.inf) if np.isinf(ours).any() else ratio(ours, base)

    titles = {
        "deviance": "Held-out deviance over one prior's",
        "error": "Held-out squared error over one prior's",
        "tse": "Total squared error of the arcsines, over the raw averages'",
    }
    for score, title in titles.items():
        rows = (
            [data, covariate, *(figure(score, data, covariate, name) for name in options.methods)]
            for data in _REAL
            for covariate in (False, True)
        )
        report.table(title, ["Data", "Covariate", *options.methods], rows, labels=2)
    targets = [
        Target("Baseball, TSE", figure("tse", "baseball", False), 0.32),
        Target("Baseball, TSE with the pitcher flag", figure("tse", "baseball", True), 0.22),
    ]
    for data, (_, most) in _REAL.items():
        targets.append(Target(f"Deviance, {data}", figure("deviance", data, False), 1.0))
        targets.append(Target("The same with its covariate", figure("deviance", data, True), most))
    report.targets("Real data", targets)


def make_random(seed: int, case: Case, rng: np.random.Generator) -> Task:
    """The data of a case that names a problem, or else rare events."""
    draw = count_problem(seed, case["problem"]).draw if "problem" in case else rare_events
    return Task(*draw(rng), int(rng.integers(2**31)))


def score_random(task: Task, fit: Estimates) -> Scores:
    """The squared error of the rates, and the coverage."""
    covered = (fit.low <= task.truth) & (task.truth <= fit.high)
    return {"error": np.mean((fit.mean - task.truth) ** 2), "coverage": covered.mean()}


def _simulate(name: str, cases: list[Case], for_stack: int, options: Options) -> pd.DataFrame:
    """Return the scores, with one prior's error on the same data set as ``base``."""
    study = Study(name, partial(make_random, options.seed), score_random)
    first = [case for case in cases if case["replication"] < for_stack]
    quick = _run(study, cases, ["raw", "one_prior", "rates"], options)
    results = pd.concat([quick, _run(study, first, ["stack"], options)])
    base = quick[quick["method"] == "one_prior"].rename(columns={"error": "base"})
    return results.merge(base[[*cases[0], "base"]])


def _sweep_figures(table: pd.DataFrame) -> Iterator[Target]:
    error, coverage = table["error"], table["coverage"]

    def mean(values: pd.Series) -> Figure:
        return Figure(values.mean(), values.astype(float).sem())

    log = mean(np.log(error))
    yield Target("Error over one prior's, mean", mean(error), 1.0)
    yield Target("Its geometric mean", Figure(np.exp(log.value), np.exp(log.value) * log.error), 1)
    yield Target("Share at most 1.15", mean(error <= 1.15), low=0.95)
    yield Target("Share that cover at least 90%", mean(coverage >= 0.9), low=0.96)


def sweep(options: Options) -> None:
    """Judge each method on random problems, with enough data sets of each to hold so many units."""
    problem = partial(count_problem, options.seed)
    cases = [
        {"problem": number, "replication": replication}
        for number in options.only or range(options.replications)
        for replication in range(
            1 if options.quick else ceil(options.units / problem(number).units)
        )
    ]
    results = _simulate("rates_sweep", cases, _STACK_DATA_SETS, options)
    means = results.groupby(["method", "problem"])[["error", "base", "coverage"]].mean()
    means["error"] /= means.pop("base")
    tables = {name: means.loc[name] for name in options.methods}
    figures = {name: list(_sweep_figures(table)) for name, table in tables.items()}
    rows = [
        *(
            [same[0].what, *(one.figure for one in same)]
            for same in zip(*figures.values(), strict=True)
        ),
        ["Worst error", *(table["error"].max() for table in tables.values())],
        ["Mean coverage", *(table["coverage"].mean() for table in tables.values())],
        ["Worst coverage", *(table["coverage"].min() for table in tables.values())],
    ]
    report.table("Random problems", ["", *tables], rows)
    if "rates" in tables:
        for name, largest in (("error", True), ("coverage", False)):
            worst = tables["rates"].sort_values(name, ascending=not largest).head(8)
            rows = ([i, *problem(i), *found] for i, *found in worst.itertuples())
            header = ["Problem", *CountProblem._fields, *worst]
            report.table(f"Worst by {name}; rerun with --only", header, rows)
        report.targets("Random problems", figures["rates"])


def rare(options: Options) -> None:
    """Judge each method where most units have no event."""
    cases = [{"replication": i} for i in range(2 if options.quick else _RARE_SEEDS)]
    results = _simulate("rates_rare", cases, _STACK_RARE_SEEDS, options)
    found = partial(scores, results)
    rows = (
        [name, ratio(found("error", name), found("base", name)), average(found("coverage", name))]
        for name in options.methods
    )
    report.table("Rare events", ["Method", "Error over one prior's", "Coverage"], rows)
    coverage = average(found("coverage", "rates"))
    report.targets("Rare events", [Target("Coverage", coverage, low=0.92)])


def time(options: Options) -> None:
    """Time units in two clusters, whose rates also follow their sizes, in a fresh process."""
    rng, targets = np.random.default_rng(options.seed), []
    for units, seconds in [(3000, 2), (10**6, 20)][: 1 if options.quick else 2]:
        for binomial in (True, False):
            counts, _ = CountProblem(binomial, units, 20, 0.05, 1, "clustered", 0.5, 0.2).draw(rng)
            (keyword,) = counts.keyword
            estimator = RateShrinker(random_state=options.seed)
            found, _ = launch("timed_counts", estimator, np.array(counts[1:]), keyword=keyword)
            name = f"{units:,} units with {keyword}"
            targets.append(Target(f"{name}: fit, s", Figure(found["fit"]), seconds))
            if units > 3000:
                targets.append(Target(f"{name}: to_frame, s", Figure(found["table"]), seconds))
                targets.append(Target(f"{name}: peak MB", Figure(found["megabytes"]), 1000))
    report.targets("Time", targets)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parts = {part.__name__: part for part in (real, sweep, rare, time)}
    parser = Parser(__doc__, list(METHODS), 200, "problems")
    parser.add_data(loaders.BASEBALL, real_counts.KIDNEY, real_counts.UPWORTHY)
    parser.add_parts(list(parts))
    parser.add_argument("--only", nargs="+", type=int, metavar="N", help="these problems alone")
    parser.add_argument(
        "--units", type=positive, default=1500, help="in all of a problem's data (default: 1500)"
    )
    options = parser.read(arguments)
    if "one_prior" not in options.methods:
        parser.error("--methods must include one_prior, which is the yardstick")
    if "real" in options.parts:
        parser.fetch_data(options)
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
