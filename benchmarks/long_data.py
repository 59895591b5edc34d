"""Long data with confounders and time, beside lme4 and Marcel, and on random problems.

crossed    Held-out error and time on real tables, beside lmer and glmer. It needs lme4.
shapes     Error in clustered and heavy-tailed means, beside lmer. It needs lme4.
coverage   Intervals on random problems with confounders or drift.
sweep      Awkward random designs beside lmer and glmer, and needless keywords. It needs lme4.
baseball   Next season's batting average, beside Marcel.
panels     Forecasts of real panels, beside fits that ignore time.
speed      Many levels beside lmer, and many numbers. It needs lme4.
size       The time and memory of ten million rows.
"""

import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from shrinkage_mixture import RateShrinker, StackedShrinker

from .machinery import design_problems, long_tables, manual, report
from .machinery.averages import Figure
from .machinery.awkward_designs import Awkward, awkward, mixed_models
from .machinery.design_problems import MATCHINGS, Problem, as_counts, confounded, drifting
from .machinery.options import Options, Parser
from .machinery.sample import Floats

_PAGE = "benchmarks/long-data.md"
_FOLDS = 5


def _ratio(errors: Any) -> Figure:
    """Return the ratio of the totals of paired errors, which are in two columns."""
    top, bottom = np.transpose(errors)
    value = top.sum() / bottom.sum()
    return Figure(value, Figure.of(top - value * bottom).error / bottom.mean())


def _show(name: str, columns: dict[str, Any], rows: dict[str, Any], noise: float = 0.0) -> None:
    """Print a table, and check each column that has a best value against the manual."""
    report.table(name, ["", *columns], ([label, *cells] for label, cells in rows.items()))
    for label, cells in rows.items():
        for (column, best), cell in zip(columns.items(), cells, strict=True):
            if best is not None:
                allowed = 0.0 if isinstance(cell, Figure) else noise
                manual.Table(_PAGE, name).check(label, column, cell, best, allowed)


def predict(table: pd.DataFrame) -> tuple[float, Floats]:
    """Return our seconds and our prediction of every row, as `long_tables.mixed_model` does."""
    columns, seen = table.drop(columns=["value", "unit"]), table.value.notna().to_numpy()
    binary, start = table.value[seen].isin([0, 1]).all(), time.process_time()
    fit: Any = RateShrinker(family="binomial") if binary else StackedShrinker()
    fit.set_params(random_state=0).fit_long(table.value, table.unit, adjust_for=columns)
    seconds = time.process_time() - start
    position = pd.Index(fit.unit_names_).get_indexer(table.unit)
    return seconds, fit._predict_rows(position, adjust_for=columns).expected


def crossed(options: Options) -> None:
    """Hold out a fifth of each table."""
    rows = {}
    for name in ("Lecturers", "Films", "Planes", "People", "Districts"):
        if not long_tables.LME4.available():
            return
        table = long_tables.crossed(name)[: 1500 if options.quick else None]
        test = np.random.default_rng(options.seed).permutation(len(table)) % _FOLDS == 0
        y, hidden = table.value[test].to_numpy(), table.assign(value=table.value.mask(test))
        (own, ours), (peer, theirs) = predict(hidden), long_tables.mixed_model(hidden)
        p = np.array([ours[test], theirs[test]])
        errors = -xlogy(y, p) - xlogy(1 - y, 1 - p) if np.isin(y, [0, 1]).all() else (y - p) ** 2
        rows[name] = _ratio(errors.T), own / peer, peer
    _show("Real tables", {"Error": "low", "Time": "low", "lme4's seconds": None}, rows, noise=0.5)


def shapes(options: Options) -> None:
    """Give 1,000 units eight ratings each, from 200 raters at random."""
    rows = {}
    for shape in design_problems.SHAPES if long_tables.LME4.available() else ():
        errors = []
        for replication in range(options.replications):
            rng = np.random.default_rng([options.seed, replication])
            truth, effects = 0.5 * design_problems.means(shape, 1000, rng), rng.normal(0, 0.7, 200)
            unit, rater = np.repeat(np.arange(1000), 8), rng.integers(200, size=8000)
            value = truth[unit] + effects[rater] + rng.normal(size=8000)
            fit = StackedShrinker(random_state=0).fit_long(
                value, unit, adjust_for=rater.astype(str)
            )
            # Rows without a value ask lme4 for each unit's mean under an unknown rater.
            table = pd.DataFrame({"value": value, "unit": unit, "rater": rater.astype(str)})
            asked = pd.DataFrame({"unit": np.arange(1000), "rater": "new"})
            peer = long_tables.mixed_model(pd.concat([table, asked]))[1][-1000:]
            errors.append([np.var(estimate - truth) for estimate in (fit.mean_, peer)])
        rows[shape.capitalize()] = [_ratio(errors)]
    _show("True means", {"Error": "low"}, rows)


