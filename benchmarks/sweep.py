"""The stack's regret and coverage on random problems.

A problem's regret is (stack + f)/(best + f), in mean squared error. Best is the least error of the
raw means, the normal prior and double SURE, and f is 2% of the raw means'. The claimed error is
the root of the mean posterior variance, which should equal the real root mean squared error.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .machinery import manual, report
from .machinery.averages import Figure
from .machinery.cache import Case
from .machinery.methods import select
from .machinery.options import Parser, positive
from .machinery.random_problems import random_problem
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scoring import CONFIDENCE, Scores

SIMPLE = ("sample", "eb_mle", "double_sure")
_FLOOR = 0.02
# A unit's precision is judged only where it has this many observations.
_ENOUGH = 10
# A worst case has no standard error. It may be worse than the manual's by these shares.
_WORST_REGRET_NOISE, _WORST_COVERAGE_NOISE = 0.3, 0.07
_ROUTES = {"rows": "Rows", "summaries": "Summaries with `df`", "bare": "Bare standard errors"}
# A claimed error is about right if it is within this range of the real one.
_HONEST_RANGE = (0.75, 1.33)
_HONEST = "Between {} and {}".format(*_HONEST_RANGE)


def make(seed: int, case: Case, rng: np.random.Generator) -> Sample:
    """The data of a case that names a problem."""
    return random_problem(seed, case["problem"]).draw(rng)


def score(sample: Sample, fit: Any) -> Scores:
    """The real and the claimed error, the error of the most precise quarter, and the coverage."""
    loss, n = (fit.mean_ - sample.mean) ** 2, sample.statistics.n
    scores = {"error": loss.mean()}
    precise = np.argsort(sample.variance / n, kind="stable")[: len(n) // 4]
    if n[precise].min() >= _ENOUGH:
        scores["precise_error"] = loss[precise].mean()
    if hasattr(fit, "posterior_"):
        low, high = fit.posterior_.of_mean.interval(CONFIDENCE)
        scores["coverage"] = np.mean((low <= sample.mean) & (sample.mean <= high))
        scores["claimed"] = fit.posterior_.of_mean.var().mean()
    return scores


def by_problem(results: pd.DataFrame, simple: Sequence[str] = SIMPLE) -> pd.DataFrame:
    """The stack's regret, coverage, claimed over real error, and error on the precise units."""
    columns = ["problem", "method", "error", "precise_error", "coverage", "claimed"]
    means = results.reindex(columns=columns).groupby(["problem", "method"]).mean().unstack()
    error, precise = means["error"], means["precise_error"]
    floor = _FLOOR * error["sample"]
    return pd.DataFrame(
        {
            "regret": (error["stack"] + floor) / (error[list(simple)].min(axis=1) + floor),
            "coverage": means["coverage"]["stack"],
            "claimed": np.sqrt(means["claimed"]["stack"] / error["stack"]),
            "precise": precise["stack"] / precise["sample"],
        }
    )


def _geometric_mean(ratios: pd.Series) -> Figure:
    mean = np.exp(np.log(ratios).mean())
    return Figure(mean, mean * np.log(ratios).sem())


def _by_route(table: pd.DataFrame, seed: int, stated: manual.Table) -> None:
    """Print the main figures for all problems and for each route, and check them."""
    routes = [_ROUTES[random_problem(seed, number).route] for number in table.index]
    best: dict[str, manual.Best] = {"Claimed over real error": 1.0, _HONEST: "high"}
    rows = {
        name: {
            "Regret": _geometric_mean(some["regret"]),
            "Coverage under 90%": Figure.of(some["coverage"] < 0.9),
            "Claimed over real error": _geometric_mean(some["claimed"]),
            _HONEST: Figure.of(some["claimed"].between(*_HONEST_RANGE)),
        }
        for name, some in [("All", table), *table.groupby(np.array(routes))]
    }
    body = ([name, *row.values()] for name, row in rows.items())
    report.table("By route", ["Route", *rows["All"]], body)
    for name, row in rows.items():
        for column, figure in row.items():
            stated.check(name, column, figure, best.get(column, "low"))


def _summarise(table: pd.DataFrame, stated: manual.Table) -> None:
    regret, coverage, precise = table["regret"], table["coverage"], table["precise"].dropna()

    figures = {
        "Regret, geometric mean": _geometric_mean(regret),
        "Problems with regret above 1.1": Figure.of(regret > 1.1),
        "Problems with regret above 1.4": Figure.of(regret > 1.4),
        "Problems whose 95% intervals cover under 90%": Figure.of(coverage < 0.9),
        "Problems whose most precise quarter has over 1.2 times the raw means' error": Figure.of(
            precise > 1.2
        ),
    }
    report.table("The stack", ["Figure", "Stack"], figures.items())
    for row, figure in figures.items():
        stated.check(row, "Stack", figure)
    _check_worst(table, stated)


def _check_worst(table: pd.DataFrame, stated: manual.Table) -> None:
    regret, coverage = table["regret"], table["coverage"]
    stated.check("Worst regret", "Stack", regret.max(), noise=_WORST_REGRET_NOISE)
    stated.check("Worst coverage", "Stack", coverage.min(), "high", _WORST_COVERAGE_NOISE)


def show(
    table: pd.DataFrame, problem: Callable[[int], object], stated: manual.Table | None
) -> None:
    """Print the spread of the figures, and the worst problems. Check what is ``stated``."""
    levels = [0, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 1]
    rows = ([name, *table[name].quantile(levels)] for name in table)
    report.table("Quantiles over the problems", ["", *levels], rows)
    for name, largest in (("regret", True), ("coverage", False), ("precise", True)):
        worst = table.sort_values(name, ascending=not largest).head(8)
        rows = ([i, problem(i), *figures] for i, *figures in worst.itertuples())
        report.table(f"Worst by {name}; rerun with --only", ["Problem", "", *table], rows)
    if stated is not None:
        _summarise(table, stated)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parser = Parser(__doc__, [*SIMPLE, "stack"], 200, "problems")
    parser.add_argument("--only", nargs="+", type=int, metavar="N", help="these problems alone")
    parser.add_argument(
        "--units", type=positive, default=1500, help="in all of a problem's data (default: 1500)"
    )
    options = parser.read(arguments)
    cases = [
        {"problem": number, "replication": replication}
        for number in options.only or range(options.replications)
        for replication in range(
            1 if options.quick else random_problem(options.seed, number).replications(options.units)
        )
    ]
    # Regret needs every method, so --methods only says whose results --fresh discards.
    study = Study("sweep", partial(make, options.seed), score)
    table = by_problem(run(study, cases, select([*SIMPLE, "stack"]), options))
    show(table, partial(random_problem, options.seed), None)
    if not options.only:
        _by_route(table, options.seed, manual.Table("benchmarks.md", "Route"))
        _check_worst(table, manual.Table("benchmarks.md", "Worst cases"))


if __name__ == "__main__":
    manual.run(main)
