"""Accuracy on scenarios and real data that the paper does not have.

The R peers are limma's squeezeVar for unknown variances and, for known ones, two priors that mixsqp
fits: one on a grid of points, and one of normals centred at zero, as in adaptive shrinkage.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .machinery import manual, real_data, report, scenarios
from .machinery.averages import average, scores
from .machinery.bayes import bayes_risk
from .machinery.cache import Case
from .machinery.methods import DEFAULTS, select
from .machinery.options import Parser
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scenarios import SCENARIOS

NAMES = (*SCENARIOS, *real_data.DATA_SETS)
_FEW_UNITS = ("few_units", "digits")
# The manual's rows.
ROWS = {
    "digits": "Pixels of a digit",
    "tissues": "Genes in a tissue",
    "flights": "Flights' delays",
    "films": "Films' ratings",
    "lecturers": "Lecturers' ratings",
    "sparse_80": "80% zero, the rest normal",
    "sparse_90": "90% zero, the rest normal",
    "sparse_95_shifted": "95% zero, the rest near 3",
    "sparse_90_t3": "90% zero, the rest t₃",
    "t3": "t₃",
    "laplace": "Laplace",
    "falling_variance": "Variance falls with the mean",
    "delays": "Exponential delays",
    "skewed_noise": "Lognormal noise",
    "heavy_noise": "t₅ noise",
    "counts": "Poisson counts",
    "ratings": "One to five stars",
    "two_rows": "n = 2",
    "unequal_n": "n from 1 to 8",
    "summaries_with_df": "Summaries with `df`",
    "few_units": "q = 36",
}


def make(case: Case, rng: np.random.Generator) -> Sample:
    """The data of a case that names a scenario or a real data set."""
    if case["data"] in SCENARIOS:
        return scenarios.draw(case["data"], rng)
    return real_data.draw(case["data"], rng, group=case["replication"])


def named_cases(names: Sequence[str], count: int) -> list[Case]:
    """``count`` cases of each name, and five times as many where there are few units."""
    return [
        {"data": name, "replication": replication}
        for name in names
        for replication in range(count * (5 if name in _FEW_UNITS else 1))
    ]


def _risk_table(results: pd.DataFrame, target: str) -> None:
    score = f"{target}_risk"
    scored = results.dropna(subset=score) if score in results else results[:0]
    methods = list(scored["method"].unique())
    rows = (
        [name, *(average(scores(rows, score, m)) for m in methods), bayes_risk(name, target)]
        for name, rows in scored.groupby("data", sort=False)
    )
    report.table(f"Risk in {target}s ± standard error", ["Data", *methods, "Bayes risk"], rows)


def _check(results: pd.DataFrame) -> None:
    for name, rows in results.groupby("data", sort=False):
        means, variances = (scores(rows, f"{t}_risk", "stack") for t in ("mean", "variance"))
        effects, _, form = name.rpartition("_")
        if effects in ROWS:
            stated = manual.Table("benchmarks.md", "Effects")
            column = "Stack over Bayes" if form == "known" else "The same, n = 4"
            stated.check(ROWS[effects], column, average(means).over(bayes_risk(name)))
        else:
            stated = manual.Table("benchmarks.md", "Scenario" if name in SCENARIOS else "Real data")
            stated.check(ROWS[name], "Means: stack", average(means))
            stated.check(ROWS[name], "Variances: stack", average(variances))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    methods = ["sample", "double_sure", *DEFAULTS, "limma", "mixsqp", "mixsqp_at_zero"]
    parser = Parser(__doc__, methods, 10, "data sets of each scenario; twice as many of real data")
    parser.add_argument("--only", nargs="+", choices=NAMES, metavar="NAME", help="\n".join(NAMES))
    options = parser.read(arguments)
    names = options.only or (
        ["t3_known", "summaries_with_df", "tissues"] if options.quick else NAMES
    )
    count = options.replications
    print(f"Seed {options.seed}. {count} data sets of each scenario and {2 * count} of real data;")
    print(f"five times as many of {' and '.join(_FEW_UNITS)}.")
    cases = named_cases([name for name in SCENARIOS if name in names], count)
    cases += named_cases([name for name in real_data.DATA_SETS if name in names], 2 * count)
    results = run(Study("beyond", make), cases, select(options.methods), options)
    _risk_table(results, "mean")
    _risk_table(results, "variance")
    _check(results)


if __name__ == "__main__":
    manual.run(main)
