"""Which covariates a regression relies on, and the report's sentences about them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._encoding import Encoding
from ._layout import Term
from ._limits import OUTLYING
from ._solver import Solution

_MOST_NAMED = 8  # A longer list would not be read.


def importance(fit: Solution, log_ratios: dict[Any, float], encoding: Encoding) -> tuple[str, ...]:
    """Return the names of the columns that matter, by the variance that they explain.

    A covariate matters if its effect is beyond chance, among so many. Correlated numbers hide each
    other's effects, so one that explains half as much as the strongest is named too.
    """
    (keys, x, _), (sizes, evidence) = fit.model.bases[0], np.zeros((2, len(encoding.names)))
    for j, (column, _) in enumerate(encoding.groups):
        sizes[column], evidence[column] = fit.variances[j], 2.0 * log_ratios[j]
    source = np.full(len(keys), -1)
    for term in (key for key in fit.variances if isinstance(key, Term)):
        source[[key == term for key in keys]] = [encoding.numbers[j].column for j in term.features]
    for column in set(source[1:]):
        own = np.flatnonzero(source == column)
        size, *errors = np.var(x[:, own] @ np.column_stack([fit.mean[own], fit.root[own]]), axis=0)
        sizes[column] += size
        evidence[column] += size / sum(errors)
    named = (evidence > OUTLYING**2 + 2.0 * np.log(len(sizes))) | (sizes > 0.5 * sizes.max())
    return tuple(encoding.names[j] for j in np.argsort(-sizes, kind="stable") if named[j])


def describe_covariates(encoding: Encoding, matter: Sequence[Any], means: str) -> tuple[str, ...]:
    """Say which columns matter for each regression, and how all were read."""
    subjects = zip((means, "spread", "share of zeros", "variances"), matter, strict=True)
    lists = {f"Covariates that matter for the {what}": names for what, names in subjects}
    names, numbers = encoding.names, encoding.numbers
    groups = {j: f"{names[j]} ({len(levels):,} levels)" for j, levels in encoding.groups}
    unused = sorted({*range(len(names))} - {*groups, *(number.column for number in numbers)})
    lists["Read as numbers"] = [names[n.column] for n in numbers if not n.of_missing]
    lists["Read as groups"] = [groups[j] for j in sorted(groups)]
    lists["Left out as constant, repeated or a label for each unit"] = [names[j] for j in unused]
    sentences = tuple(f"{kind}: {_listed(columns)}." for kind, columns in lists.items() if columns)
    return ("No covariate clearly matters.",) * (bool(names) and not any(matter)) + sentences


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
