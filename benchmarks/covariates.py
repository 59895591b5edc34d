"""What covariates gain on real data and on random problems, and what useless ones cost.

"informed" is the stack with the covariates, and "stack" the same without them.
"""

import resource
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import shrinkage_mixture as sm

from . import sweep
from .machinery import covariate_data, loaders, manual, report, scoring
from .machinery import covariate_problems as problems
from .machinery.averages import average, mean_of, ratio, scores
from .machinery.cache import Case
from .machinery.limma_trend import LIMMA_TREND
from .machinery.methods import Method, select
from .machinery.options import Options, Parser, positive
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scoring import Scores

_USELESS = {count: f"informed_by_{count}" for count in (1, 10, 100)}
METHODS: dict[str, Method] = {
    **select(["sample", "eb_mle", "double_sure", "sure_m", "stack"]),
    "limma_trend": LIMMA_TREND,
    "fay_herriot": sm.NormalPriorShrinker(unit_covariates=problems.GIVEN),
    "informed": sm.StackedShrinker(unit_covariates=problems.GIVEN),
    **{name: sm.StackedShrinker(unit_covariates=slice(count)) for count, name in _USELESS.items()},
}
_COMPARED = ("stack", "fay_herriot", "informed")
_PAGE = "benchmarks/covariates.md"
_REAL = manual.Table(_PAGE, "Real data")


def _run(study: Study, cases: Sequence[Case], names: Sequence[str], options: Options) -> Any:
    return run(study, cases, {name: METHODS[name] for name in names}, options)


def _cases(replications: int, **settings: Sequence[Any]) -> list[Case]:
    settings["replication"] = range(replications)
    return [dict(zip(settings, values, strict=True)) for values in product(*settings.values())]


def _make_baseball(folder: loaders.Folder, case: Case, rng: np.random.Generator) -> Sample:
    season = loaders.load_baseball(folder)
    return covariate_data.baseball(loaders.permute(season, rng) if case["permuted"] else season)


def baseball(options: Options) -> None:
    """The second half of the season, from the first, at-bats and the pitcher flag."""
    study = Study(
        "covariates_baseball", partial(_make_baseball, options.data), scoring.relative_error
    )
    cases = _cases(2, permuted=[False]) + _cases(5 * options.replications, permuted=[True])
    results = _run(study, cases, _COMPARED, options)
    tse = {
        (name, permuted): scores(results, "tse", name, permuted=permuted)
        for name, permuted in product(_COMPARED, (False, True))
    }
    rows = ([name, average(tse[name, False]), average(tse[name, True])] for name in _COMPARED)
    report.table("Baseball: TSE", ["Method", "As played", "Permuted"], rows)
    # The season as played is one data set, so only the seed moves its figure.
    _REAL.check("Baseball, as played", "With", average(tse["informed", False]), noise=0.03)
    _REAL.check("Baseball, at-bats permuted", "With", average(tse["informed", True]))


def _make_crime(folder: loaders.Folder, case: Case, rng: np.random.Generator) -> Sample:
    return covariate_data.crime(folder, case["people"], rng)


def _score_crime(sample: Sample, fit: Any) -> Scores:
    return {"error": np.mean((fit.mean_**2 - sample.mean**2) ** 2)}


def crime(options: Options) -> None:
    """Communities' crime rates, from a sample of their people and 102 census figures."""
    study = Study("covariates_crime", partial(_make_crime, options.data), _score_crime)
    sizes = [200, 500]
    cases = _cases(options.replications, people=sizes)
    error = partial(scores, _run(study, cases, ["sure_m", *_COMPARED], options), "error")
    figures = {
        (name, people): ratio(error(name, people=people), error("sure_m", people=people))
        for name, people in product(_COMPARED, sizes)
    }
    rows = ([name, *(figures[name, people] for people in sizes)] for name in _COMPARED)
    report.table("Crime: error over SURE's", ["Method", *(f"{n} people" for n in sizes)], rows)
    for people in sizes:
        _REAL.check(f"Crime, {people} people", "With", figures["informed", people])


