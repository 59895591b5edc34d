"""Which covariates a regression relies on, and the report's sentences about them."""

from collections.abc import Sequence

import numpy as np

from .._runtime import Floats
from ._encoding import Encoding
from ._layout import Term
from ._limits import OUTLYING
from ._reml import Mode

_MOST_NAMED = 8  # A longer list would not be read.


def importance(mode: Mode, encoding: Encoding) -> tuple[Floats, tuple[str, ...]]:
    """Return the variance that each numeric feature explains, and the names that matter.

    A covariate matters if its effect is beyond chance, among so many. Correlated numbers hide each
    other's effects, so one that explains half as much as the strongest is named too.
    """
    fit, (keys, x, _) = mode.solution, mode.solution.model.bases[0]
    strength, source = np.zeros(len(encoding.numbers)), np.full(len(keys), -1)
    sizes, clear = np.zeros(len(encoding.names)), np.zeros(len(encoding.names), dtype=bool)
    threshold = OUTLYING**2 + 2.0 * np.log(len(sizes) or 1)
    for term in (key for key in fit.variances if isinstance(key, Term)):
        if "group" in term.kind:
            column = encoding.groups[term.features[0]].column
            clear[column] = 2.0 * mode.log_ratios[term] > threshold
            sizes[column] = fit.variances[term] * clear[column]
        elif len(term.features) <= term.width:
            source[[key == term for key in keys]] = term.features
    for j in np.unique(source[source >= 0]):
        own, column = source == j, encoding.numbers[j].column
        covariance = np.atleast_2d(np.cov(x[:, own].T))
        strength[j] = fit.mean[own] @ covariance @ fit.mean[own]
        sizes[column] += strength[j]
        error = np.sum(fit.root[own] * (covariance @ fit.root[own]))
        clear[column] |= strength[j] > threshold * error
    named = clear | (sizes > 0.5 * sizes.max(initial=0.0))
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
