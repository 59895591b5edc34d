"""ContrastShrinker on real data, beside limma, voom, edgeR and PyDESeq2.

null, added          random splits of one condition, and the same with effects in a tenth of units
missing_null, missing    the same, with a fifth of the cells missing
normal               added effects, in independent normal noise
observed             two real conditions, judged by the rows that were left out
spiked               the Golden Spike and the spiked proteins
counts_null, counts_depth_null, counts_added, counts_real
                     the like for raw counts; in the second, one side has up to ten times less depth
groups_null, groups_varied_null, groups, groups_varied
                     several rows a subject, whose correlation is common or varies between units
time                 CPU seconds for a fit and its table; never stored
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from .machinery import manual, report
from .machinery.averages import average, geometric_mean, ratio, scores
from .machinery.cache import Cache, Case, key
from .machinery.contrast_data import (
    COUNTS,
    MATRICES,
    OBSERVED,
    SOURCES,
    SPIKED,
    Experiment,
    draw,
    load_observed,
)
from .machinery.contrast_methods import METHODS, analyse, available, score
from .machinery.options import Options, Parser
from .machinery.peers import Peer

PAGE = "benchmarks/contrasts.md"
_LOGGED, _COUNTED = (MATRICES, (3, 5, 10)), (COUNTS, (3, 6, 12))
_GROUPED = ("normal", "nci60"), (3, 5, 8)
_COUNT_PEERS = {"voom": 0.2, "edger": 0.2, "pydeseq2": 0.06}
# Each part's matrices and rows a side, and the share of --replications that each method gets.
PARTS = {
    "null": (*_LOGGED, {"contrasts": 1, "limma_trend": 1}),
    "added": (*_LOGGED, {"contrasts": 0.4, "limma_trend": 0.4}),
    "missing_null": (*_LOGGED, {"contrasts": 0.4, "limma_trend": 0.4}),
    "missing": (*_LOGGED, {"contrasts": 0.2, "limma_trend": 0.2}),
    "normal": (["normal"], _LOGGED[1], {"contrasts": 0.2, "limma": 0.2}),
    "observed": (OBSERVED, (3, 5, 10, 20, 40), {"contrasts": 0.6}),
    "spiked": (SPIKED, [3], {"contrasts": 0, "limma": 0, "limma_trend": 0}),
    "counts_null": (*_COUNTED, {"contrasts": 1, "voom": 0.2}),
    "counts_depth_null": (*_COUNTED, {"contrasts": 1, "voom": 0.2}),
    "counts_added": (*_COUNTED, {"contrasts": 0.4, **_COUNT_PEERS}),
    "counts_real": (*_COUNTED, {"contrasts": 0.2, **_COUNT_PEERS}),
    "groups_null": (*_GROUPED, {"contrasts": 1}),
    "groups_varied_null": (*_GROUPED, {"contrasts": 1, "limma_correlation": 0.1}),
    "groups": (*_GROUPED, {"contrasts": 0.3, "limma_correlation": 0.2}),
    "groups_varied": (*_GROUPED, {"contrasts": 0.3, "limma_correlation": 0.1}),
}
# The data that come in R packages.
SOURCE_OF = {
    "bladder": Peer("the bladder tumours", "bladderbatch", "on Debian, r-bioc-bladderbatch"),
    "leukaemia": Peer("the leukaemias", "ALL", "on Debian, r-bioc-all"),
    "pickrell": Peer("Pickrell's counts", "Biobase", "on Debian, r-bioc-biobase"),
}
_BATCH, _FEWEST_HELD_OUT = 30, 10


def cases(part: str, method: str, options: Options) -> Iterator[Case]:
    """The experiments of one part on which a method runs."""
    matrices, sizes, shares = PARTS[part]
    count = max(round(shares[method] * options.replications), 1)
    for matrix, n in product(matrices, sizes[:1] if options.quick else sizes):
        if matrix in options.lacking or (
            part == "observed"
            and min(map(len, load_observed(matrix, options.data))) < n + _FEWEST_HELD_OUT
        ):
            continue
        for replication in range(count):
            yield {"part": part, "matrix": matrix, "rows": n, "replication": replication}


def _run_batch(method: str, batch: Sequence[Case], options: Options) -> list[tuple[Case, dict]]:
    digests = (int.from_bytes(hashlib.sha256(key(case).encode()).digest()) for case in batch)
    experiments = [
        draw(case, np.random.default_rng([options.seed, digest]), options.data)
        for case, digest in zip(batch, digests, strict=True)
    ]
    results = zip(batch, analyse(method, experiments), experiments, strict=True)
    return [(case, score(table, experiment)) for case, table, experiment in results]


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
        "observed": ["coverage", "error", "calls"],
        "counts_real": ["error", "calls"],
        "spiked": ["precision", "false_share"],
        "added": ["false_share", "true_calls", "error", "coverage"],
    }.get(part, ["any_call"] if part.endswith("null") else ["false_share", "true_calls"])
    methods = list(results.method.unique())
    groups = [*results.groupby(["matrix", "rows"], sort=False)]
    groups += [*results.assign(every="all").groupby(["every", "rows"]), (("all", ""), results)]
    for name in names:
        others = [(m, name, m) for m in methods[1:] if name in ("true_calls", "error")]
        if name == "error" and part != "counts_real":
            others = [("unshrunken", "plain_error", "contrasts")]
        elif name == "error" and "pydeseq2" in methods:
            others.append(("pydeseq2 unshrunken", "plain_error", "pydeseq2"))
        rows = (
            [*label, *(average(_of(cell, name, method)) for method in methods)]
            + [ratio(_of(cell, name), _of(cell, *other[1:])) for other in others]
            for label, cell in groups
        )
        header = ["Matrix", "Rows", *methods, *(f"over {other[0]}" for other in others)]
        report.table(f"{part}: {name}", header, rows, labels=2)


def check(part: str, results: pd.DataFrame) -> None:
    """Hold the main figures of a part to the manual."""
    rates = manual.Table(PAGE, "Error rates")
    if part.endswith("null"):
        rates.check(f"`{part}`", "Ours", average(_of(results, "any_call")))
    elif part not in ("observed", "counts_real", "spiked"):
        rates.check(f"`{part}`", "Ours", average(_of(results, "false_share")))
    cells = [cell for _, cell in results.groupby(["matrix", "rows"])]
    for cell in cells if part == "observed" else []:
        where = f"`{cell.matrix.iloc[0]}`", f"{cell.rows.iloc[0]} rows"
        manual.Table(PAGE, "Coverage").check(*where, average(_of(cell, "coverage")), "high")
        error = ratio(_of(cell, "error"), _of(cell, "plain_error"))
        manual.Table(PAGE, "Error over the unshrunken").check(*where, error)
    peer = {"added": "limma_trend", "counts_added": "voom", "groups": "limma_correlation"}.get(part)
    if peer in set(results.method):
        larger = [cell for cell in cells if cell.rows.iloc[0] > 3]
        gains = [ratio(_of(c, "true_calls"), _of(c, "true_calls", peer)) for c in larger]
        report.table(f"{part}: true calls", ["Peer", "Ratio"], [[peer, geometric_mean(gains)]])
        table = manual.Table(PAGE, "True discoveries")
        table.check(f"`{part}`", "5 rows or more", geometric_mean(gains), "high")


def timings(options: Options) -> None:
    """Time a fit and its table, on noise with five hidden factors."""
    rng, shrink = np.random.default_rng(options.seed), 10 if options.quick else 1

    def experiment(n_rows: int, n_units: int, missing: float = 0.0, paired: bool = False):
        y, truth = np.arange(n_rows) % 2, rng.random(n_units // shrink) < 0.1
        X = rng.standard_normal((n_rows, 5)) @ rng.normal(0, 0.4, (5, len(truth)))
        X += rng.standard_normal(X.shape) + np.outer(y, truth)
        X[rng.random(X.shape) < missing] = np.nan
        return Experiment(
            X, y, truth, pairs=(np.arange(n_rows) // 2).astype(str) if paired else None
        )

    def seconds(method: str, data: Experiment, repeats: int = 2) -> float:
        return min(table.seconds.max() for table in analyse(method, [data] * repeats))

    rows, table = [], manual.Table(PAGE, "Time")
    for name, n_rows, *settings in (
        ("300 rows of 6,000 units", 300, 6000),
        ("50 pairs of 2,000 units, 5% missing", 100, 2000, 0.05, True),
        ("500 pairs of 200 units", 1000, 200, 0.0, True),
    ):
        few, many = (seconds("contrasts", experiment(n, *settings)) for n in (n_rows, 10 * n_rows))
        rows.append([name, few, many, many / few])
        table.check(name, "Ratio", many / few, noise=0.5)
    report.table("time", ["Table", "Seconds", "With ten times the rows", "Ratio"], rows)

    data = experiment(100, 20_000)
    data = data._replace(X=rng.poisson(np.exp(rng.normal(4, 2, len(data.truth)) + 0.3 * data.X)))
    methods = [name for name in ("contrasts", "voom", "pydeseq2") if name in options.methods]
    rows = [[m, seconds(m, data, 1 + (m != "pydeseq2"))] for m in methods if available(m)]
    report.table("time for 100 rows of 20,000 counts", ["Method", "Seconds"], rows)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study, and print its tables."""
    parser = Parser(__doc__, METHODS, 50, "null splits of each matrix and size")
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
