"""ContrastShrinker on real noise, beside limma, with 3, 5 and 10 rows in each condition.

null          random splits of one condition
added         the same, with effects added to a tenth of the units
missing_null  as null, with a fifth of the cells missing
missing       as added, with a fifth of the cells missing
normal        added effects, in independent normal noise
mutant        yeast, wild type against mutant, judged by the other replicates
tissues       two tissues, judged likewise
spiked        the Golden Spike and the spiked proteins
time          CPU seconds for a fit and its table; never stored

"stack" is StackedShrinker on the plain differences. It and sva are slow, so they get only the
first few splits.
"""

import hashlib
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from shrinkage_mixture import ContrastShrinker

from .machinery import report
from .machinery.averages import Figure, average, geometric_mean, mean_of, ratio, scores
from .machinery.cache import Cache, Case, key
from .machinery.contrast_data import MATRICES, SOURCES, SPIKED, draw
from .machinery.contrast_methods import METHODS, PEERS, analyse, score
from .machinery.options import Options, Parser
from .machinery.peers import Peer
from .machinery.report import Target

ROWS = (3, 5, 10)
# For each part and method, the share of --replications that it gets.
SHARES = {
    "null": {"contrasts": 1, "limma_trend": 1, "limma_sva": 0.06},
    "added": {"contrasts": 0.6, "limma_trend": 0.6, "limma_sva": 0.06, "stack": 0.08},
    "missing_null": {"contrasts": 0.4, "limma_trend": 0.4},
    "missing": {"contrasts": 0.2, "limma_trend": 0.2},
    "normal": {"contrasts": 0.4, "limma": 0.4},
    "mutant": {"contrasts": 0.4, "limma_trend": 0.4, "limma_ashr": 0.4},
    "tissues": {"contrasts": 0.6, "limma_trend": 0.6, "limma_ashr": 0.6},
    "spiked": {"contrasts": 0, "limma": 0, "limma_trend": 0},
}
BLADDER = Peer("the bladder tumours", "bladderbatch", "on Debian, r-bioc-bladderbatch")
_OWN_MATRICES = {"normal": ["normal"], "mutant": ["yeast"], "tissues": ["tissue"], "spiked": SPIKED}
_BATCH = 30


def cases(part: str, method: str, options: Options) -> Iterator[Case]:
    """The experiments of one part on which a method runs."""
    count = max(round(SHARES[part][method] * options.replications), 1)
    matrices = _OWN_MATRICES.get(part, MATRICES)
    rows = ROWS[:1] if part == "spiked" else ROWS[1:2] if options.quick else ROWS
    for matrix, n, replication in product(matrices, rows, range(count)):
        if matrix != "bladder" or options.has_bladder:
            yield {"part": part, "matrix": matrix, "rows": n, "replication": replication}


def _run_batch(method: str, batch: Sequence[Case], options: Options) -> list[tuple[Case, dict]]:
    digests = (int.from_bytes(hashlib.sha256(key(case).encode()).digest()) for case in batch)
    experiments = [
        draw(case, np.random.default_rng([options.seed, digest]), options.data)
        for case, digest in zip(batch, digests, strict=True)
    ]
    results = zip(batch, analyse(method, experiments), experiments, strict=True)
    return [(case, score(table, experiment.truth)) for case, table, experiment in results]


def run(part: str, options: Options, cache: Cache) -> pd.DataFrame:
    """Return a row of settings and scores for each method and experiment of a part."""
    rows = []
    for method in (name for name in SHARES[part] if name in options.methods):
        wanted = list(cases(part, method, options))
        pending = [case for case in wanted if cache.get(case, method) is None]
        if pending and (method not in PEERS or PEERS[method].available()):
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


def _over(results: pd.DataFrame, name: str, other: str) -> Figure:
    """Our mean over another method's, on the splits that both had."""
    return ratio(_of(results, name), _of(results, name, other))


def _cells(results: pd.DataFrame) -> list[pd.DataFrame]:
    return [cell for _, cell in results.groupby(["matrix", "rows"])]


