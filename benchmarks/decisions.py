"""Whether top_probability, and the report's center and spread, are calibrated.

The problems are the sweep's, with any noise and route; see machinery/random_problems.py. Only the
number of units and the shape of the means are set here. The part "metafor" needs that R package,
and "headlines" and "winners" use Upworthy's A/B tests. The part "arms" simulates such tests.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from shrinkage_mixture import RateShrinker, StackedShrinker

from .machinery import manual, report
from .machinery.averages import Figure
from .machinery.cache import Case
from .machinery.methods import select
from .machinery.options import Options, Parser
from .machinery.peers import Peer
from .machinery.r_scripts import run_script
from .machinery.random_problems import MEANS, Problem, random_problem
from .machinery.real_counts import UPWORTHY, load_upworthy
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scoring import CONFIDENCE, Scores

_SIZES = {"top": (10, 30, 100, 300, 3000), "population": (8, 25, 100, 500)}
_BANDS = [0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0]
# Their data sets cost so little that there are this many times as many.
_MORE = 12
_PAGE = "benchmarks/decisions.md"
_MEANS_ROWS = ("Normal", "Heavy-tailed", "Sparse", "Clustered", "Skewed")
_METAFOR = Peer("metafor", "metafor", "r-cran-metafor")


@dataclass(frozen=True, eq=False)
class Drawn:
    """A sample, with the problem that it came from."""

    sample: Sample
    problem: Problem

    def fit(self, estimator: Any) -> Any:
        """Fit an estimator by the problem's route."""
        return self.sample.fit(estimator)


def make(case: Case, rng: np.random.Generator) -> Any:
    """Draw a problem of the case's size and means, and its data."""
    problem = random_problem(int(rng.integers(2**31)), 0)
    problem = replace(problem, n_units=case["q"], means=case["means"])
    if problem.noise == "zeros":  # With a link, its means are not those of the problem.
        problem = replace(problem, link=0.0)
    # Rounding would move the means too.
    problem = replace(problem, noise="normal") if problem.noise == "rounded" else problem
    return Drawn(problem.draw(rng), problem)


