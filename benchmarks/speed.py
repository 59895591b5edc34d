"""Time and memory, from 500 to ten million units, beside mixsqp, limma and ashr from R.

Known variances are the paper's Example 7, and unknown ones its Example 11, with n = 4. Cases run
one after another, each in a new process, and --jobs is the estimators' n_jobs. Peak memory is that
of the whole process, with the interpreter and the data. Run this on an otherwise idle machine.

The part "table" times a fit and its to_frame, also on sparse effects: a tenth are Laplace, and the
rest 0. --sizes, --variances and --effects choose some of its cases.
"""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .machinery import report, speed_cases
from .machinery.averages import Figure
from .machinery.cache import Cache
from .machinery.methods import BASELINES, DEFAULTS, seeded, select
from .machinery.options import Options, Parser, positive
from .machinery.peers import Peer, describe_r
from .machinery.probe import Measures
from .machinery.report import Target
from .machinery.speed_cases import EXAMPLES

_MILLION = 1_000_000
_SIZES = (500, 20_000, 200_000, _MILLION, 10 * _MILLION)
_PEERS = {"known": "mixsqp", "unknown": "limma"}
_TABLE_SIZES = (500, 20_000, 200_000, _MILLION)
_TABLE_METHODS = {"example": ["stack"], "sparse": ["stack", "stack_point_null"]}
# The most seconds for the table alone, and the most time for the fit and the table over ashr's.
_TABLE_SECONDS, _OVER_ASHR = {500: 0.3, _MILLION: 20}, {20_000: 1.5, 200_000: 0.25}
_BOUNDS = {
    "nig_adaptive": {"small": 0.4, 20_000: 1, 200_000: 1 / 5, "seconds": 10, "megabytes": 1000},
    "stack": {"small": 2, 20_000: 3, 200_000: 1 / 2, "seconds": 40, "megabytes": 1500},
}

Timings = dict[tuple[str, int, str], Measures]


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

    def size(self, full: int, quick: int) -> int:
        """Choose a size by whether the run is quick."""
        return quick if self.options.quick else full

    def close(self) -> None:
        """Release the stored results."""
        self._cache.close()


def _figure(measures: Measures, name: str = "seconds") -> Figure:
    values = pd.Series(measures.get(name, np.nan), dtype=float)
    return Figure(values.mean(), values.sem())


def _scaling_targets(timings: Timings, method: str) -> Iterator[Target]:
    def get(variances: str, q: int, name: str = "seconds", of: str = method) -> Figure:
        return _figure(timings.get((variances, q, of), {}), name)

    bounds = _BOUNDS[method]
    yield Target("q = 500, n = 4: seconds", get("unknown", 500), bounds["small"])
    if method == "stack":
        figure = get("unknown", 500).over(get("unknown", 500, of="nig_adaptive").value)
        yield Target("q = 500, n = 4: time over the mixture's", figure, 5)
    for q in (20_000, 200_000):
        figure = get("known", q).over(get("known", q, of="mixsqp").value)
        yield Target(f"q = {q:,}, known variances: time over mixsqp's", figure, bounds[q])
    for name in ("seconds", "megabytes"):
        yield Target(
            f"A million units, n = 4: {name}", get("unknown", _MILLION, name), bounds[name]
        )
        for variances in EXAMPLES:
            growth = get(variances, 10 * _MILLION, name).over(get(variances, _MILLION, name).value)
            yield Target(f"Ten million over a million, {variances} variances: {name}", growth, 11)
    error = get("unknown", _MILLION, "over_rule")
    yield Target("A million units, n = 4: error over the Bayes rule's", error, 1.01)


def _scaling(bench: Bench) -> None:
    options = bench.options
    timings: Timings = {}
    for variances in options.variances:
        for q in options.sizes or (_SIZES[:1] if options.quick else _SIZES):
            names = [*DEFAULTS, _PEERS[variances]] if q <= _MILLION else DEFAULTS
            repeats = options.replications if q <= 20_000 else 1
            found = bench.measure(
                speed_cases.timed, names, variances=variances, q=q, repeats=repeats
            )
            timings |= {(variances, q, name): measures for name, measures in found}
    header = ["Variances", "q", "Method", "Seconds", "Peak MB", "Risk over the Bayes risk"]
    report.table(
        f"Time and memory, with n_jobs={options.jobs}",
        [*header, "Effective draws a second, median unit"],
        (
            [
                *(variances, f"{q:,}", name),
                *(_figure(measures, column) for column in ("seconds", "megabytes", "over_risk")),
                _figure(measures, "draws").over(_figure(measures).value),
            ]
            for (variances, q, name), measures in timings.items()
        ),
    )
    if shutil.which("Rscript"):
        print(f"\n{describe_r()}.")
    for method in DEFAULTS:
        report.targets(method, _scaling_targets(timings, method))


