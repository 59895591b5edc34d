"""ContrastShrinker on real data, beside limma, voom and edgeR.

real                 two real conditions, judged by the peer's calls and by the rows left out
unequal              the same with 2 rows against 30
dropped              20 rows against 20, and the same without one row
null, added          random splits of one condition, and the same with effects in a tenth of units
unequal_null         random splits into 2 rows and 30
missing_null, missing    as null and added, with a fifth of the cells missing
normal               added effects, in independent normal noise
counts_null, counts_depth_null, counts_added
                     the like for raw counts; in the second, depths differ up to 1,000-fold
groups_null, groups  several rows a subject, whose correlation varies between units
spiked               the Golden Spike and the spiked proteins
time                 CPU seconds and memory for a fit and its table; never stored

The method "limma" is limma-trend for logged values, and voom for counts.
"""

import hashlib
import tracemalloc
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from .machinery import manual, report
from .machinery.averages import Figure, average, ratio, scores
from .machinery.cache import Cache, Case, key
from .machinery.contrast_data import (
    COUNTS,
    FEWEST_HELD_OUT,
    MATRICES,
    OBSERVED,
    SOURCES,
    SPIKED,
    Experiment,
    draw,
    load_conditions,
)
from .machinery.contrast_methods import METHODS, analyse, available, score
from .machinery.options import Options, Parser
from .machinery.peers import Peer

PAGE = "benchmarks/contrasts.md"
_LOGGED, _COUNTED = (MATRICES, (3, 5, 10)), (COUNTS, (3, 6, 12))
_GROUPED = ("normal", "nci60"), (3, 5, 8)
_UNEQUAL = ("pd_speech", "prostate", "leukaemia", "tissues", "yeast", "kidney"), [2]
# Each part's matrices and rows a side, and the share of --replications that each method gets.
PARTS = {
    "real": ((*COUNTS, "pasilla", *OBSERVED), (3, 5, 10, 20, 40), {"contrasts": 0.3, "limma": 0.3}),
    "unequal": (*_UNEQUAL, {"contrasts": 0.5, "limma": 0.5}),
    "dropped": (("kidney", "cervical", "leukaemia"), [20], {"contrasts": 0.3}),
    "null": (*_LOGGED, {"contrasts": 1, "limma": 1}),
    "added": (*_LOGGED, {"contrasts": 0.5, "limma": 0.5}),
    "unequal_null": (*_UNEQUAL, {"contrasts": 0.5, "limma": 0.5}),
    "missing_null": (*_LOGGED, {"contrasts": 0.4, "limma": 0.4}),
    "missing": (*_LOGGED, {"contrasts": 0.3, "limma": 0.3}),
    "normal": (["normal"], _LOGGED[1], {"contrasts": 0.3, "limma": 0.3}),
    "counts_null": (*_COUNTED, {"contrasts": 1, "limma": 0.5}),
    "counts_depth_null": (*_COUNTED, {"contrasts": 1.2, "limma": 0.6}),
    "counts_added": (*_COUNTED, {"contrasts": 0.5, "limma": 0.5, "edger": 0.1}),
    "groups_null": (*_GROUPED, {"contrasts": 0.5, "limma_correlation": 0.1}),
    "groups": (*_GROUPED, {"contrasts": 0.3, "limma_correlation": 0.1}),
    "spiked": (SPIKED, [3], {"contrasts": 0, "limma": 0}),
}
# The data that come in R packages.
SOURCE_OF = {
    "bladder": Peer("the bladder tumours", "bladderbatch", "on Debian, r-bioc-bladderbatch"),
    "leukaemia": Peer("the leukaemias", "ALL", "on Debian, r-bioc-all"),
    "pickrell": Peer("Pickrell's counts", "Biobase", "on Debian, r-bioc-biobase"),
}
# A ratio of calls says little unless the peer has this many.
_BATCH, _MANY_CALLS = 30, 50


