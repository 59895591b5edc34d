"""Predict the second half of the 2005 baseball season from the first, as played and permuted.

The figure is the total squared error (TSE) over that of the first half's own averages. Permutations
are noisy, so the baselines run on many more of them, and serve as control variates for the rest.
The rules that the paper quotes from others run only on the season as played.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from .machinery import loaders, manual, report
from .machinery.averages import Figure, average, controlled, scores
from .machinery.cache import Case
from .machinery.loaders import GROUPS
from .machinery.methods import BASELINES, BAYESIAN, LABELS, select
from .machinery.options import Options, Parser
from .machinery.published import published
from .machinery.quoted import QUOTED
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scoring import relative_error

Figures = dict[tuple[str, str], Figure]

_CONTROLS = ("grand_mean", "james_stein", "sure_sg", "group_linear")
_COLUMNS = {
    "baseball": ("All", "Pitchers", "Others"),
    "baseball_permuted": ("Permuted: all", "Permuted: pitchers", "Permuted: others"),
}


def make(folder: loaders.Folder, case: Case, rng: np.random.Generator) -> Sample:
    """The data of a case that names a group, and may ask for a permutation."""
    season = loaders.load_baseball(folder)
    if case.get("permuted"):
        season = loaders.permute(season, rng)
    return loaders.baseball_sample(season, case["group"])


def _run(name: str, methods: Sequence[str], count: int, options: Options) -> pd.DataFrame:
    cases = [
        {"group": group, "permuted": name != "baseball", "replication": replication}
        for replication in range(count)
        for group in GROUPS
    ]
    study = Study(name, partial(make, options.data), relative_error)
    known = select(name for name in methods if name not in QUOTED) | QUOTED
    return run(study, cases, {name: known[name] for name in methods}, options)


def as_played(options: Options) -> Figures:
    """TSE by method and group. The standard error is over the fits' seeds alone."""
    results = _run("baseball", options.methods, min(options.replications, 4), options)
    return {
        (method, group): average(scores(results, "tse", method, group=group))
        for method in options.methods
        for group in GROUPS
    }


def permuted(options: Options) -> Figures:
    """Average TSE over permutations, by method and group."""
    few = options.replications
    many = few if options.quick else max(few, min(20 * few, 1000))
    print(f"\nPermutations: {many} for the baselines, {few} for the others.")
    baselines = [name for name in BASELINES if name in (*options.methods, *_CONTROLS)]
    results = _run("baseball_permuted_baselines", baselines, many, options)
    methods = [name for name in options.methods if name not in QUOTED]
    if others := [name for name in methods if name not in BASELINES]:
        results = pd.concat([results, _run("baseball_permuted", others, few, options)])
    figures = {}
    for group in GROUPS:
        controls = pd.DataFrame(
            {name: scores(results, "tse", name, group=group) for name in _CONTROLS}
        )
        for method in methods:
            figures[method, group] = controlled(
                scores(results, "tse", method, group=group), controls
            )
    return figures


def _report(title: str, study: str, figures: Figures) -> None:
    rows = {method: [method] for method, _ in figures}
    for (method, group), figure in sorted(
        figures.items(), key=lambda item: GROUPS.index(item[0][1])
    ):
        rows[method].append(report.beside(figure, published(f"{study}_{group}", "mean", method)))
    report.table(f"{title}: TSE ± standard error (printed)", ["Method", *GROUPS], rows.values())
    stated = manual.Table("benchmarks.md", "Baseball")
    for method, label in LABELS.items():
        for group, column in zip(GROUPS, _COLUMNS[study], strict=True):
            stated.check(label, column, figures.get((method, group), Figure()))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parser = Parser(__doc__, [*BASELINES, *QUOTED, *BAYESIAN], 50, "permutations")
    parser.add_data(loaders.BASEBALL)
    parser.add_parts(["played", "permuted"])
    options = parser.read(arguments)
    parser.fetch_data(options)
    if "played" in options.parts:
        _report("As played", "baseball", as_played(options))
    if "permuted" in options.parts:
        _report("Permuted", "baseball_permuted", permuted(options))


if __name__ == "__main__":
    manual.run(main)