def covered(problem: Problem, seed: int | None = None) -> list[float]:
    """Return the coverage now and later. With a seed, the problem is first turned into counts."""
    if seed is None:
        fit: Any = StackedShrinker(random_state=0)
        fit.fit_long(problem.value, problem.unit, **problem.keywords)
    else:
        events, size, problem = as_counts(problem, seed)
        fit = RateShrinker(random_state=0)
        fit.fit_counts(events, units=problem.unit, **size, **problem.keywords)
    questions = [(fit.posterior_, problem.truth)]
    if problem.later is not None:
        questions.append((fit.forecast(problem.later[0]), problem.later[1]))
    ranks = (posterior.of_mean.cdf(truth) for posterior, truth in questions)
    return [float(np.mean(np.abs(rank - 0.5) <= 0.475)) for rank in ranks]


def coverage(options: Options) -> None:
    """Average each problem's coverage over three tables."""
    rows, first = {}, 1000 * options.seed
    for kind in (*MATCHINGS, "drift"):
        found = []
        for seed in range(first, first + options.replications):
            tables = [
                drifting(seed, k) if kind == "drift" else confounded(kind, seed, k)
                for k in range(1 if options.quick else 3)
            ]
            found.append([np.mean([covered(t, s) for t in tables], axis=0) for s in (None, seed)])
        labels = ["Drift, at the end", "Drift, ahead"] if kind == "drift" else [kind.capitalize()]
        for label, (means, rates) in zip(labels, np.transpose(found), strict=True):
            rows[label] = Figure.of(means), int(np.sum(means < 0.9)), means.min(), Figure.of(rates)
    _show("Problems", {"Means": 0.95, "Under 90%": None, "Worst": None, "Rates": 0.95}, rows)


def fit_awkward(problem: Awkward, **more: Any) -> Any:
    """Fit a problem with its own keywords, and any others."""
    table, keywords = problem.table, {"adjust_for": problem.confounders} | more
    keywords |= {name: table[name] for name in ("weights", "trials", "exposure") if name in table}
    if {"trials", "exposure"} & set(table):
        return RateShrinker(random_state=0).fit_counts(table.value, units=table.unit, **keywords)
    return StackedShrinker(random_state=0).fit_long(table.value, table.unit, **keywords)


def judge(problem: Awkward, peer: Floats) -> dict[str, float]:
    """Return the error over the peer's, the coverage, and what a needless keyword costs."""
    truth = problem.standardized(problem.level, problem.offset)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fit_awkward(problem)
        padded = fit_awkward(problem, **problem.needless)
    # Weights change the mix that the means refer to.
    weights = {name: value for name, value in problem.needless.items() if name == "weights"}
    mix = problem._replace(table=problem.table.assign(**weights))
    own = np.mean((fit.mean_ - truth) ** 2)
    return {
        "ratio": own / np.mean((peer - truth) ** 2),
        "covered": np.mean(np.abs(fit.posterior_.of_mean.cdf(truth) - 0.5) <= 0.475),
        "cautioned": any("adjust_for" in caution for caution in fit.report().cautions),
        "needless": np.mean((padded.mean_ - mix.standardized(mix.level, mix.offset)) ** 2) / own,
        "warned": bool(caught),
    }


def sweep(options: Options) -> None:
    """Draw 150 problems of means and as many of rates, unless there are fewer replications."""
    columns = {}
    for label in ("Means", "Rates") if long_tables.LME4.available() else ():
        seeds = 1000 * options.seed + np.arange(
            2 if options.quick else 25 * options.replications // 2
        )
        problems = [awkward(seed, label == "Rates") for seed in seeds]
        found = pd.DataFrame(map(judge, problems, mixed_models(problems)))
        covered = found.covered.where(~found.cautioned, 1.0)
        columns[label] = {
            "Error over lme4's": Figure.of(found.ratio),
            "Worst error": found.ratio.max(),
            "Uncautioned, covering under 90%": Figure.of(covered < 0.9),
            "Their largest share missed": 1.0 - covered.min(),
            "Cautioned": Figure.of(found.cautioned),
            "Needless keyword": Figure.of(found.needless),
            "Worst needless keyword": found.needless.max(),
            "Warned": Figure.of(found.warned),
        }
    rows = {row: [found[row] for found in columns.values()] for row in columns.get("Means", ())}
    _show("Awkward designs", dict.fromkeys(columns, "low"), rows, noise=0.5)


