"""The paper's 14 examples: risk averaged over q = 20, 60, ..., 500.

Risk is measured as the Bayes risk plus the mean squared distance from the Bayes rule. Nearly all
of its noise is at small q, so the replications fall as 1/q.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd

from .machinery import bayes, manual, report
from .machinery.averages import Figure, average, geometric_mean, ratio, scores
from .machinery.cache import Case
from .machinery.figures import panels
from .machinery.methods import BASELINES, BAYESIAN, LABELS, select
from .machinery.options import Options, Parser
from .machinery.published import best_published, published
from .machinery.runner import Study, run
from .machinery.sample import Sample

SIZES = range(20, 501, 40)
_PLOTTED = ("sure_m", "sure_sg", "group_linear", "double_sure", *BAYESIAN, "limma")


def make(case: Case, rng: np.random.Generator) -> Sample:
    """Draw the data of a case that names an example and q."""
    return bayes.example(case["example"], case["q"], rng)


def over_sizes(numbers: Sequence[int], options: Options, fewest: int = 2) -> list[Case]:
    """The cases: ``options.replications`` at q = 20, and fewer as q grows."""
    counts = {
        q: max(ceil(options.replications * SIZES[0] / q), fewest)
        for q in (SIZES[:2] if options.quick else SIZES)
    }
    print(f"Seed {options.seed}. Data sets at each q: {counts}.")
    return [
        {"example": number, "q": q, "replication": replication}
        for number in numbers
        for q, count in counts.items()
        for replication in range(count)
    ]


@dataclass(frozen=True)
class Column:
    """One column of the paper's tables: an example's errors in the "mean" or the "variance"."""

    results: pd.DataFrame
    number: int
    target: str
    plain: bool

    @property
    def study(self) -> str:
        return f"example_{self.number}"

    def __str__(self) -> str:
        return f"Example {self.number}, {self.target}s"

    def values(self, method: str) -> pd.Series:
        """A method's scores. The oracle has seen the truth, so only its plain error is valid."""
        kind = "error" if self.plain or method == "linear_oracle" else "risk"
        return scores(self.results, f"{self.target}_{kind}", method)

    def risk(self, method: str) -> Figure:
        return average(self.values(method))

    def published(self, method: str) -> float:
        return published(self.study, self.target, method)


def _risk_table(title: str, columns: Sequence[Column], methods: Sequence[str]) -> None:
    rows: list[list[object]] = [
        [method, *(report.beside(c.risk(method), c.published(method)) for c in columns)]
        for method in methods
    ]
    rows.append(["Best published", *(best_published(c.study, c.target) for c in columns)])
    rows.append(["Bayes risk", *(bayes.bayes_risk(c.study, c.target) for c in columns)])
    header = ["Example", *(column.number for column in columns)]
    report.table(f"{title}: ours ± standard error (the authors' run)", header, rows)


def _check(columns: Sequence[Column], title: str) -> None:
    stated = manual.Table("benchmarks.md", title)
    for column in columns:
        for method in BAYESIAN:
            stated.check(str(column.number), LABELS[method], column.risk(method))


def _summary(means: Sequence[Column], results: pd.DataFrame) -> None:
    mixture = [ratio(c.values("nig_adaptive"), c.values("nig_mixture")) for c in means]
    stack = [c.risk("stack").over(c.published("nig_mixture")) for c in means]
    rows = [
        ["The mixture's risk over that with the paper's prior", geometric_mean(mixture)],
        ["The stack's risk over the authors'", geometric_mean(stack)],
    ]
    report.table("Means, as a geometric mean over the examples", ["Figure", "Ratio"], rows)
    fits = results[results["method"].str.startswith("nig_")].groupby("method")
    rows = fits["convergence_warning"].mean().items()
    report.table("Fits that warned about convergence", ["Method", "Share"], rows)


def _plot(columns: Sequence[Column], path: Path) -> None:
    with panels(path, len(columns), 4 if len(columns) > 6 else 3) as axes:
        for ax, column in zip(axes, columns, strict=True):
            for colour, method in enumerate(_PLOTTED):
                risk = column.values(method).groupby(level="q").mean()
                # The other baselines leave the variances as they are, far above the rest.
                if len(risk) and (column.target == "mean" or method in _PLOTTED[3:]):
                    ax.plot(risk, ".-", color=f"C{colour}", label=method, linewidth=1)
            floor = bayes.bayes_risk(column.study, column.target)
            ax.axhline(floor, color="black", linestyle=":", label="Bayes risk")
            ax.set(title=str(column), xlabel="q", ylabel="Risk")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    methods = [*BASELINES, "linear_oracle", *BAYESIAN, "limma"]
    parser = Parser(__doc__, methods, 40, "data sets at q = 20")
    parser.add_argument(
        "--examples",
        nargs="+",
        type=int,
        choices=bayes.RULES,
        default=bayes.RULES,
        metavar="NUMBER",
    )
    parser.add_argument("--plain", action="store_true", help="report the plain squared error")
    options = parser.read(arguments)
    cases = over_sizes(sorted(set(options.examples)), options)
    results = run(Study("examples", make), cases, select(options.methods), options)

    means = [Column(rows, n, "mean", options.plain) for n, rows in results.groupby("example")]
    known, unknown = [c for c in means if c.number <= 8], [c for c in means if c.number > 8]
    variances = [Column(c.results, c.number, "variance", c.plain) for c in unknown]
    shrink_variances = [name for name in options.methods if name in ("sample", *_PLOTTED[3:])]
    _risk_table("Means, known variances", known, options.methods)
    _risk_table("Means, unknown variances", unknown, options.methods)
    _risk_table("Variances", variances, shrink_variances)
    _summary(means, results)
    _check(means, "Means")
    _check(variances, "Variances")
    for name, columns in [("means", means), ("variances", variances)]:
        if columns:
            _plot(columns, options.results / f"examples_{name}.png")


if __name__ == "__main__":
    manual.run(main)