def cases(part: str, method: str, options: Options) -> Iterator[Case]:
    """The experiments of one part on which a method runs."""
    matrices, sizes, shares = PARTS[part]
    count = max(round(shares[method] * options.replications), 1)
    for matrix, n in product(matrices, sizes[:1] if options.quick else sizes):
        if matrix in options.lacking:
            continue
        # pasilla has no rows to leave out, and is judged by its calls alone.
        needed = n + FEWEST_HELD_OUT * (matrix != "pasilla")
        if part == "real" and min(map(len, load_conditions(matrix, options.data))) < needed:
            continue
        for replication in range(count):
            yield {"part": part, "matrix": matrix, "rows": n, "replication": replication}


def _run_batch(method: str, batch: Sequence[Case], options: Options) -> list[tuple[Case, dict]]:
    digests = (int.from_bytes(hashlib.sha256(key(case).encode()).digest()) for case in batch)
    experiments = [
        draw(case, np.random.default_rng([options.seed, digest]), options.data)
        for case, digest in zip(batch, digests, strict=True)
    ]
    found = list(map(score, analyse(method, experiments), experiments))
    if batch[0]["part"] == "dropped":
        fewer = [data._replace(X=data.X[:-1], y=data.y[:-1]) for data in experiments]
        for values, without in zip(found, map(score, analyse(method, fewer), fewer), strict=True):
            values["calls_without"] = without["calls"]
    return list(zip(batch, found, strict=True))


def run(part: str, options: Options, cache: Cache) -> pd.DataFrame:
    """Return a row of settings and scores for each method and experiment of a part."""
    rows = []
    for method in (name for name in PARTS[part][2] if name in options.methods):
        wanted = list(cases(part, method, options))
        pending = [case for case in wanted if cache.get(case, method) is None]
        if pending and available(method):
            batches = [pending[i : i + _BATCH] for i in range(0, len(pending), _BATCH)]
            tasks = (delayed(_run_batch)(method, batch, options) for batch in batches)
            done = Parallel(options.jobs, return_as="generator_unordered")(tasks)
            for results in tqdm(done, f"{part}, {method}", len(batches), mininterval=2):
                for case, values in results:
                    cache.put(case, {method: values})
        found = ((case, cache.get(case, method)) for case in wanted)
        rows += [{**case, "method": method, **values} for case, values in found if values]
    return pd.DataFrame(rows)


def _of(results: pd.DataFrame, name: str, method: str = "contrasts") -> pd.Series:
    """One score, indexed so that averages weigh every matrix and size alike."""
    return scores(results.assign(q=results.matrix + results.rows.astype(str)), name, method)


def show(part: str, results: pd.DataFrame) -> None:
    """Print each method's scores by matrix and size, and ours over theirs on the same splits."""
    names = {
        "real": ["calls", "coverage", "error"],
        "unequal": ["calls"],
        "dropped": ["calls", "calls_without"],
        "spiked": ["precision", "false_share"],
        "added": ["false_share", "true_calls", "error", "coverage"],
    }.get(part, ["any_call"] if part.endswith("null") else ["false_share", "true_calls"])
    methods = list(results.method.unique())
    groups = [*results.groupby(["matrix", "rows"], sort=False), (("all", ""), results)]
    for name in names:
        others = [(m, name, m) for m in methods[1:] if name.endswith("calls")]
        if name == "error":
            others = [("unshrunken", "plain_error", "contrasts")]
        rows = (
            [*label, *(average(_of(cell, name, method)) for method in methods)]
            + [ratio(_of(cell, name), _of(cell, *other[1:])) for other in others]
            for label, cell in groups
        )
        header = ["Matrix", "Rows", *methods, *(f"over {other[0]}" for other in others)]
        report.table(f"{part}: {name}", header, rows, labels=2)


