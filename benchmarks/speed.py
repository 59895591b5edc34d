"""Time and memory, from 500 to millions of units, beside ashr, mixsqp and limma from R.

Known variances are the paper's Example 7, and unknown ones its Example 11, with n = 4. In the
sparse data a tenth of the effects are Laplace, and the rest 0. Cases run one after another, each in
a new process, and --jobs is the estimators' n_jobs. Peak memory is that of the whole process, with
the interpreter and the data. Run this on an otherwise idle machine, or pass --cpu.
"""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import product
from typing import Any

import numpy as np

from .machinery import manual, report, speed_cases
from .machinery.averages import Figure
from .machinery.cache import Cache
from .machinery.methods import BASELINES, DEFAULTS, LABELS, seeded, select
from .machinery.options import Options, Parser
from .machinery.peers import Peer, describe_r
from .machinery.probe import Measures
from .machinery.speed_cases import EXAMPLES

_PAGE = "benchmarks/speed.md"
_MILLION = 1_000_000
_SIZES = (500, 20_000, 200_000, _MILLION)
# The shares by which figures may exceed the manual's. Machines differ twofold in speed, and less
# in the ratio of two programs' times or in the memory that their libraries take.
_TIME_NOISE, _RATIO_NOISE, _MEMORY_NOISE = 1.0, 0.5, 0.25
# The manual's rows: effects, variances and method.
_TABLES = {
    "Standard errors": ("example", "known", "stack"),
    "Four rows": ("example", "unknown", "stack"),
    "Point null, standard errors": ("sparse", "known", "stack_point_null"),
    "Point null, four rows": ("sparse", "unknown", "stack_point_null"),
}
_PEERS = {"known": "mixsqp", "unknown": "limma"}
_MIXTURE_COLUMNS = {"known": "Known variances", "unknown": "Four rows"}
_CALLS = {
    "`fit`": "StackedShrinker().fit(X)",
    "`fit_summary`": "StackedShrinker().fit_summary(X.mean(axis=0), X.std(axis=0) / 2)",
    "`fit_long`": "StackedShrinker().fit_long(X.ravel(), units)",
    "`RateShrinker.fit_counts`": "RateShrinker().fit_counts(events, trials=50)",
    "`ContrastShrinker.fit`": "ContrastShrinker().fit(X, condition)",
}


class Bench:
    """Runs a measurement on those of some methods that were selected, unless it is stored."""

    def __init__(self, options: Options, part: str) -> None:
        self.options = options
        self._cache = Cache(options.results, f"speed_{part}", options.seed)
        if options.fresh:
            self._cache.discard(options.methods)

    def measure(
        self, function: Callable[..., Measures], names: Sequence[str], **settings: Any
    ) -> Iterator[tuple[str, Measures]]:
        """Yield each method's name and measures."""
        case = {**settings, "jobs": self.options.jobs}
        for name, method in select(n for n in names if n in self.options.methods).items():
            measures = self._cache.get(case, name)
            if measures is None:
                if isinstance(method, Peer) and not method.available():
                    continue
                if name in (*DEFAULTS, "stack_point_null"):
                    method = seeded(method, self.options.seed).set_params(n_jobs=self.options.jobs)
                print(f"{function.__name__}: {name}, {settings}", file=sys.stderr)
                measures = function(method, self.options.seed, **settings)
                self._cache.put(case, {name: measures})
            yield name, measures

    def timed(self, names: Sequence[str], q: int, **settings: Any) -> dict[str, Measures]:
        """Time some methods on one data set."""
        repeats = self.options.replications if q <= 20_000 else 1
        how = {"repeats": repeats, "cpu": self.options.cpu}
        return dict(self.measure(speed_cases.timed, names, q=q, **settings, **how))

    def size(self, full: int, quick: int) -> int:
        """Choose a size by whether the run is quick."""
        return quick if self.options.quick else full

    def close(self) -> None:
        """Release the stored results."""
        self._cache.close()


def _figure(measures: Measures, name: str = "seconds") -> Figure:
    return Figure.of(measures.get(name, np.nan))


def _show(name: str, cells: dict[tuple[str, str], Figure], noise: float) -> None:
    """Print figures by row and column, and check them against the manual's table of that name."""
    rows, columns = (list(dict.fromkeys(key[i] for key in cells)) for i in (0, 1))
    body = ([row, *(cells.get((row, column), "") for column in columns)] for row in rows)
    report.table(name, ["", *columns], body)
    for (row, column), figure in cells.items():
        if column != "10,000,000":  # The manual stops at a million.
            manual.Table(_PAGE, name).check(row, column, figure, noise=noise)


def _first_table(bench: Bench) -> None:
    cells = {}
    for row, call in _CALLS.items():
        found = speed_cases.first_table(call, bench.options.cpu)
        cells[row, "Seconds"] = _figure(found)
        cells[row, "Imports of Numba"] = _figure(found, "numba")
    _show("The first table", cells, _TIME_NOISE)


