"""Tail probabilities and quantiles of mixtures of Student's t or of inverse gammas.

A unit's atoms are first gathered into the rows of a small array, without those of negligible
weight, and with equal neighbours merged. Loops over that array run in vector instructions.
Probabilities have a relative error below 1e-5, however small they are.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._runtime import Floats, helper, kernel, log, summing
from ._exact import log_constant, log_gamma_tail, student_tail
from ._series import LEAST_SHAPE, gamma_constant, gamma_series, student_constant, student_series

# The rows of a unit's gathered atoms. Y is location + T/steepness, or location − log(G/shape).
_WEIGHT, _LOCATION, _STEEPNESS, _SHAPE, _CONSTANT = range(5)
# Atoms are padded to a multiple of the widest vector register, so that no loop has a remainder.
_LANES = 8
# The atoms that are left out hold at most this share of a probability.
_NEGLIGIBLE = 1e-7
# The series' own estimate of their relative error may reach the first in an answer, and the
# second on the way to a quantile.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-5, 1e-2
# Below this, the vector exponential has given out.
_LEAST_SERIES = 1e-250
_MOST_SHAPE = 1e15


class _Sums(NamedTuple):
    probability: float
    first: float  # derivative
    second: float
    error: float


class _Outline(NamedTuple):
    """What the search for a quantile knows of a mixture at the start."""

    mean: float
    std: float
    skewness: float
    roughness: float  # the average of 1/scale³


def evaluate(atoms: Floats, student: bool, side: Floats, values: Floats, invert: bool) -> Floats:
    """Return P(side·Y ≤ value), or with ``invert`` the y at which that equals the value.

    ``atoms`` has shape (4, atoms, units). With ``student``, it holds weight, location, squared
    scale and df, and Y is Student's t. Otherwise it holds weight, rate, anything and shape, and
    Y is the logarithm of an inverse gamma. ``side`` and ``values`` are (points, units).
    """
    side, values = np.array(side, order="C"), np.array(values, order="C")
    out = ndtri(values) if invert else np.empty_like(values)
    scratch = np.empty((_CONSTANT + 1, atoms.shape[1] + _LANES))
    _evaluate(atoms, student, side, values, invert, scratch, out)
    return out


@helper
def _gather(atoms: Floats, j: int, student: bool, least_weight: float, kept: Floats) -> int:
    """Copy unit j's atoms that matter, without exact zeros, and return their padded number."""
    size, total, last = 0, 0.0, (math.nan, math.nan, math.nan)
    for a in range(atoms.shape[1]):
        weight = atoms[0, a, j]
        if weight > least_weight:
            atom = atoms[1, a, j], atoms[2, a, j] if student else 1.0, atoms[3, a, j]
            if atom[1] == 0.0:
                continue
            total += weight
            if atom[0] == last[0] and atom[1] == last[1] and atom[2] == last[2]:
                kept[_WEIGHT, size - 1] += weight
            else:
                kept[_WEIGHT, size], last = weight, atom
                kept[_LOCATION, size], kept[_STEEPNESS, size], kept[_SHAPE, size] = atom
                size += 1
    while size % _LANES:
        kept[_WEIGHT, size] = 0.0
        for row in range(_LOCATION, _CONSTANT):
            kept[row, size] = kept[row, size - 1]
        size += 1
    weights, location, steepness = kept[_WEIGHT], kept[_LOCATION], kept[_STEEPNESS]
    shape, constant = kept[_SHAPE], kept[_CONSTANT]
    for a in range(size):
        weights[a] /= total
    if student:
        for a in range(size):
            steepness[a] = 1.0 / math.sqrt(steepness[a])
        for a in range(size):
            constant[a] = student_constant(max(shape[a], 2.0 * LEAST_SHAPE))
    else:
        for a in range(size):
            location[a] = log(location[a] / shape[a])
        for a in range(size):
            constant[a] = gamma_constant(max(shape[a], LEAST_SHAPE))
    return size


@summing
def _by_series(kept: Floats, size: int, student: bool, y: float, side: float) -> _Sums:
    """Return P(side·Y ≤ y), its first two derivatives in y, and an estimate of its error."""
    weights, location, steepness = kept[_WEIGHT], kept[_LOCATION], kept[_STEEPNESS]
    shape, constant = kept[_SHAPE], kept[_CONSTANT]
    total = first = second = error = 0.0
    if student:
        for a in range(size):
            df = min(max(shape[a], 2.0 * LEAST_SHAPE), _MOST_SHAPE)
            tail = student_series((y - side * location[a]) * steepness[a], df, constant[a])
            density = weights[a] * tail.density * steepness[a]
            total += weights[a] * tail.probability
            error += weights[a] * (tail.error if df <= shape[a] else 1.0)
            first += density
            second += density * tail.slope * steepness[a]
    else:
        for a in range(size):
            u = location[a] - side * y
            tail = gamma_series(u, max(shape[a], LEAST_SHAPE), constant[a], side < 0.0)
            total += weights[a] * tail.probability
            error += weights[a] * (tail.error if shape[a] >= LEAST_SHAPE else 1.0)
            first += weights[a] * tail.density
            second -= weights[a] * tail.density * tail.slope * side
    return _Sums(total, first, second, error)


