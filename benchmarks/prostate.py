"""Estimate 500 genes' means and variances from 3 men, against those of all 50 controls."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .machinery import loaders, manual, report
from .machinery.averages import average, scores
from .machinery.cache import Case
from .machinery.figures import panels
from .machinery.methods import BASELINES, BAYESIAN, DEFAULTS, LABELS, seeded, select
from .machinery.options import Options, Parser
from .machinery.published import published
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scoring import errors

_TARGETS = ("mean", "variance")
_PLOTTED_MEN = [5, 29, 30]
_PUBLISHED_SPLITS = 100


def add_splits(parser: Parser) -> None:
    """Take a file of splits."""
    parser.add_argument(
        "--splits", help="CSV file, a split a line: 3 rows, then the genes (default: random splits)"
    )


def split_cases(options: Options, count: int) -> list[Case]:
    """The first ``count`` splits of the file, or as many random ones."""
    if options.splits is None:
        print(f"\nProstate: {count} random splits, not the authors'. Pass theirs as --splits.")
        splits = [
            loaders.random_split(np.random.default_rng([options.seed, i])) for i in range(count)
        ]
    else:
        try:
            splits = list(loaders.load_splits(options.splits)[:count])
        except loaders.DataError as error:
            raise SystemExit(str(error)) from error
        print(f"\nProstate: the first {len(splits)} splits in {options.splits}.")
    return [{"split": split.tolist(), "replication": i} for i, split in enumerate(splits)]


def make(
    folder: loaders.Folder, case: Case, rng: np.random.Generator, hold_out: bool = False
) -> Sample:
    """The data of a case that holds a split."""
    return loaders.prostate_sample(loaders.load_prostate(folder), np.array(case["split"]), hold_out)


def on_splits(options: Options) -> pd.DataFrame:
    """Every method's errors on every split."""
    cases = split_cases(options, options.replications)
    study = Study("prostate", partial(make, options.data))
    return run(study, cases, select(options.methods), options)


def _report_splits(results: pd.DataFrame, options: Options) -> None:
    def cell(method: str, target: str) -> str:
        figure = average(scores(results, f"{target}_error", method))
        return report.beside(figure, published("prostate", target, method))

    report.table(
        "Squared error ± standard error over splits (printed)",
        ["Method", "Means", "Variances"],
        ([method, *(cell(method, target) for target in _TARGETS)] for method in options.methods),
    )
    stated = manual.Table("benchmarks.md", "Prostate")
    for method, label in LABELS.items():
        for target, column in zip(_TARGETS, ("Means", "Variances"), strict=True):
            stated.check(label, column, average(scores(results, f"{target}_error", method)))


def _scatter_plots(sample: Sample, fits: dict[str, Any], options: Options) -> None:
    estimates = {"sample": (sample.statistics.mean, sample.statistics.variance)}
    estimates |= {name: (fit.mean_, fit.var_) for name, fit in fits.items()}
    truth = sample.mean, sample.variance
    dots: dict[str, Any] = {"s": 2, "alpha": 0.3, "linewidths": 0}

    clouds = {"all 50 controls": truth, **estimates}
    with panels(options.results / "prostate_joint.png", len(clouds), 2) as axes:
        for ax, (name, cloud) in zip(axes, clouds.items(), strict=True):
            ax.sharex(axes[0])
            ax.sharey(axes[0])
            ax.scatter(*cloud, **dots)
            ax.set(title=name, xlabel="Mean", ylabel="Variance")
    with panels(options.results / "prostate_truth.png", 2 * len(estimates), len(estimates)) as axes:
        for i, target in enumerate(_TARGETS):
            row = axes[i * len(estimates) : (i + 1) * len(estimates)]
            for ax, (name, estimate) in zip(row, estimates.items(), strict=True):
                ax.sharey(row[0])
                ax.scatter(truth[i], estimate[i], **dots)
                ax.axline((0, 0), slope=1, color="black", linewidth=0.6)
                ax.set(title=name, xlabel=f"True {target}", ylabel=f"Estimated {target}")


def all_genes(options: Options) -> None:
    """Fit the default estimators to every gene of the three men that the paper plots."""
    controls = loaders.load_prostate(options.data)
    genes = np.arange(300 if options.quick else controls.shape[1])
    sample = loaders.prostate_sample(controls, np.append(_PLOTTED_MEN, genes))
    fits, rows = {}, []
    for name, method in select(
        n for n in options.methods if n in ("double_sure", *DEFAULTS)
    ).items():
        start = time.perf_counter()
        fits[name] = sample.fit(seeded(method, options.seed))
        seconds = time.perf_counter() - start
        scored = errors(sample, fits[name])
        rows.append([name, scored["mean_error"], scored["variance_error"], seconds])
    header = ["Method", "Error in means", "Error in variances", "Seconds"]
    report.table(f"One fit to {len(genes):,} genes of men 6, 30 and 31", header, rows)
    options.results.mkdir(parents=True, exist_ok=True)
    _scatter_plots(sample, fits, options)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    methods = [*BASELINES, "linear_oracle", "nig_one_component", *BAYESIAN, "limma"]
    parser = Parser(__doc__, methods, _PUBLISHED_SPLITS, "splits")
    parser.add_data(loaders.PROSTATE)
    add_splits(parser)
    parser.add_parts(["splits", "all_genes"])
    options = parser.read(arguments)
    parser.fetch_data(options)
    if "splits" in options.parts:
        _report_splits(on_splits(options), options)
    if "all_genes" in options.parts:
        all_genes(options)


if __name__ == "__main__":
    manual.run(main)