def show(part: str, results: pd.DataFrame) -> None:
    """Print each method's scores, by matrix and size and then over all."""
    names = {
        "normal": ["false_share", "true_calls"],
        "mutant": ["calls", "error"],
        "tissues": ["calls", "error"],
        "spiked": ["precision", "false_share"],
    }.get(part, ["any_call"] if part.endswith("null") else ["false_share", "true_calls", "error"])
    methods = list(results.method.unique())
    groups = [*results.groupby(["matrix", "rows"], sort=False)]
    if results.matrix.nunique() > 1:
        groups += results.assign(every="all").groupby(["every", "rows"])
    groups.append((("all", ""), results))
    for name in names:
        rows = (
            [*label, *(average(_of(cell, name, method)) for method in methods)]
            for label, cell in groups
        )
        report.table(f"{part}: {name}", ["Matrix", "Rows", *methods], rows, labels=2)


def targets(part: str, results: pd.DataFrame) -> Iterator[Target]:
    """The figures of a part that have a target."""
    if part.endswith("null"):
        yield Target(f"{part}: splits with any call", average(_of(results, "any_call")), 0.07)
    if part in ("added", "missing", "normal"):
        high = 0.05 if part == "normal" else 0.06
        yield Target(f"{part}: false discovery rate", average(_of(results, "false_share")), high)
    if part in ("added", "missing"):
        worst = max(average(_of(one, "false_share")) for _, one in results.groupby("matrix"))
        yield Target(f"{part}: the same on the worst matrix", worst, 0.10)
        yield Target(f"{part}: coverage", average(_of(results, "coverage")), low=0.93)
        held = ratio(_of(results, "held_calls"), _of(results, "calls"))
        yield Target(f"{part}: coverage of the selected", held, low=0.88)
        yield Target(f"{part}: wrong signs", average(_of(results, "wrong_signs")), 0.08)
    if part == "added":
        larger = _cells(results[results.rows >= 5])
        gain = geometric_mean([_over(cell, "true_calls", "limma_trend") for cell in larger])
        yield Target("added: true calls over limma-trend's, 5 and 10 rows", gain, low=1.2)
        errors = [_over(cell, "error", "stack") for cell in _cells(results)]
        yield Target("added: error over the stack's", mean_of(errors), 0.5)
    for cell in _cells(results):
        where = f"{cell.matrix.iloc[0]}, {cell.rows.iloc[0]} rows"
        if part == "normal":
            yield Target(f"{where}: over limma's", _over(cell, "true_calls", "limma"), low=0.95)
        if part == "mutant":
            yield Target(f"{where}: error over ashr's", _over(cell, "error", "limma_ashr"), 1.03)
            calls = _over(cell, "calls", "limma_trend")
            yield Target(f"{where}: calls over limma-trend's", calls, low=0.95)
        if part == "spiked":
            best = cell.precision[cell.method != "contrasts"].max()
            lead = Figure(_of(cell, "precision").mean() - best, 0.0)
            yield Target(f"{where}: average precision less limma's better", lead, low=-0.02)


def timings(options: Options) -> Iterator[Target]:
    """Time a fit and its table on noise with five hidden factors, once the code is compiled."""
    rng, n_units = np.random.default_rng(options.seed), 2000 if options.quick else 20_000
    ContrastShrinker().fit(rng.standard_normal((6, 100)), np.arange(6) % 2).to_frame()
    for n_rows, limit in ((12, 5), (500, 30)):
        y = np.arange(n_rows) % 2
        X = rng.standard_normal((n_rows, 5)) @ rng.normal(0, 0.4, (5, n_units))
        X += rng.standard_normal(X.shape) + np.outer(y, rng.random(n_units) < 0.1)
        start = time.process_time()
        ContrastShrinker(random_state=0).fit(X, y).to_frame()
        seconds = Figure(time.process_time() - start, 0.0)
        yield Target(f"CPU seconds for {n_units:,} units and {n_rows} rows", seconds, limit)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study, and print its tables."""
    parser = Parser(__doc__, METHODS, 50, "null splits of each matrix and size")
    parser.add_parts([*SHARES, "time"])
    parser.add_data(*SOURCES)
    options = parser.read(arguments)
    if set(options.parts) - {"normal", "time"}:
        parser.fetch_data(options)
    options.has_bladder = BLADDER.available()
    found = []
    with closing(Cache(options.results, "contrasts", options.seed)) as cache:
        if options.fresh:
            cache.discard(options.methods)
        for part in options.parts:
            if part == "time":
                found += timings(options)
            elif len(results := run(part, options, cache)):
                show(part, results)
                found += targets(part, results)
    report.targets("Targets", found)


if __name__ == "__main__":
    main()