@helper
def _one_by_one(kept: Floats, size: int, student: bool, y: float, side: float) -> _Sums:
    """Return the same for any parameters, some ten times more slowly."""
    total = first = second = 0.0
    for a in range(size):
        weight, steepness, shape = kept[_WEIGHT, a], kept[_STEEPNESS, a], kept[_SHAPE, a]
        if weight == 0.0:
            break
        z, constant = (y - side * kept[_LOCATION, a]) * steepness, log_constant(shape, student)
        if student:
            tail, density, slope = student_tail(z, shape, constant)
        else:
            tail, density, slope = log_gamma_tail(-side * z, shape, constant, side < 0.0)
            slope *= -side
        total += weight * tail
        first += weight * density * steepness
        second += weight * density * slope * steepness**2
    return _Sums(total, first, second, 0.0)


@helper
def _is_within(sums: _Sums, tolerance: float) -> bool:
    return sums.error <= tolerance * sums.probability and sums.probability > _LEAST_SERIES


@summing
def _outline(kept: Floats, size: int, student: bool) -> _Outline:
    weights, location, steepness = kept[_WEIGHT], kept[_LOCATION], kept[_STEEPNESS]
    shape, centre = kept[_SHAPE], 0.0
    for a in range(size):
        centre += weights[a] * location[a]
    first = second = third = roughness = 0.0
    for a in range(size):
        # Each atom's cumulants, to the second order in 1/shape.
        inverse, distance = 1.0 / shape[a], location[a] - centre
        if student:
            variance, skew = (1.0 + 2.5 * inverse) / (steepness[a] * steepness[a]), 0.0
        else:
            variance, skew = inverse * (1.0 + 0.5 * inverse), inverse * inverse * (1.0 + inverse)
            distance += inverse * (0.5 + inverse / 12.0)
        first += weights[a] * distance
        second += weights[a] * (distance * distance + variance)
        third += weights[a] * (distance * (distance * distance + 3.0 * variance) + skew)
        roughness += weights[a] / (variance * math.sqrt(variance))
    variance = second - first * first
    skewness = (third - first * (3.0 * variance + first * first)) / (variance * math.sqrt(variance))
    return _Outline(centre + first, math.sqrt(variance), skewness, roughness)


@helper
def _solve(
    kept: Floats, size: int, student: bool, outline: _Outline, p: float, z: float, side: float
) -> float:
    """Return the y with P(side·Y ≤ y) = p ≤ ½, by Halley's method on log P within a bracket."""
    # The start is Cornish and Fisher's, as far as that is a small correction to the normal's z.
    correction = side * outline.skewness * (z * z - 1.0) / 6.0
    z += correction if abs(correction) < 1.0 else 0.0
    y, reach = side * outline.mean + z * outline.std, outline.std
    low, high, last, careful = -math.inf, math.inf, math.inf, False
    for _ in range(1500):
        sums = _by_series(kept, size, student, y, side)
        # A probability far below p sends the search the right way, whatever its digits.
        rough = sums.error <= _ROUGH_TOLERANCE * max(sums.probability, p) and p > _LEAST_SERIES
        if careful or not rough:
            sums = _one_by_one(kept, size, student, y, side)
        total, first, second, error = sums
        if total + error < p:
            low = y
        elif total - error >= p:
            high = y
        miss, slope = math.log(total / p), first / total
        step = -miss / slope
        step /= min(max(1.0 + 0.5 * step * (second / first - slope), 0.5), 2.0)
        # A step leaves about the cube of its size, unless it runs into a narrow atom.
        smooth = abs(miss) < 0.05 and outline.roughness * abs(step) ** 3 < 2e-4 * min(p, 0.025)
        if smooth or (abs(miss) < 5e-4 and abs(step * second) < 2e-3 * first):
            if error <= _TOLERANCE * total:
                return y + step
            y, careful = y + step, True
            continue
        bracketed = high - low < math.inf
        if not (low < y + step < high and abs(step) < (0.7 * last if bracketed else 3.0 * reach)):
            step = 0.5 * (low + high) - y if bracketed else math.copysign(3.0 * reach, p - total)
        if y + step == y or abs(miss) < 1e-14:
            break
        y, last, reach = y + step, abs(step), 3.0 * reach
        careful = careful or (abs(total - p) <= error and error > _TOLERANCE * total)
    return y


@kernel
def _evaluate(
    atoms: Floats, student: bool, side: Floats, values: Floats, invert: bool, kept: Floats,
    out: Floats,
) -> None:  # fmt: skip
    for j in range(atoms.shape[2]):
        # No probability that is asked for or found may be below the floor.
        floor = 1.0 if invert else 0.0
        for i in range(len(values) if invert else 0):
            floor = min(floor, values[i, j])
        size = _gather(atoms, j, student, _NEGLIGIBLE * floor / atoms.shape[1], kept)
        if size == 0:  # The mean is surely 0.
            for i in range(len(values)):
                out[i, j] = 0.0
        elif invert:
            outline = _outline(kept, size, student)
            for i in range(len(values)):
                out[i, j] = _solve(
                    kept, size, student, outline, values[i, j], out[i, j], side[i, j]
                )
        else:
            for i in range(len(values)):
                sums = _by_series(kept, size, student, values[i, j], side[i, j])
                if not _is_within(sums, _TOLERANCE):
                    sums = _one_by_one(kept, size, student, values[i, j], side[i, j])
                out[i, j] = sums.probability
