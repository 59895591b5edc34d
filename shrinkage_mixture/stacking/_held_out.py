"""How well the candidates predict rows that they are not shown."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.random import Generator

from .._input import Summary, Table, spread_out
from .._runtime import Floats, Ints, Mask
from ..posterior import Scaling
from ._interface import Fitted

_MOST_FOLDS = 5
_MOST_UNITS = 4000
# Each fold reads the table again, for up to _MOST_UNITS columns.
_MOST_CELLS = 10_000_000
_LEAST_UNITS = 5


def has_spare_rows(table: Table | None, summary: Summary) -> bool:
    """Whether enough units still have a sample variance after a row is taken away."""
    if table is None or summary.known:
        return False
    return bool(np.count_nonzero(summary.n > 2) >= max(_LEAST_UNITS, 0.1 * len(summary)))


def can_afford_folds(table: Table) -> bool:
    """Whether holding rows out takes no more than a few seconds."""
    return table.shape[0] * min(table.shape[1], _MOST_UNITS) <= _MOST_CELLS


def held_out_errors(
    table: Table, usable: Mask, scaling: Scaling, candidates: Sequence[Fitted], rng: Generator
) -> tuple[Floats, Floats]:
    """Return errors for the means and for the variances, each (candidates, folds, units).

    A mean is judged by the mean of the held-out rows, and a variance by their variance,
    which takes two. Where a unit has too few cells in a fold, its errors are 0.
    """
    columns = np.flatnonzero(usable)[spread_out(int(usable.sum()), _MOST_UNITS)]
    whole = scaling.apply(table.summarize(columns=columns))[0]
    variance = np.nan_to_num(whole.variance, nan=1.0)
    # A few wildly noisy units must not decide for all.
    damping = np.minimum(30.0 * np.percentile(variance, 90, method="lower") / variance, 1.0)
    rows = rng.permutation(table.shape[0])

    def errors(fold: Ints, of_variance: bool) -> Floats:
        part, seen = scaling.apply(table.summarize(np.setdiff1d(rows, fold), columns))
        raw = table.summarize(np.sort(fold), columns)
        held = raw.standardized(scaling.location, scaling.scale)
        scored = seen & (held.n > of_variance)
        target = (held.variance if of_variance else held.mean)[scored]
        factor = (damping if of_variance else np.sqrt(damping))[scored]
        out = np.zeros((len(candidates), len(columns)))
        for row, candidate in zip(out, candidates, strict=True):
            predicted = candidate.predict(part.take(scored), whole.take(scored))[of_variance]
            row[scored] = factor * (predicted - target)
        return out

    singles = np.array_split(rows, min(len(rows), _MOST_FOLDS))
    if len(rows) <= 4:
        pairs = [np.array(pair) for pair in combinations(rows, 2)]
    else:
        pairs = np.array_split(rows, min(len(rows) // 2, _MOST_FOLDS))
    return (
        np.stack([errors(fold, False) for fold in singles], axis=1),
        np.stack([errors(fold, True) for fold in pairs], axis=1),
    )