def score_top(drawn: Drawn, fit: Any) -> Scores:
    """By band of probability, how many units were said to be on top and how many were."""
    truth, scores = drawn.sample.mean, {}
    rng = np.random.default_rng(0)
    k, largest = max(len(truth) // 10, 1), bool(drawn.problem.severity < 0.5)
    said = fit.posterior_.top_probability(k, largest=largest, random_state=rng)
    # Sparse means have ties, which are broken at random.
    order = np.lexsort((rng.random(len(truth)), -truth if largest else truth))
    found, band = np.isin(np.arange(len(truth)), order[:k]), np.digitize(said, _BANDS[1:-1])
    for i in range(len(_BANDS) - 1):
        for name, values in (("in", 1.0), ("said", said), ("found", found)):
            scores[f"{name}_{i}"] = np.sum((band == i) * values) / np.sqrt(k)
    return scores


def score_population(drawn: Drawn, fit: Any) -> Scores:
    """Whether the intervals hold the mean and the standard deviation of the means' law."""
    found, problem = fit.report(), drawn.problem
    spread = np.sqrt(problem.signal / problem.n_rows)
    return {
        "center": float(found.center.low <= 0.0 <= found.center.high),
        "spread": float(found.spread.low <= spread <= found.spread.high),
        "linked": float(problem.link != 0),
        "skewed": float(problem.noise in ("right", "left", "zeros")),
    }


def _cases(part: str, replications: int, quick: bool) -> list[Case]:
    return [
        {"q": q, "means": means, "replication": replication}
        for replication in range(replications)
        for q in _SIZES[part][: 2 if quick else None]
        for means in MEANS
    ]


def _ratio(top: pd.Series, bottom: pd.Series) -> Figure:
    """A ratio of totals over independent data sets."""
    if not bottom.sum():
        return Figure(np.nan, np.nan)
    value = top.sum() / bottom.sum()
    return Figure(value, np.sqrt(((top - value * bottom) ** 2).sum()) / bottom.sum())


def _gap(rows: pd.DataFrame, i: int) -> Figure:
    return _ratio(rows[f"found_{i}"] - rows[f"said_{i}"], rows[f"in_{i}"])


def top(options: Options) -> None:
    """Compare the chances of being in the top tenth, or the bottom tenth, with what happened."""
    cases = _cases("top", options.replications, options.quick)
    results = run(Study("decisions_top", make, score_top), cases, select(options.methods), options)
    bands = [f"{low:.0%} to {high:.0%}" for low, high in pairwise(_BANDS)]
    for method, rows in results.groupby("method"):
        groups = {"All": rows, "To 100 units": rows[rows.q <= 100], "More": rows[rows.q > 100]}
        report.table(
            f"{method}: the share found on top, less the average top_probability",
            ["Band", *groups],
            ([band, *(_gap(each, i) for each in groups.values())] for i, band in enumerate(bands)),
        )
        stated = manual.Table(_PAGE, "Chance")
        for i, band in enumerate(bands):
            stated.check("Top tenth", band, _gap(rows, i), best=0.0)


def population(options: Options) -> None:
    """Count the intervals that hold the truth."""
    cases = _cases(
        "population", options.replications * (1 if options.quick else _MORE), options.quick
    )
    study = Study("decisions_population", make, score_population)
    results = run(study, cases, select(options.methods), options)
    groups = dict(list(results.groupby("means", sort=False)))
    groups["any, linked to the variances"] = results[results.linked > 0]
    groups["any, with skewed noise"] = results[results.skewed > 0]
    for name, column in [("center", "Centre"), ("spread", "Spread")]:
        report.table(
            f"Coverage of {name}, by the number of units",
            ["Means", *results.q.unique()],
            (
                [means, *(Figure.of(each) for _, each in rows.groupby("q")[name])]
                for means, rows in groups.items()
            ),
        )
        stated = manual.Table(_PAGE, "The centre and the spread")
        for means, row in zip(MEANS, _MEANS_ROWS, strict=True):
            figure = Figure.of(groups[means][name])
            stated.check(row, column, figure, CONFIDENCE)


def metafor(options: Options) -> None:
    """Compare with REML on 100 normal units, whose standard errors run from 0.3 to 1.5."""
    if not _METAFOR.available():
        return
    rng, rows = np.random.default_rng(options.seed), []
    fit = StackedShrinker(random_state=options.seed)
    n_sets = options.replications * (1 if options.quick else _MORE)
    for spread in (0.3, 1.0, 3.0):
        error = rng.uniform(0.3, 1.5, (n_sets, 100))
        estimate = rng.normal(0.0, np.hypot(spread, error))
        reports = [fit.fit_summary(*data).report() for data in zip(estimate, error, strict=True)]
        ours = np.array([[each.center, each.spread] for each in reports])
        table = {"set": np.indices(error.shape)[0], "estimate": estimate, "error": error}
        table = pd.DataFrame({name: column.ravel() for name, column in table.items()})
        theirs = run_script("meta_analysis.R", table).reshape(ours.shape)
        gaps = np.abs(ours - theirs)[..., 0].max(axis=0)
        widths = np.ptp(ours, axis=2) / np.maximum(np.ptp(theirs, axis=2), 1e-3)
        for name, gap, width in zip(("center", "spread"), gaps, widths.T, strict=True):
            rows.append([f"{spread:g}", name, gap, *np.percentile(width, [10, 50, 90])])
    header = ["True spread", "Figure", "Largest gap", "Width, at 10%", "50%", "90%"]
    report.table("The estimates' gaps from metafor's, and widths over its", header, rows, labels=2)


def _log_ratio(clicks: Any, views: Any) -> tuple[Any, Any]:
    """The log ratio of the click rates in two columns, and its standard error."""
    logs = np.log((clicks + 0.5) / views)
    return logs[:, 1] - logs[:, 0], np.sqrt(np.sum(1.0 / (clicks + 0.5) - 1.0 / views, axis=1))


def headlines(options: Options) -> None:
    """Shrink log ratios from half of the impressions, and regress the other half's on them."""
    rng, rows = np.random.default_rng(options.seed), []
    table = load_upworthy(options.data)
    for _ in range(options.replications):
        pairs = table.sample(frac=1, random_state=rng).groupby("clickability_test_id").head(2)
        pairs = pairs[pairs.duplicated("clickability_test_id", keep=False)]
        pairs = pairs.sort_values("clickability_test_id", kind="stable")
        clicks, views = (
            pairs[name].to_numpy().reshape(-1, 2) for name in ("clicks", "impressions")
        )
        seen = rng.hypergeometric(clicks, views - clicks, views // 2)
        later, _ = _log_ratio(clicks - seen, views - views // 2)
        for name, point_null in (("Default", False), ("Point null", True)):
            fit = StackedShrinker(point_null=point_null, random_state=0)
            shrunk = fit.fit_summary(*_log_ratio(seen, views // 2)).mean_
            best = np.argsort(-shrunk)[:100]
            slope = np.polyfit(shrunk, later, 1)[0]
            rows.append([name, slope, shrunk[best].mean(), later[best].mean()])
    header = ["Prior", "Slope", "Top 100, promised", "Delivered"]
    figures = {
        name: [Figure.of(each[column]) for column in header[1:]]
        for name, each in pd.DataFrame(rows, columns=header).groupby("Prior")
    }
    report.table("Upworthy's headlines", header, ([name, *row] for name, row in figures.items()))
    for name, row in figures.items():
        manual.Table(_PAGE, "Prior").check(name, "Slope", row[0], best=1.0)


def _fit_arms(clicks: Any, views: Any, test: Any) -> RateShrinker:
    fit = RateShrinker(unit_covariates=pd.DataFrame({"test": pd.Categorical(test)}), random_state=0)
    return fit.fit_counts(clicks, trials=views)


def arms(options: Options) -> None:
    """Simulate tests of 2 to 6 arms, and compare each arm's chance and loss with what happened."""
    rng, rows, losses = np.random.default_rng(options.seed), [], []
    n_tests = 30 if options.quick else 300
    for _ in range(options.replications * (1 if options.quick else _MORE // 3)):
        test = np.repeat(np.arange(n_tests), rng.integers(2, 7, n_tests))
        own = rng.uniform(0.05, 0.4) * rng.standard_t(rng.choice([4, 100]), len(test))
        rate = expit(rng.normal(-4, rng.uniform(0.2, 1), n_tests)[test] + own)
        views = rng.lognormal(rng.uniform(6, 9), 0.5, n_tests).astype(int)[test] + 1
        fit = _fit_arms(rng.binomial(views, rate), views, test)
        said = fit.posterior_.top_probability(1, groups=test, random_state=rng)
        lost = pd.Series(rate).groupby(test).transform("max").to_numpy() - rate
        band = np.digitize(said, _BANDS[1:-1])[:, None] == np.arange(len(_BANDS) - 1)
        parts = {"in": 1.0 + 0 * said, "said": said, "found": lost == 0}
        rows.append({f"{k}_{i}": x for k, v in parts.items() for i, x in enumerate(v * 1.0 @ band)})
        chosen = pd.Series(fit.mean_).groupby(test).idxmax()
        expected = fit.posterior_.expected_loss(groups=test, random_state=rng)
        losses.append(expected[chosen].sum() / lost[chosen].sum())
    gaps = {
        f"{low:.0%} to {high:.0%}": _gap(pd.DataFrame(rows), i)
        for i, (low, high) in enumerate(pairwise(_BANDS))
    }
    report.table(
        "The share of arms that were best, less their chance", ["Band", "Gap"], gaps.items()
    )
    report.table("Expected loss over real loss", ["Arms", "Ratio"], [["Chosen", Figure.of(losses)]])
    for band, gap in gaps.items():
        manual.Table(_PAGE, "Chance").check("Best arm", band, gap, best=0.0)


def winners(options: Options) -> None:
    """Choose each test's headline from half of its impressions, and judge it on the rest."""
    rng, table = np.random.default_rng(options.seed), load_upworthy(options.data)
    table = table[table.clickability_test_id.factorize()[0] < (100 if options.quick else np.inf)]
    clicks, views = table.clicks.to_numpy(), table.impressions.to_numpy()
    test, rows = table.clickability_test_id.to_numpy(), []
    for _ in range(options.replications):
        seen = rng.hypergeometric(clicks, views - clicks, views // 2)
        rates = {
            "Raw rates": seen / (views // 2),
            "RateShrinker": _fit_arms(seen, views // 2, test).mean_,
        }
        rates = pd.DataFrame(rates | {"later": (clicks - seen) / (views - views // 2)})
        gains = 1000 * (rates - rates.groupby(test).transform("mean"))
        for name in rates.columns[:2]:
            promised, delivered = gains.loc[
                gains[name].groupby(test).idxmax(), [name, "later"]
            ].mean()
            rows.append([name, promised, delivered, promised / delivered])
    header = ["Estimate", "Promised", "Delivered", "Ratio"]
    by_name = pd.DataFrame(rows, columns=header).groupby("Estimate")
    figures = {name: [Figure.of(each[c]) for c in header[1:]] for name, each in by_name}
    title = "Clicks gained by the chosen headline over its test's average, in 1,000 impressions"
    report.table(title, header, ([name, *row] for name, row in figures.items()))
    manual.Table(_PAGE, "Estimate").check("RateShrinker", "Ratio", figures["RateShrinker"][2], 1.0)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parts = {"top": top, "population": population, "metafor": metafor, "headlines": headlines}
    parts |= {"arms": arms, "winners": winners}
    counts = f"data sets of each size and shape; {_MORE} times as many for the population"
    parser = Parser(__doc__, ["stack"], 8, counts)
    parser.add_parts(list(parts))
    parser.add_data(UPWORTHY)
    options = parser.read(arguments)
    if {"headlines", "winners"} & set(options.parts):
        parser.fetch_data(options)
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    manual.run(main)