def speed(options: Options) -> None:
    """Time 15,000 rows of 1,400 units, with a factor of 8,600 levels or with many numbers."""
    rng, size, rows = np.random.default_rng(options.seed), 1500 if options.quick else 15_000, {}
    unit, level = rng.integers(size * 7 // 75, size=size), rng.integers(size * 4 // 5, size=size)
    value = rng.normal(size=size)[unit] + rng.normal(size=size)
    table = pd.DataFrame({"value": value + rng.normal(size=size)[level], "unit": unit})
    if long_tables.LME4.available():
        table["level"] = pd.Categorical(level)
        own, peer = (f(table)[0] for f in (predict, long_tables.mixed_model))
        rows["8,600 levels, over `lmer`"] = own, own / peer
    numbers, seconds = rng.normal(size=(size, 200)) + 0.3 * rng.normal(size=(size, 200))[unit], []
    for width in (20, 200):
        table = pd.DataFrame(numbers[:, :width]).assign(unit=unit)
        seconds.append(predict(table.assign(value=value + numbers[:, :width].mean(axis=1)))[0])
    rows["200 numbers, over 20"] = seconds[1], seconds[1] / seconds[0]
    _show("Wide tables", {"Seconds": "low", "Ratio": "low"}, rows, noise=0.5)


def _forecast(past: pd.DataFrame, when: float | None) -> pd.Series:
    """Fit a panel, and forecast it. With None, ignore its times."""
    keywords = {"units": past.unit} | ({} if when is None else {"time": past.time})
    if sizes := {name: past[name] for name in ("trials", "exposure") if name in past}:
        fit: Any = RateShrinker(random_state=0).fit_counts(past.value, **sizes, **keywords)
    elif past.unit.is_unique:  # No variance can be estimated, so there is nothing to shrink by.
        return past.set_index("unit").value
    else:
        fit = StackedShrinker(random_state=0).fit_long(past.value, **keywords)
    return pd.Series(
        fit.mean_ if when is None else fit.forecast(when).of_mean.mean(), fit.unit_names_
    )


def _squares(now: pd.DataFrame, forecasts: list[pd.Series]) -> Floats:
    """Return each unit's weighted squared errors, for the units that all methods forecast."""
    size = now.get("trials", now.get("exposure", 1.0))
    errors = [size * (now.unit.map(forecast) - now.value / size) ** 2 for forecast in forecasts]
    return pd.concat(errors, axis=1).dropna().groupby(now.unit).sum().to_numpy()


def baseball(options: Options) -> None:
    """Forecast each season of 1999 to 2019."""
    table, errors = long_tables.seasons(options.data), []
    for year in range(1999, 2001 if options.quick else 2020):
        three, ten = (table[table.time.between(year - n, year - 1)] for n in (3, 10))
        forecasts = [_forecast(three, year), _forecast(ten, year), _forecast(three, None)]
        forecasts.append(long_tables.marcel(three, year))
        errors.append(_squares(table[table.time == year], forecasts).sum(axis=0))
    labels = "Three seasons", "Ten seasons", "Three seasons, without `time`"
    rows = {label: [_ratio(np.array(errors)[:, [i, -1]])] for i, label in enumerate(labels)}
    _show("Batting averages", {"Error": "low"}, rows)


def panels(options: Options) -> None:
    """Forecast each of the last three periods from all before it."""
    rows = {}
    for name in ("Wages", "Routes", "Counties"):
        table, errors = long_tables.panel(name), []
        table = table[: 3000 if options.quick and name == "Counties" else None]
        for last, when in pairwise(np.unique(table.time)[-2 if options.quick else -4 :]):
            past = table[table.time < when]
            forecasts = [_forecast(past, when), _forecast(past, None)]
            forecasts.append(_forecast(past[past.time == last], None))
            errors.append(_squares(table[table.time == when], forecasts))
        rows[name] = [_ratio(np.vstack(errors)[:, [0, i]]) for i in (1, 2)]
    _show("Real panels", {"Over all periods pooled": "low", "Over the last alone": "low"}, rows)


def size(options: Options) -> None:
    """Fit in a new process, without the factor and with it."""
    rows = {}
    for label, adjust in (("Unadjusted", False), ("Adjusted", True)):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            arguments = 10**4 if options.quick else 10**7, adjust, options.seed
            rows[label] = process.submit(long_tables.fit_large, *arguments).result()
    columns = {"Seconds": "low", "Megabytes": "low", "Error": "low"}
    _show("Ten million rows", columns, rows, noise=0.5)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    studies = crossed, shapes, coverage, sweep, baseball, panels, speed, size
    parts = {f.__name__: f for f in studies}
    parser = Parser(__doc__, ["stack"], 12, "random problems of each kind")
    parser.add_parts(list(parts))
    parser.add_data(long_tables.BATTING, long_tables.PITCHING)
    options = parser.read(arguments)
    if "baseball" in options.parts:
        parser.fetch_data(options)
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    manual.run(main)
