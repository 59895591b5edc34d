"""Long data: fit_long against the pivot, against a random intercept, and on ten million entries.

pivot    The distance between the two routes, beside that between two seeds of one route.
halves   Fit a random half of a real table's entries, and predict the other half. It needs lme4.
size     The time and memory of one fit, in a new process. These results are not stored.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr
from tqdm import tqdm

from .machinery import long_tables, report
from .machinery.averages import Figure, average, ratio, scores
from .machinery.cache import Cache
from .machinery.methods import seeded, select
from .machinery.options import Options, Parser
from .machinery.report import Target
from .machinery.scoring import CONFIDENCE, Scores

_METHODS = ["stack", "nig_adaptive", "sample"]
# A unit with this many held-out entries shows its own noise well enough to judge an interval.
_ENOUGH = 10
_QUICK_UNITS = 100
_DRAWS = 400


def _fit(method: str, seed: int) -> Any:
    return seeded(select([method])[method], seed)


def _measure(
    part: str, score: Callable[..., Scores], methods: Sequence[str], options: Options
) -> pd.DataFrame:
    """Score each method on each table and random half, but for the scores that are stored."""
    replications = 1 if part == "pivot" else options.replications
    cases = [
        {"table": name, "replication": replication, "quick": options.quick}
        for name in long_tables.TABLES
        for replication in range(replications)
    ]
    rows = []
    with closing(Cache(options.results, f"long_data_{part}", options.seed)) as cache:
        if options.fresh:
            cache.discard(options.methods)
        for case in tqdm(cases, part, mininterval=2):
            for method in methods:
                if cache.get(case, method) is None:
                    cache.put(case, {method: score(method, *_halves(options.seed, **case))})
                rows.append({**case, "method": method, **cache.get(case, method)})
    return pd.DataFrame(rows)


def _halves(
    seed: int, table: str, replication: int, quick: bool
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """Return two copies of a table, each with NaN for the other's values, and a seed."""
    entries, rng = long_tables.load(table), np.random.default_rng([seed, replication])
    if quick:
        entries = entries[entries.unit.isin(entries.unit.unique()[:_QUICK_UNITS])]
    first = rng.random(len(entries)) < 0.5
    seen, rest = (entries.assign(value=entries.value.where(half)) for half in (first, ~first))
    return seen, rest, int(rng.integers(2**31))


def _distances(method: str, seen: pd.DataFrame, _: pd.DataFrame, seed: int) -> Scores:
    """Root mean square differences in ``mean_``, in standard errors of the sample means."""
    seen = seen.dropna()
    long, again = (_fit(method, s).fit_long(seen.value, seen.unit) for s in (seed, seed + 1))
    wide = _fit(method, seed).fit(long_tables.pivot(seen))
    precision = long.n_samples_seen_ / long.scale_**2
    return {
        name: float(np.sqrt(np.mean(precision * (other.mean_ - long.mean_) ** 2)))
        for name, other in (("routes", wide), ("seeds", again))
    }


def held_out_scores(method: str, seen: pd.DataFrame, rest: pd.DataFrame, seed: int) -> Scores:
    """Errors by entry, by unit, and by unit less the held-out noise; and coverage."""
    held = rest.groupby("unit").value.agg(["count", "mean", "var"]).reset_index(drop=True)
    fit = None if method == "lme4" else _fit(method, seed).fit_long(seen.value, seen.unit)
    estimate = long_tables.random_intercept(seen) if fit is None else fit.mean_
    squares, noise = (held["mean"] - estimate) ** 2, held["var"] / held["count"]
    within = (held["var"] * (held["count"] - 1)).sum()
    result = {
        "by_entry": ((held["count"] * squares).sum() + within) / held["count"].sum(),
        "by_unit": squares.mean(),
        "less_noise": (squares - noise).mean(),
    }
    if hasattr(fit, "posterior_"):
        means, variances = fit.posterior_.sample(_DRAWS, random_state=0)
        predicted = variances / held["count"].clip(lower=1).to_numpy()
        result["coverage"] = _inside(held["mean"], means, predicted)[held["count"] > 0].mean()
        large = (held["count"] >= _ENOUGH) & (noise > 0)
        own = _inside(held["mean"][large], means[:, large], noise[large].to_numpy())
        result["coverage_of_large"] = own.mean()
    return result


def _inside(target: pd.Series, means: Any, noise: Any) -> Any:
    """Whether each held-out mean lies in the central interval of the posterior plus its noise."""
    rank = ndtr((target.to_numpy() - means) / np.sqrt(noise)).mean(axis=0)
    return np.abs(rank - 0.5) <= CONFIDENCE / 2


def against_the_pivot(options: Options) -> None:
    """Print how far apart the two routes' estimates are."""
    results = _measure("pivot", _distances, options.methods, options)
    report.table(
        "Root mean square difference in mean_, in standard errors",
        ["Table", "Method", "fit_long and fit", "Two seeds"],
        results[["table", "method", "routes", "seeds"]].itertuples(index=False),
        labels=2,
    )


def on_halves(options: Options) -> None:
    """Print the held-out errors over lme4's, and the coverage."""
    peers = ["lme4"] if long_tables.LME4.available() else []
    results = _measure("halves", held_out_scores, [*options.methods, *peers], options)
    rows, targets = [], []
    for name in long_tables.TABLES:
        table = results[results["table"] == name]
        for method in options.methods:
            errors = [
                ratio(scores(table, score, method), scores(table, score, "lme4"))
                for score in ("by_entry", "by_unit", "less_noise")
            ]
            covered = [average(scores(table, s, method)) for s in ("coverage", "coverage_of_large")]
            rows.append([name, method, *errors, *covered])
            if method == "stack":
                targets += [
                    Target(f"{name}: error by entry", errors[0], high=1.02),
                    Target(f"{name}: error by unit", errors[1], high=1.02),
                    Target(f"{name}: coverage", covered[0], low=0.92),
                ]
    header = ["By entry", "By unit", "Less noise", "Coverage", f"With {_ENOUGH} or more"]
    title = "Held-out error over a random intercept's, and coverage"
    report.table(title, ["Table", "Method", *header], rows, labels=2)
    report.targets("The stack on random halves", targets)


def at_size(options: Options) -> None:
    """Print the stack's time and memory, with integers and with strings as labels."""
    n_entries = 10**5 if options.quick else 10**7
    stack = _fit("stack", options.seed).set_params(n_jobs=options.jobs)
    rows, targets = [], []
    for labels in ("integers", "strings"):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            arguments = stack, n_entries, labels == "strings", options.seed
            found = process.submit(long_tables.fit_large, *arguments).result()
        rows.append([labels, *found.values()])
        targets += [
            Target(f"Seconds, with {labels}", Figure(found["seconds"]), high=15),
            Target(f"Megabytes, with {labels}", Figure(found["megabytes"]), high=1000),
        ]
    header = ["Labels", "Seconds", "CPU seconds", "Peak megabytes", "Error over the raw means'"]
    report.table(f"The stack on {n_entries:,} entries", header, rows)
    report.targets("Targets at ten million entries", targets)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parts = {"pivot": against_the_pivot, "halves": on_halves, "size": at_size}
    parser = Parser(__doc__, _METHODS, 5, "random halves of each table")
    parser.add_parts(list(parts))
    options = parser.read(arguments)
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