def _make_rows(case: Case, rng: np.random.Generator) -> Sample:
    return covariate_data.rows(case["data"], case["rows"], rng)


def _score_rows(sample: Sample, fit: Any) -> Scores:
    covered = scoring.coverage(sample, fit) if hasattr(fit, "posterior_") else {}
    return scoring.relative_error(sample, fit) | covered


def real_rows(options: Options) -> None:
    """Flights' delays and films' ratings, whose noise is skewed."""
    settings: dict[str, Any] = {"data": ["flights", "films"], "rows": [4, 16]}
    study = Study("covariates_rows", _make_rows, _score_rows)
    results = _run(study, _cases(options.replications, **settings), _COMPARED, options)
    table = []
    for data, n in product(*settings.values()):
        tse = {name: scores(results, "tse", name, data=data, rows=n) for name in _COMPARED}
        covered = average(scores(results, "mean_coverage", "informed", data=data, rows=n))
        table.append([data, n, *map(average, tse.values()), covered])
        _REAL.check(f"{data.title()}, {n} rows", "With", average(tse["informed"]))
        _REAL.check(f"{data.title()}, {n} rows", "Coverage", covered, best=scoring.CONFIDENCE)
    report.table("Error over the raw means'", ["Data", "Rows", *_COMPARED, "Coverage"], table)


def _make_useless(seed: int, case: Case, rng: np.random.Generator) -> Sample:
    problem = problems.useless_problem(seed, case["replication"], case["units"], max(_USELESS))
    return problem.draw(rng)


def _score_useless(sample: Sample, fit: Any) -> Scores:
    return {"error": np.mean((fit.mean_ - sample.mean) ** 2)}


def useless(options: Options) -> None:
    """Covariates of pure noise. Each replication is another random problem."""
    counts, sizes = list(_USELESS), {30: 5.0, 300: 1.5, 3000: 0.5}
    cases = [
        case
        for units, more in sizes.items()
        for case in _cases(max(round(more * options.replications), 2), units=[units])
    ]
    study = Study("covariates_useless", partial(_make_useless, options.seed), _score_useless)
    error = partial(scores, _run(study, cases, ["stack", *_USELESS.values()], options), "error")
    figures = {
        (units, count): average(error(_USELESS[count], units=units) / error("stack", units=units))
        for units, count in product(sizes, counts)
    }
    rows = ([units, *(figures[units, count] for count in counts)] for units in sizes)
    report.table("Error with useless covariates, over that without", ["Units", *counts], rows)
    for (units, count), figure in figures.items():
        manual.Table(_PAGE, "Useless covariates").check(f"{units:,}", str(count), figure)


def _make_random(seed: int, case: Case, rng: np.random.Generator) -> Sample:
    return problems.covariate_problem(seed, case["problem"]).draw(rng)


def random_problems(options: Options) -> None:
    """The sweep of random problems, with Fay–Herriot among the simple rules."""
    problem = partial(problems.covariate_problem, options.seed)
    cases = [
        case
        for number in options.only or range(10 * options.replications)
        for case in _cases(
            1 if options.quick else problem(number).base.replications(options.units),
            problem=[number],
        )
    ]
    simple = (*sweep.SIMPLE, "fay_herriot")
    study = Study("covariates_sweep", partial(_make_random, options.seed), sweep.score)
    results = _run(study, cases, [*simple, "informed"], options).replace("informed", "stack")
    stated = None if options.only else manual.Table(_PAGE, "Random problems")
    sweep.show(sweep.by_problem(results, simple), problem, stated)


def _make_trend(case: Case, rng: np.random.Generator) -> Sample:
    return problems.trending_variances(rng, case["trend"], case["units"], case["prior_df"])


def _score_trend(sample: Sample, fit: Any) -> Scores:
    return {
        "log": np.mean(np.log(fit.var_ / sample.variance) ** 2),
        "squared": np.mean((fit.var_ - sample.variance) ** 2),
    }