def _table(bench: Bench) -> None:
    options, rows, targets = bench.options, [], []
    sizes = options.sizes or (_TABLE_SIZES[:1] if options.quick else _TABLE_SIZES)
    for q, effects, variances in product(sizes, options.effects, options.variances):
        names = _TABLE_METHODS[effects] + ["ashr"] * (q <= max(_OVER_ASHR))
        case = {"effects": effects, "variances": variances, "q": q, "cpu": options.cpu}
        repeats = options.replications if q <= 20_000 else 1
        found = dict(bench.measure(speed_cases.timed_table, names, **case, repeats=repeats))
        ashr = _figure(found.get("ashr", {})).value
        for name, measures in found.items():
            columns = ("fit", "table", "seconds", "megabytes")
            rows.append([f"{q:,}", effects, variances, name])
            rows[-1] += [_figure(measures, column) for column in columns]
            what = f"{name}, q = {q:,}, {effects}, {variances} variances"
            if q in _TABLE_SECONDS:
                seconds = _figure(measures, "table")
                targets.append(Target(f"{what}: to_frame, seconds", seconds, _TABLE_SECONDS[q]))
            if q in _OVER_ASHR and name != "ashr":
                ratio = _figure(measures).over(ashr)
                targets.append(Target(f"{what}: time over ashr's", ratio, _OVER_ASHR[q]))
    header = ["q", "Effects", "Variances", "Method", "Fit", "to_frame", "In all", "Peak MB"]
    clock = "CPU seconds" if options.cpu else "Seconds"
    report.table(f"{clock} from the data to the table, with n_jobs={options.jobs}", header, rows)
    report.targets("The table", targets)


def _baselines(bench: Bench) -> None:
    q = bench.size(_MILLION, 500)
    rows = [
        Target(f"{name}, {variances} variances", _figure(measures), 5)
        for variances in bench.options.variances
        for name, measures in bench.measure(
            speed_cases.timed_here, list(BASELINES), variances=variances, q=q
        )
    ]
    report.targets(f"Seconds for {q:,} units", rows)


def _cluster(bench: Bench) -> None:
    q = bench.size(_MILLION, 10_000)
    rows = [
        Target(f"{name} (the Bayes rule has {found['bayes']:.3f})", Figure(found["ours"]), 0.5)
        for name, found in bench.measure(speed_cases.rare_cluster, DEFAULTS, q=q)
    ]
    report.targets(f"A cluster of 0.1% of {q:,} units: its error over the sample means'", rows)


def _memory_map(bench: Bench) -> None:
    n, q = bench.size(1000, 100), bench.size(250_000, 500)
    found = bench.measure(speed_cases.memory_map, ["double_sure", *DEFAULTS], rows=n, q=q)
    rows = [Target(name, _figure(measures, "megabytes"), 500) for name, measures in found]
    report.targets(f"MB allocated for a memory map of {n:,} × {q:,}, {8e-6 * n * q:,.0f} MB", rows)


def _first_fit(bench: Bench) -> None:
    rows = []
    for variances in bench.options.variances:
        for name, found in bench.measure(speed_cases.first_fit, DEFAULTS, variances=variances):
            what = f"{name}, {variances} variances"
            rows.append(Target(f"{what}: seconds", _figure(found), 15))
            rows.append(
                Target(f"{what}: functions compiled on import", _figure(found, "compiled"), 0)
            )
    report.targets("A first fit to 500 units, with an empty cache", rows)


def _interrupt(bench: Bench) -> None:
    rows = []
    for names, q, lengthen in [
        (DEFAULTS, bench.size(_MILLION, 500), None),
        (DEFAULTS[:1], 500, {"n_warmup": 200_000}),
    ]:
        for name, found in bench.measure(speed_cases.interrupt, names, q=q, lengthen=lengthen):
            what = f"{name}, q = {q:,}{', long chains' if lengthen else ''}"
            rows.append(Target(f"{what}: seconds to stop", _figure(found), 1))
            rows.append(Target(f"{what}: threads left", _figure(found, "threads"), 0))
    report.targets("Ctrl-C, at the worst of three moments", rows)


def _approximation(bench: Bench) -> None:
    names = [*DEFAULTS, "group_linear_dynamic"]
    q = bench.size(20_000, 500)
    rows = [
        [name, variances, *(100 * share for share in found.values())]
        for variances in bench.options.variances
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
    "scaling": _scaling,
    "table": _table,
    "baselines": _baselines,
    "cluster": _cluster,
    "memory_map": _memory_map,
    "first_fit": _first_fit,
    "interrupt": _interrupt,
    "approximation": _approximation,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    methods = [*BASELINES, *DEFAULTS, "stack_point_null", *_PEERS.values(), "ashr"]
    parser = Parser(__doc__, methods, 3, "timings of each case up to q = 20,000")
    parser.add_parts(list(_PARTS))
    parser.add_argument(
        "--sizes", nargs="+", type=positive, help=f"for scaling (default: {_SIZES}) and table"
    )
    parser.add_argument("--variances", nargs="+", choices=EXAMPLES, default=list(EXAMPLES))
    parser.add_argument(
        "--effects",
        nargs="+",
        choices=_TABLE_METHODS,
        default=list(_TABLE_METHODS),
        help="for table",
    )
    parser.add_argument("--cpu", action="store_true", help="for table: CPU time, not elapsed time")
    options = parser.read(arguments)
    for part in options.parts:
        with closing(Bench(options, part)) as bench:
            _PARTS[part](bench)


if __name__ == "__main__":
    main()
