"""Which covariates a regression relies on, and the report's sentences about them."""

from collections.abc import Sequence

import numpy as np

from .._runtime import Floats
from ._constants import OUTLYING, TINY
from ._encoding import Encoding
from ._mixed_model import Solution

_MOST_NAMED = 8  # A longer list would not be read.


def importance(solution: Solution, encoding: Encoding) -> tuple[Floats, tuple[str, ...]]:
    """Return the variance that each numeric feature explains, and the names that matter.

    A covariate matters if its effect is beyond chance, among so many. Correlated numbers hide each
    other's effects, so one that explains half as much as the strongest is named too.
    """
    design, fit = solution.design, solution.coefficients
    strength, source = np.zeros(len(design.features.lines)), np.full(len(fit.mean), -1)
    sizes, clear = np.zeros(len(encoding.names)), np.zeros(len(encoding.names), dtype=bool)
    threshold = OUTLYING**2 + 2.0 * np.log(len(sizes))
    for t, term in enumerate(design.terms):
        if term.kind == "group":
            # A likelihood ratio test, against giving the group's variance to the units.
            variances, column = fit.variances.copy(), encoding.groups[term.features[0]].column
            variances[[t, -1]] = TINY * variances[t], variances[-1] + variances[t]
            without = Solution(design, solution.y, solution.noise, variances).log_likelihood()
            clear[column] = 2.0 * (solution.log_likelihood() - without) > threshold
            sizes[column] = fit.variances[t] * clear[column]
        elif len(term.features) <= term.width:
            source[design.term_of_column == t] = term.features
    for j in np.unique(source[source >= 0]):
        own, column = source == j, encoding.numbers[j].column
        covariance = np.atleast_2d(np.cov(design.x[:, own].T))
        strength[j] = fit.mean[own] @ covariance @ fit.mean[own]
        sizes[column] += strength[j]
        error = np.sum(fit.root[own] * (covariance @ fit.root[own]))
        clear[column] |= strength[j] > threshold * error
    named = clear | (sizes > 0.5 * sizes.max())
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
