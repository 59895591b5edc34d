"""Accuracy on scenarios and real data that the paper does not have.

The R peers are limma's squeezeVar for unknown variances and, for known ones, two priors that mixsqp
fits: one on a grid of points, and one of normals centred at zero, as in adaptive shrinkage.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .machinery import real_data, report, scenarios
from .machinery.averages import average, ratio, scores
from .machinery.bayes import bayes_risk
from .machinery.cache import Case
from .machinery.methods import DEFAULTS, select
from .machinery.options import Parser
from .machinery.report import Target
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scenarios import SCENARIOS

NAMES = (*SCENARIOS, *real_data.DATA_SETS)
_FEW_UNITS = ("few_units", "digits")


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


def _stack_targets(results: pd.DataFrame) -> Iterator[Target]:
    for name, rows in results.groupby("data", sort=False):
        if name in real_data.DATA_SETS:
            for target, bound in [("mean", 1.03), ("variance", 1.0)]:
                pair = (scores(rows, f"{target}_risk", m) for m in ("stack", "double_sure"))
                yield Target(f"{name}, {target}s, over double SURE", ratio(*pair), bound)
        elif SCENARIOS[name].kind == "effects":
            figure = average(scores(rows, "mean_risk", "stack")).over(bayes_risk(name))
            yield Target(f"{name}, over the Bayes risk", figure, 1.1)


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
    report.targets("The stack", _stack_targets(results))


if __name__ == "__main__":
    main()
