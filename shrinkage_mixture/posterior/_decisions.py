"""What a posterior says about a unit in relation to the others."""

from collections.abc import Callable
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from .._input import align, is_instance, read_labels
from .._runtime import Floats, Seed, as_generator

if TYPE_CHECKING:
    from ._posterior import Posterior

# Joint draws come in batches, and 4,000 in all leave a standard error of at most 0.008.
_BATCHES, _BATCH_DRAWS = 16, 250
# The most units that are drawn so often. Any others are a crowd, which is drawn once a batch.
_CONTENDERS = 2000


def s_values(sign_error_rate: Floats) -> Floats:
    """Return the average sign error rate of the units whose rate is no larger (Stephens, 2017)."""
    # Units with the same data must tie, though their rates may differ in the last digits.
    _, rank, ties = np.unique(np.float32(sign_error_rate), return_inverse=True, return_counts=True)
    return (np.bincount(rank, sign_error_rate).cumsum() / ties.cumsum())[rank]


def top_chances(posterior: "Posterior", k: int, sign: float, groups: Any, rng: Generator) -> Floats:
    """Return each unit's chance that sign·μ is among the k largest of its group."""
    if k == (q := len(posterior._summary)) and groups is None:
        return np.ones(q)
    if q <= _CONTENDERS or groups is not None:
        return average_within(lambda x: _places(sign * x, k, np.empty(0)), posterior, groups, rng)

    draws = sign * posterior._sample(_BATCHES, rng)[0]
    ends = np.array([np.partition(row, [q - k - 1, q - k])[[q - k - 1, q - k]] for row in draws])
    # The top ends between two bounds, which stand clear of any units that are tied at them.
    high, low = np.nextafter([ends.max(), ends.min()], [np.inf, -np.inf])
    edges = np.array([high, *np.quantile(ends, [5 / 6, 1 / 2, 1 / 6]), low])[:, None]
    chances = posterior.of_mean.sf(edges) if sign > 0 else posterior.of_mean.cdf(-edges)
    # The contenders are those to whom it matters most where the top ends.
    out, stake = chances[1:-1].mean(axis=0), chances[-1] - chances[0]
    crowd, contenders = np.split(np.argsort(stake), [q - _CONTENDERS])
    part, out[contenders] = posterior._take(contenders), 0.0
    for row in draws:
        own = sign * part._sample(_BATCH_DRAWS, rng)[0]
        out[contenders] += _places(own, k, np.sort(row[crowd])).mean(axis=0) / _BATCHES
    # Any places that are left go to the crowd by its stakes. So exact zeros share them fairly.
    out[crowd] += (k - out.sum()) * stake[crowd] / (stake[crowd].sum() or 1.0)
    return np.clip(out, 0.0, 1.0)


def average_within(measure: Callable, posterior: "Posterior", groups: Any, seed: Seed) -> Floats:
    """Average a function of joint draws, which it gets in the shape (draws, groups, their units).

    Groups of one size are drawn together, about `_CONTENDERS` units at a time. A larger group is
    drawn alone and less often, so that the memory stays in proportion to its units.
    """
    q, names, rng = len(posterior._summary), posterior._summary.names, as_generator(seed)
    if names is not None and any(is_instance(groups, "pandas", c) for c in ("Series", "DataFrame")):
        groups = align(groups, names, "groups", "the units'")
    codes = np.zeros(q, np.int64) if groups is None else read_labels(groups, "groups").factor.codes
    if len(codes) != q or codes.min() < 0:
        raise ValueError(f"groups has {np.sum(codes >= 0)} labels, but there are {q} units.")
    out, order, sizes = np.zeros(q), codes.argsort(kind="stable"), np.bincount(codes)
    for size in np.unique(sizes):
        members = order[sizes[codes[order]] == size].reshape(-1, size)
        n_draws = np.clip(_BATCH_DRAWS * _CONTENDERS // size, _BATCHES, _BATCH_DRAWS)
        for units in np.array_split(members, ceil(len(members) / ceil(_CONTENDERS / size))):
            part = posterior._take(units.ravel())
            batches = (part._sample(n_draws, rng)[0] for _ in range(_BATCHES))
            out[units] = sum(measure(x.reshape(-1, *units.shape)).mean(axis=0) for x in batches)
    return out / _BATCHES


def _places(draws: Floats, k: int, rivals: Floats) -> Floats:
    """Return 1 for the draws that are among the k largest on the last axis, and otherwise 0.

    The same sorted rivals compete in every row. Those tied at the edge share the places left.
    """
    safe = min(max(k - draws.shape[-1] - 1, 0), len(rivals))  # These have a place in any case.
    near = np.tile(rivals[::-1][safe:k], (*draws.shape[:-1], 1))
    last = np.sort(np.concatenate([draws, near], axis=-1))[..., safe - k :][..., :1]
    above, tied = draws > last, draws == last
    start, end = (np.searchsorted(rivals, last, side) for side in ("left", "right"))
    left = k - above.sum(-1, keepdims=True) - (len(rivals) - end)
    return above + tied * np.minimum(left / (tied.sum(-1, keepdims=True) + end - start), 1.0)
