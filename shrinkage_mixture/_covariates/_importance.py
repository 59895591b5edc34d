"""Which covariates a regression relies on, and the words for it."""

from collections.abc import Sequence

import numpy as np

from .._runtime import Floats
from ._encoding import Encoding
from ._mixed_model import Solution
from ._search import Candidate

# An effect is clear if it is about three standard errors from nothing.
_CLEAR = 9.0
# Correlated covariates blur each other's effects, so those near the strongest are named anyway.
_NEAR = 0.5
_MOST_NAMED = 8


def importance(candidate: Candidate, encoding: Encoding) -> tuple[Floats, tuple[str, ...]]:
    """Return the variance that each numeric feature explains, and the names that matter."""
    solution = candidate.learned.solution
    design, fit = solution.design, solution.coefficients
    strength = np.zeros(len(encoding.numbers))
    sizes, clear = np.zeros(len(encoding.names)), np.zeros(len(encoding.names), dtype=bool)
    for j in np.unique(design.source[design.source >= 0]):
        columns, column = np.flatnonzero(design.source == j), encoding.numbers[j].column
        covariance = np.atleast_2d(np.cov(design.dense[columns]))
        strength[j] = fit.mean[columns] @ covariance @ fit.mean[columns]
        doubt = np.sum(fit.root[columns] * (covariance @ fit.root[columns]))
        sizes[column] += strength[j]
        clear[column] |= strength[j] > _CLEAR * doubt
    for t, term in enumerate(candidate.terms):
        if term.kind == "group":
            column = encoding.groups[term.features[0]].column
            clear[column] |= 2.0 * _loss_without(candidate, t) > _CLEAR
            sizes[column] += solution.variances[t] * clear[column]
    named = (sizes > 0) & (clear | (sizes > _NEAR * sizes.max(initial=0.0)))
    return strength, tuple(encoding.names[j] for j in np.argsort(-sizes, kind="stable") if named[j])


def describe_matter(findings: dict[str, tuple[str, ...]]) -> tuple[str, ...]:
    """Return a report's sentences, given the names that matter for each thing."""
    sentences = tuple(
        f"Covariates that matter for {what}: {_listed(names)}."
        for what, names in findings.items()
        if names
    )
    return sentences or ("No covariate clearly matters.",)


def describe_columns(encoding: Encoding) -> tuple[str, ...]:
    """Return a report's sentences on how the user's columns were read."""
    names = encoding.names[: len(encoding.keys)]
    levels = {group.column: len(group.levels) for group in encoding.groups}
    numeric = {number.column for number in encoding.numbers if not number.of_missing}
    used = {*levels, *(number.column for number in encoding.numbers)}
    kinds = {
        "Read as numbers": [name for j, name in enumerate(names) if j in numeric],
        "Read as groups": [
            f"{name} ({levels[j]:,} levels)" for j, name in enumerate(names) if j in levels
        ],
        "Left out as constant, repeated or a label for each unit": [
            name for j, name in enumerate(names) if j not in used
        ],
    }
    return tuple(f"{kind}: {_listed(columns)}." for kind, columns in kinds.items() if columns)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _loss_without(candidate: Candidate, term: int) -> float:
    """Return how far the log likelihood falls if a term's variance goes to the units' own."""
    solution, noise, _ = candidate.learned
    variances = solution.variances.copy()
    variances[-1] += variances[term]
    variances[term] *= 1e-9
    without = Solution(solution.design, solution.y, noise, variances)
    return solution.log_likelihood() - without.log_likelihood()