def variances(options: Options) -> None:
    """Variances that follow a covariate, under limma's own model."""
    settings: dict[str, Any] = {"units": [200, 2000], "prior_df": [8, 40]}
    cases = _cases(max(options.replications // 2, 2), trend=list(problems.TRENDS), **settings)
    study = Study("covariates_variances", _make_trend, _score_trend)
    results = _run(study, cases, ["limma_trend", "informed"], options)
    stated, table = manual.Table(_PAGE, "Squared error of"), []
    for loss, row in {"log": "The log variance", "squared": "The variance"}.items():
        figures = []
        for trend, units, prior_df in product(problems.TRENDS, *settings.values()):
            error = partial(scores, results, loss, trend=trend, units=units, prior_df=prior_df)
            figures.append(ratio(error("informed"), error("limma_trend")))
        each = [mean_of(figures[start : start + 4]) for start in range(0, len(figures), 4)]
        table.append([row, *each, mean_of(figures)])
        stated.check(row, "All", mean_of(figures))
    report.table("Variances: error over limma's", ["", *problems.TRENDS, "All"], table)


def _seconds(n_units: int, numbers: int, levels: Sequence[int], seed: int) -> float:
    """Time a fit to four rows, whose means follow the groups and some of the numbers."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((max(numbers, 3), n_units))
    table = {f"z{j}": z[j] for j in range(numbers)}
    mean = z[0] + np.sin(z[1]) + rng.standard_normal(n_units)
    for j, count in enumerate(levels):
        level = rng.integers(count, size=n_units)
        table[f"group{j}"], mean = level.astype(str), mean + rng.standard_normal(count)[level]
    X = mean + 2.0 * np.exp(0.3 * z[2]) * rng.standard_normal((4, n_units))
    covariates = pd.DataFrame(table) if table else None
    with threadpool_limits(1):
        start = time.process_time()
        sm.StackedShrinker(unit_covariates=covariates, random_state=0).fit(X).to_frame()
        return time.process_time() - start


def speed(options: Options) -> None:
    """Seconds of one core, which are never stored. Run it alone, for the sake of the memory."""
    pairs = {
        "500 units, ten numbers; none": [(500, 10, ()), (500, 0, ())],
        "50,000 units, ten numbers; none": [(50_000, 10, ()), (50_000, 0, ())],
        "20,000 units, two groups of 20,000 levels; one": [
            (20_000, 0, (20_000,) * count) for count in (2, 1)
        ],
        "A million units, ten numbers and a group of 10,000 levels; none": [
            (10**6, 10, (10_000,)),
            (10**6, 0, ()),
        ],
    }
    table = []
    for row, pair in list(pairs.items())[: 1 if options.quick else None]:
        first, second = (
            min(_seconds(*case, options.seed) for _ in range(3 if case[0] < 10**6 else 1))
            for case in pair
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        table.append([row, first, first / second, peak])
        manual.Table(_PAGE, "Time").check(row, "Ratio", first / second, noise=0.5)
    report.table("Time", ["Case; beside", "Seconds", "Ratio", "Peak GB so far"], table)


PARTS: dict[str, Callable[[Options], None]] = {
    "speed": speed,
    "baseball": baseball,
    "crime": crime,
    "rows": real_rows,
    "useless": useless,
    "variances": variances,
    "sweep": random_problems,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parser = Parser(
        __doc__, list(METHODS), 20, "samples of real data; the other parts scale with it"
    )
    parser.add_data(loaders.BASEBALL, covariate_data.CRIME, covariate_data.CRIME_HEADERS)
    parser.add_parts(list(PARTS))
    parser.add_argument("--only", nargs="+", type=int, metavar="N", help="problems of the sweep")
    parser.add_argument(
        "--units", type=positive, default=1500, help="in all of a problem's data (default: 1500)"
    )
    options = parser.read(arguments)
    if {"baseball", "crime"} & {*options.parts}:
        parser.fetch_data(options)
    # Every part needs all its methods, so --methods only says whose results --fresh discards.
    for part in options.parts:
        PARTS[part](options)


if __name__ == "__main__":
    manual.run(main)
