"""What a posterior says about a unit in relation to the others."""

from collections.abc import Callable, Iterable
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
    rate = sign_error_rate.astype(np.float32)
    ordered = np.sort(sign_error_rate)
    count = np.searchsorted(ordered.astype(np.float32), rate, side="right")
    return np.cumsum(ordered)[count - 1] / count


def top_probabilities(posterior: "Posterior", k: int, sign: float, rng: Generator) -> Floats:
    """Return each unit's chance that sign·μ is among the k largest. The chances sum to k."""
    q = len(posterior._summary)
    if k == q:
        return np.ones(q)
    if q <= _CONTENDERS:
        return _count_places(posterior, np.empty((_BATCHES, 0)), k, sign, rng)

    draws = posterior._sample(_BATCHES, rng)[0]
    draws *= sign
    edges = _edges_of_the_top(draws, k)[:, None]
    chances = posterior.of_mean.sf(edges) if sign > 0 else posterior.of_mean.cdf(-edges)
    # The contenders are those to whom it matters most where the top ends.
    out, stake = chances[1:-1].mean(axis=0), chances[-1] - chances[0]
    crowd, contenders = np.split(np.argsort(stake), [q - _CONTENDERS])
    rivals = (np.sort(row[crowd]) for row in draws)
    out[contenders] = _count_places(posterior._take(contenders), rivals, k, sign, rng)
    # Any places that are left go to the crowd by its stakes. So exact zeros share them fairly.
    out[crowd] += (k - out.sum()) * stake[crowd] / (stake[crowd].sum() or 1.0)
    return np.clip(out, 0.0, 1.0)


def _edges_of_the_top(draws: Floats, k: int) -> Floats:
    """Return values where the top may end: a high bound, three likely ones and a low bound."""
    q = draws.shape[1]
    ends = np.array([np.partition(row, [q - k - 1, q - k])[[q - k - 1, q - k]] for row in draws])
    # The bounds stand clear of any units that are tied at them.
    high, low = np.nextafter([ends.max(), ends.min()], [np.inf, -np.inf])
    return np.array([high, *np.quantile(ends, [5 / 6, 1 / 2, 1 / 6]), low])


def _count_places(
    posterior: "Posterior", rivals: Iterable[Floats], k: int, sign: float, rng: Generator
) -> Floats:
    """Return how often each unit has one of k places, against each batch's sorted rivals."""
    q = len(posterior._summary)
    places, safe = np.zeros(q), max(k - q - 1, 0)  # So many rivals have a place in any case.
    for others in rivals:
        draws = sign * posterior._sample(_BATCH_DRAWS, rng)[0]
        near = np.tile(others[::-1][safe:k], (_BATCH_DRAWS, 1))
        last = np.partition(np.hstack([draws, near]), safe - k, axis=1)[:, safe - k]
        above, tied = draws > last[:, None], draws == last[:, None]
        start, end = (np.searchsorted(others, last, side) for side in ("left", "right"))
        # Units that are tied at the edge share the places that are left.
        left = k - above.sum(axis=1) - (len(others) - end)
        places += above.sum(axis=0) + (left / (tied.sum(axis=1) + end - start)) @ tied
    return places / (_BATCHES * _BATCH_DRAWS)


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
            for _ in range(_BATCHES):
                draws = part._sample(n_draws, rng)[0].reshape(-1, *units.shape)
                out[units] += measure(draws).mean(axis=0)
    return out / _BATCHES


def top_places(draws: Floats, k: int) -> Floats:
    """Return 1 for the k largest on the last axis, and otherwise 0. Tied draws share a place."""
    last = np.sort(draws)[..., -k:][..., :1]
    above, tied = (draws > last).sum(-1, keepdims=True), (draws == last).sum(-1, keepdims=True)
    return (draws > last) + (draws == last) * np.minimum((k - above) / tied, 1.0)
