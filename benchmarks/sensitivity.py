"""How the mixture depends on the concentration gamma and on the hyperprior, on Example 11.

All but nig_adaptive use the paper's prior. A hyperprior of h sets the shapes and rates of the gamma
priors on alpha and beta to h; the paper's choice, 1, is the row gamma_0.1.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import shrinkage_mixture as sm

from . import examples
from .machinery import manual, report
from .machinery.averages import average, scores
from .machinery.figures import panels
from .machinery.methods import Method
from .machinery.options import Parser
from .machinery.runner import Study, run
from .machinery.sample import Sample
from .machinery.scoring import Scores, errors, weights

# The errors in means and variances that Sinha and Hart print for each gamma.
_PRINTED = {
    "gamma_0.1": (0.0937, 0.1863),
    "gamma_10": (0.0954, 0.2063),
    "gamma_50": (0.0965, 0.2081),
    "gamma_100": (0.0966, 0.2059),
}
_ROWS = {
    "gamma_0.1": "Paper's: `gamma=0.1`, hyperprior 1",
    **{f"gamma_{gamma}": f"`gamma={gamma}`" for gamma in (10, 50, 100)},
    **{f"hyperprior_{h}": f"Hyperprior {h}" for h in (0.1, 0.01)},
    "nig_adaptive": "Default",
}
_TRUE_WEIGHTS = {"second_weight": 0.05, "third_weight": 0.0}


def _variants() -> dict[str, Method]:
    variants = {
        f"gamma_{g}": sm.NIGMixtureShrinker(gamma=g, prior="paper") for g in (0.1, 10, 50, 100)
    }
    for h in (0.1, 0.01):
        prior = sm.NIGPrior(a_alpha=h, b_alpha=h, a_beta=h, b_beta=h)
        variants[f"hyperprior_{h}"] = sm.NIGMixtureShrinker(prior=prior)
    return {**variants, "nig_adaptive": sm.NIGMixtureShrinker()}


def _score(sample: Sample, fit: Any) -> Scores:
    return errors(sample, fit) | weights(fit)


def _row(results: pd.DataFrame, method: str) -> list[object]:
    row: list[object] = [method]
    printed = _PRINTED.get(method, (float("nan"),) * 2)
    for score, theirs in zip(["mean_risk", "variance_risk"], printed, strict=True):
        row.append(report.beside(average(scores(results, score, method)), theirs))
    largest = results["q"].max()
    return row + [average(scores(results, score, method, q=largest)) for score in _TRUE_WEIGHTS]


def _box_plots(results: pd.DataFrame, score: str, path: Path) -> None:
    by_method = results.groupby("method", sort=False)
    with panels(path, by_method.ngroups, 4) as axes:
        for ax, (method, rows) in zip(axes, by_method, strict=True):
            sizes, values = zip(*rows.groupby("q")[score], strict=True)
            ax.boxplot(values, positions=sizes, widths=25, manage_ticks=False)
            ax.axhline(_TRUE_WEIGHTS[score], color="C0", linestyle=":", label="Truth")
            ax.set(title=method, xlabel="q", ylabel=score.replace("_", " ").capitalize())
            ax.set_ylim(-0.01, 1.05 * results[score].max())


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its table."""
    variants = _variants()
    options = Parser(__doc__, list(variants), 20, "data sets at q = 20").read(arguments)
    cases = examples.over_sizes([11], options, fewest=max(options.replications // 4, 2))
    methods = {name: variants[name] for name in options.methods}
    results = run(Study("sensitivity", examples.make, _score), cases, methods, options)
    report.table(
        f"Risk over all q (printed), and weights at q = {results['q'].max()}",
        ["Setting", "Means", "Variances", "Second weight, truly 0.05", "Third weight, truly 0"],
        (_row(results, method) for method in methods),
    )
    stated = manual.Table("benchmarks.md", "Sensitivity to the prior")
    for method in methods:
        for score, column in [("mean_risk", "Means"), ("variance_risk", "Variances")]:
            stated.check(_ROWS[method], column, average(scores(results, score, method)))
    for score in _TRUE_WEIGHTS:
        _box_plots(results, score, options.results / f"sensitivity_{score}.png")


if __name__ == "__main__":
    manual.run(main)