def check(part: str, results: pd.DataFrame) -> None:
    """Hold the main figures of a part to the manual."""
    rates, peer = manual.Table(PAGE, "Error rates"), [*PARTS[part][2], None][1]
    if part in ("real", "added") and "doubted" in results:
        counts = (_of(results, name).sum() for name in ("doubted", "calls"))
        print("\nThe sign is more likely wrong than right in {:,.0f} of {:,.0f}.".format(*counts))
    if part.endswith("null"):
        rates.check(f"`{part}`", "Ours", average(_of(results, "any_call")))
    elif part in ("real", "unequal"):
        _check_real(part, results)
    elif part == "dropped":
        change = np.abs(np.log((results.calls_without + 1) / (results.calls + 1)))
        print(f"\nOne row changes the calls by a factor of at most {np.exp(change.max()):.2f}.")
    elif part != "spiked":
        rates.check(f"`{part}`", "Ours", average(_of(results, "false_share")))
        gain = ratio(_of(results, "true_calls"), _of(results, "true_calls", peer))
        rates.check(f"`{part}`", "True calls", gain, "high")


def _check_real(part: str, results: pd.DataFrame) -> None:
    table, rows = manual.Table(PAGE, "Real differences"), []
    for matrix, draws in results.groupby("matrix", sort=False):
        ours, theirs = _of(draws, "calls"), _of(draws, "calls", "limma")
        figures = {"Calls" if part == "real" else "2 against 30": ratio(ours, theirs)}
        if part == "real":
            figures["Error"] = ratio(_of(draws, "error"), _of(draws, "plain_error"))
            figures["Coverage"] = average(_of(draws, "coverage"))
        rows.append([matrix, theirs.max(), *figures.values()])
        for name, figure in figures.items():
            stated = name in ("Error", "Coverage") or theirs.max() >= _MANY_CALLS
            if stated and not np.isnan(figure.value):
                table.check(f"`{matrix}`", name, figure, "low" if name == "Error" else "high")
    report.table(f"{part}: by matrix", ["Matrix", "Peer's most calls", *figures], rows)
    ours, theirs = _of(results, "calls").align(_of(results, "calls", "limma"), join="inner")
    kept = (ours / theirs)[theirs >= _MANY_CALLS]
    row = [len(kept), Figure.of(kept >= 0.7), kept.min()]
    report.table(f"{part}: draws with many calls", ["Draws", "With 0.7 of them", "Least"], [row])


def timings(options: Options) -> None:
    """Time a fit and its table, on counts with five hidden factors."""
    rng, rows, table = np.random.default_rng(options.seed), [], manual.Table(PAGE, "Time")
    for n_rows in (6, 100) if options.quick else (6, 100, 500):
        y, truth = np.arange(n_rows) % 2, rng.random(500 if options.quick else 20_000) < 0.1
        logs = rng.standard_normal((n_rows, 5)) @ rng.normal(0, 0.1, (5, len(truth)))
        logs += rng.normal(0, 0.3, logs.shape) + np.outer(y, truth) + rng.normal(4, 2, len(truth))
        data = Experiment(rng.poisson(np.exp(logs)), y, truth)
        methods = [m for m in ("contrasts", "limma") if m in options.methods and available(m)]
        seconds = {m: analyse(m, [data])[0].seconds.max() for m in methods}
        if "contrasts" in seconds:
            tracemalloc.start()
            analyse("contrasts", [data])
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            rows.append([n_rows, seconds["contrasts"], seconds.get("limma", np.nan), peak])
            table.check(str(n_rows), "Megabytes", peak, noise=0.1)
    report.table("time for 20,000 genes", ["Rows", "Seconds", "voom", "Megabytes"], rows)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study, and print its tables."""
    parser = Parser(__doc__, METHODS, 20, "null splits of each matrix and size")
    parser.add_parts([*PARTS, "time"])
    parser.add_data(*SOURCES)
    options = parser.read(arguments)
    if set(options.parts) - {"normal", "time"}:
        parser.fetch_data(options)
    options.lacking = [name for name, source in SOURCE_OF.items() if not source.available()]
    with closing(Cache(options.results, "contrasts", options.seed)) as cache:
        if options.fresh:
            cache.discard(options.methods)
        for part in options.parts:
            if part == "time":
                timings(options)
            elif len(results := run(part, options, cache)):
                show(part, results)
                check(part, results)


if __name__ == "__main__":
    manual.run(main)
