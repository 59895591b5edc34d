"""Do the two samplers agree on real data, within Monte Carlo error?

Each makes several long, independent runs under the paper's prior. The gap between their averages
is compared with the gap that the spread between runs predicts. The p-value comes from relabelling
the runs at random, which allows for the units' errors moving together.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import shrinkage_mixture as sm

from . import baseball, prostate
from .machinery import loaders, manual, report
from .machinery.averages import average, scores
from .machinery.cache import Case
from .machinery.options import Parser, positive
from .machinery.runner import Study, run
from .machinery.sample import Floats, Sample
from .machinery.scoring import Scores, errors, relative_error

_SAMPLERS = ("collapsed", "gibbs")
# With seven comparisons, samplers that agree reach this p-value in one run in thirty.
_LEVEL = 0.005


def _make(folder: loaders.Folder, case: Case, rng: np.random.Generator) -> Sample:
    return (prostate.make if "split" in case else baseball.make)(folder, case, rng)


def _score(sample: Sample, fit: Any) -> Scores:
    if sample.statistics.known:
        return {"error": relative_error(sample, fit)["tse"], "means": fit.mean_.tolist()}
    error = errors(sample, fit)["mean_error"]
    return {"error": error, "means": fit.mean_.tolist(), "variances": fit.var_.tolist()}


def agreement(first: Floats, second: Floats) -> tuple[float, float, float]:
    """From two arrays of runs × units: the root mean square gap, its expected size, and p."""
    runs = np.vstack([first, second])

    def gap(some: Any, others: Any) -> float:
        return np.sqrt(np.mean((runs[some].mean(axis=0) - runs[others].mean(axis=0)) ** 2))

    labels = np.split(np.arange(len(runs)), [len(first)])
    test = stats.permutation_test(
        labels, gap, alternative="greater", n_resamples=2000, random_state=0
    )
    expected = np.sqrt(np.mean(stats.sem(first) ** 2 + stats.sem(second) ** 2))
    return test.statistic, expected, test.pvalue


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study and print its tables."""
    parser = Parser(
        __doc__, _SAMPLERS, 6, "runs of each sampler; under 6 cannot show a disagreement"
    )
    parser.add_data(loaders.BASEBALL, loaders.PROSTATE)
    prostate.add_splits(parser)
    parser.add_argument(
        "--draws", type=positive, help="per chain, after as many of warm-up (default: 3000)"
    )
    options = parser.read(arguments)
    parser.fetch_data(options)
    draws = options.draws or (50 if options.quick else 3000)

    data: dict[str, Case] = {f"baseball, {group}": {"group": group} for group in loaders.GROUPS}
    data |= {f"prostate, split {c['replication']}": c for c in prostate.split_cases(options, 2)}
    cases = [
        {**case, "data": name, "draws": draws, "replication": replication}
        for name, case in data.items()
        for replication in range(options.replications)
    ]
    settings: dict[str, Any] = {
        "prior": "paper",
        "n_chains": 2,
        "n_warmup": draws,
        "n_draws": draws,
    }
    methods = {name: sm.NIGMixtureShrinker(sampler=name, **settings) for name in options.methods}
    results = run(Study("samplers", partial(_make, options.data), _score), cases, methods, options)

    print(f"\n{options.replications} runs of each sampler, with {settings}.")
    report.table(
        "TSE on baseball and squared error in means on prostate, ± standard error over runs",
        ["Data", *methods],
        (
            [name, *(average(scores(results, "error", m, data=name)) for m in methods)]
            for name in data
        ),
    )
    gaps = {}
    for name in data:
        for target in ("means", "variances"):
            runs = [scores(results, target, sampler, data=name).tolist() for sampler in _SAMPLERS]
            if min(map(len, runs)) >= 2:
                gaps[f"{name}, {target}"] = agreement(*map(np.array, runs))
    rows = ([name, *gap] for name, gap in gaps.items())
    header = ["Estimates", "Gap", "Expected from noise", "p"]
    report.table("Root mean square gap between the samplers", header, rows)
    if gaps:
        disagreements = sum(p < _LEVEL for *_, p in gaps.values())
        stated = manual.Table("benchmarks.md", "Samplers")
        stated.check("Collapsed and Gibbs", "Disagreements", disagreements)


if __name__ == "__main__":
    manual.run(main)
