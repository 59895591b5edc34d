"""Which covariates a regression relies on, and the report's sentences about them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._encoding import Encoding
from ._limits import OUTLYING
from ._reml import Mode

_MOST_NAMED = 8  # A longer list would not be read.


def importance(mode: Mode, encoding: Encoding) -> tuple[str, ...]:
    """Return the names of the columns that matter, by the variance that they explain.

    A covariate matters if its effect is beyond chance, among so many. Correlated numbers hide each
    other's effects, so one that explains half as much as the strongest is named too.
    """
    fit, (keys, x, _) = mode.solution, mode.solution.model.bases[0]
    sizes, evidence = np.zeros((2, len(encoding.names)))
    for j, (column, _) in enumerate(encoding.groups):
        sizes[column], evidence[column] = fit.variances[j], 2.0 * mode.log_ratios[j]
    source = np.full(len(keys), -1)
    for term in set(keys[1:]):
        source[[key == term for key in keys]] = [encoding.numbers[j].column for j in term.features]
    for column in set(source[1:]):
        own = source == column
        size, *errors = np.var(x[:, own] @ np.column_stack([fit.mean[own], fit.root[own]]), axis=0)
        sizes[column], evidence[column] = (
            sizes[column] + size,
            max(evidence[column], size / sum(errors)),
        )
    named = (evidence > OUTLYING**2 + 2.0 * np.log(len(sizes))) | (sizes > 0.5 * sizes.max())
    return tuple(encoding.names[j] for j in np.argsort(-sizes, kind="stable") if named[j])


def describe_covariates(encoding: Encoding, matter: Sequence[Any], means: str) -> tuple[str, ...]:
    """Say which columns matter for each regression, and how all were read."""
    subjects = zip((means, "spread", "share of zeros", "variances"), matter, strict=True)
    lists = {f"Covariates that matter for the {what}": names for what, names in subjects}
    names = encoding.names[: len(encoding.keys)]
    levels = {group.column: len(group.levels) for group in encoding.groups}
    numeric = {number.column for number in encoding.numbers if not number.of_missing}
    used = {*levels, *(number.column for number in encoding.numbers)}
    lists |= {
        "Read as numbers": [name for j, name in enumerate(names) if j in numeric],
        "Read as groups": [
            f"{name} ({levels[j]:,} levels)" for j, name in enumerate(names) if j in levels
        ],
        "Left out as constant, repeated or a label for each unit": [
            name for j, name in enumerate(names) if j not in used
        ],
    }
    sentences = tuple(f"{kind}: {_listed(columns)}." for kind, columns in lists.items() if columns)
    return ("No covariate clearly matters.",) * (not any(matter)) + sentences if names else ()


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