def _table(bench: Bench) -> None:
    seconds, over_ashr, memory = {}, {}, {}
    for (row, (effects, variances, name)), q in product(_TABLES.items(), bench.options.sizes):
        beside_ashr = variances == "known" and q < _MILLION
        names = [name, "ashr"] if beside_ashr else [name]
        found = bench.timed(names, q, effects=effects, variances=variances, table=True)
        ours, cell = found.get(name, {}), (row, f"{q:,}")
        seconds[cell] = _figure(ours)
        if beside_ashr:
            over_ashr[cell] = _figure(ours).over(_figure(found.get("ashr", {})).value)
        elif q >= _MILLION:
            memory[cell] = _figure(ours, "megabytes")
    _show("Seconds", seconds, _TIME_NOISE)
    _show("Time over ashr's", over_ashr, _RATIO_NOISE)
    _show("Peak MB", memory, _MEMORY_NOISE)


def _mixture(bench: Bench) -> None:
    rows = []
    for (variances, peer), q in product(_PEERS.items(), bench.options.sizes):
        names = ["nig_adaptive", peer] if q <= _MILLION else ["nig_adaptive"]
        for name, found in bench.timed(names, q, effects="example", variances=variances).items():
            seconds, *others = (_figure(found, key) for key in ("seconds", "megabytes", "risk"))
            draws = _figure(found, "draws").over(seconds.value)
            rows.append([variances, f"{q:,}", name, seconds, *others, draws])
            if name != peer:
                stated = manual.Table(_PAGE, "The mixture")
                stated.check(f"{q:,}", _MIXTURE_COLUMNS[variances], seconds, noise=_TIME_NOISE)
    header = ["Seconds", "Peak MB", "Risk over the Bayes risk", "Effective draws a second"]
    report.table("The mixture's fit", ["Variances", "q", "Method", *header], rows)


def _baselines(bench: Bench) -> None:
    q, names = bench.size(_MILLION, 500), list(BASELINES)
    rows = [
        [name, variances, found["seconds"]]
        for variances in EXAMPLES
        for name, found in bench.measure(speed_cases.timed_here, names, variances=variances, q=q)
    ]
    report.table(f"The baselines, on {q:,} units", ["Method", "Variances", "Seconds"], rows)


def _cluster(bench: Bench) -> None:
    row = "Error on a rare cluster, over the sample means'"
    found = dict(bench.measure(speed_cases.rare_cluster, DEFAULTS, q=bench.size(_MILLION, 10_000)))
    cells = {(row, LABELS[name]): _figure(each, "ours") for name, each in found.items()}
    # The cluster's 1,000 squared errors give their mean a standard error of 5%.
    _show("Large fits", cells, noise=0.15)
    for each in list(found.values())[:1]:
        print(f"\nThe Bayes rule has {each['bayes']:.3f}.")


def _memory_map(bench: Bench) -> None:
    row, n, q = (
        "MB allocated for a 2 GB memory map",
        bench.size(1000, 100),
        bench.size(250_000, 500),
    )
    found = bench.measure(speed_cases.memory_map, DEFAULTS, rows=n, q=q)
    cells = {(row, LABELS[name]): _figure(each, "megabytes") for name, each in found}
    _show("Large fits", cells, _MEMORY_NOISE)


def _interrupt(bench: Bench) -> None:
    cases = [
        (DEFAULTS, bench.size(_MILLION, 500), None),
        (DEFAULTS[:1], 500, {"n_warmup": 200_000}),
    ]
    rows = []
    for names, q, lengthen in cases:
        for name, found in bench.measure(speed_cases.interrupt, names, q=q, lengthen=lengthen):
            rows.append([name, f"{q:,}", found["seconds"], found["threads"]])
            # The wait depends on where the interrupt falls, so only its order is checked.
            figure = Figure(found["seconds"], 0.1)
            row = "Seconds to stop on Ctrl-C"
            manual.Table(_PAGE, "Large fits").check(row, LABELS[name], figure, noise=_TIME_NOISE)
    report.table("Ctrl-C", ["Method", "q", "Seconds to stop", "Threads left"], rows)


def _approximation(bench: Bench) -> None:
    names = [*DEFAULTS, "group_linear_dynamic"]
    q = bench.size(20_000, 500)
    rows = [
        [name, variances, *(100 * share for share in found.values())]
        for variances in EXAMPLES
        for name, found in bench.measure(speed_cases.approximation, names, variances=variances, q=q)
    ]
    header = [
        "Default from exact",
        "Default from another seed",
        "Default from Bayes",
        "Exact from Bayes",
    ]
    title = f"approximate=True against False, q = {q:,}: squared distance, in % of the Bayes risk"
    report.table(title, ["Method", "Variances", *header], rows)


_PARTS = {
    "first_table": _first_table,
    "table": _table,
    "mixture": _mixture,
    "baselines": _baselines,
    "cluster": _cluster,
    "memory_map": _memory_map,
    "interrupt": _interrupt,
    "approximation": _approximation,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    methods = [*BASELINES, *DEFAULTS, "stack_point_null", *_PEERS.values(), "ashr"]
    parser = Parser(__doc__, methods, 3, "timings of each case up to q = 20,000")
    parser.add_parts(list(_PARTS))
    parser.add_argument(
        "--sizes",
        nargs="+",
        type=int,
        choices=[*_SIZES, 10 * _MILLION],
        help="(default: to a million)",
    )
    parser.add_argument("--cpu", action="store_true", help="CPU time, not elapsed time")
    options = parser.read(arguments)
    options.sizes = options.sizes or (_SIZES[:1] if options.quick else _SIZES)
    if shutil.which("Rscript"):
        print(f"{describe_r()}.")
    for part in options.parts:
        with closing(Bench(options, part)) as bench:
            _PARTS[part](bench)


if __name__ == "__main__":
    manual.run(main)
