"""Tail probabilities and quantiles of mixtures of Student's t or of log inverse gammas.

SciPy's functions take some 300 ns each, and one interval needs thousands. These take a
fifth of that, and keep their relative accuracy far into the tails.
"""

import math

from .._runtime import Floats, helper, kernel

_ROOT_2, _ROOT_2PI = math.sqrt(2.0), math.sqrt(2.0 * math.pi)
_LARGE_DF, _LARGE_SHAPE = 60.0, 1000.0
_PRECISION = 1e-14


@helper
def _log_constant(shape: float, student: bool) -> float:
    if student and shape > _LARGE_DF:
        return -math.log(_ROOT_2PI) - (0.25 - 1.0 / (24.0 * shape * shape)) / shape
    if student:
        ratio = math.lgamma(0.5 * shape + 0.5) - math.lgamma(0.5 * shape)
        return ratio - 0.5 * math.log(math.pi * shape)
    if shape > _LARGE_SHAPE:
        return 0.5 * math.log(shape) - math.log(_ROOT_2PI) - 1.0 / (12.0 * shape)
    return shape * (math.log(shape) - 1.0) - math.lgamma(shape)


@helper
def _student(t: float, df: float, constant: float) -> tuple[float, float, float]:
    """Return P(T ≤ t), the density, and the derivative of the log density."""
    t = min(max(t, -1e150), 1e150)
    square = t * t
    deviance = square if df > 1e15 else df * math.log1p(square / df)
    density = math.exp(constant - 0.5 * deviance * (1.0 + 1.0 / df))
    if df > _LARGE_DF and deviance < df:
        # Hill's (1970) transformation to a normal deviate. Beyond y = 2000 the tail is 0.
        y = min(deviance * (1.0 - 0.5 / df), 2000.0)
        b = 48.0 * min(df - 0.5, 1e15) ** 2
        inner = (((-0.4 * y - 3.3) * y - 24.0) * y - 85.5) / (0.8 * y * y + 100.0 + b)
        tail = 0.5 * math.erfc(((inner + y + 3.0) / b + 1.0) * math.sqrt(y) / _ROOT_2)
    elif square < min(df, 9.0):
        tail = 0.5 - abs(t) * density * _series(0.5 * df + 0.5, 1.5, square / (df + square))
    elif density > 0.0:
        tail = abs(t) * density / df * _series(0.5 * df + 0.5, 0.5 * df + 1.0, df / (df + square))
    else:
        tail = 0.0
    return tail if t < 0.0 else 1.0 - tail, density, -t * (1.0 + 1.0 / df) / (1.0 + square / df)


@helper
def _series(a: float, c: float, x: float) -> float:
    # The hypergeometric function F(a, 1; c; x).
    total = term = 1.0
    while term > _PRECISION * total:
        term *= x * a / c
        total, a, c = total + term, a + 1.0, c + 1.0
    return total


@helper
def _log_gamma(u: float, a: float, constant: float, lower: bool) -> tuple[float, float, float]:
    """Return one tail of U = log(G/a) for G ~ Gamma(a), the density, and its log derivative."""
    u = min(u, 600.0)
    excess = math.expm1(u)
    x, deviance = a * math.exp(u), max(excess - u, 0.0)
    density = math.exp(constant - a * deviance)
    if density == 0.0:
        return 1.0 if (u > 0.0) == lower else 0.0, 0.0, 0.0
    if a > _LARGE_SHAPE:
        # The first term of Temme's (1979) uniform expansion.
        eta = math.copysign(math.sqrt(2.0 * deviance), u)
        term = density / a * (1.0 / excess - 1.0 / eta if abs(u) > 1e-3 else u / 12.0 - 1.0 / 3.0)
        sign = -1.0 if lower else 1.0
        return 0.5 * math.erfc(sign * eta * math.sqrt(0.5 * a)) + sign * term, density, a - x
    if x < a + 1.0 + 3.0 * math.sqrt(a):
        total = term = 1.0 / a
        c = a
        while term > _PRECISION * total:
            c += 1.0
            term *= x / c
            total += term
        return density * total if lower else 1.0 - density * total, density, a - x
    # Legendre's continued fraction, from its 40th term back.
    fraction = 0.0
    for i in range(40, 0, -1):
        fraction = i * (a - i) / (x + 2.0 * i + 1.0 - a + fraction)
    above = density / (x + 1.0 - a + fraction)
    return 1.0 - above if lower else above, density, a - x


@helper
def _gather(
    atoms: Floats, j: int, least_weight: float, student: bool, kept: Floats
) -> int:  # fmt: skip
    size, previous, constant = 0, -1.0, 0.0
    for a in range(atoms.shape[1]):
        if atoms[0, a, j] > least_weight:
            for i in range(4):
                kept[size, i] = atoms[i, a, j]
            if kept[size, 3] != previous:
                previous = kept[size, 3]
                constant = _log_constant(previous, student)
            kept[size, 4] = constant
            size += 1
    return size


@helper
def _below(kept: Floats, size: int, y: float, sign: float, student: bool) -> tuple[float, ...]:
    """Return P(sign·Y ≤ y), and its first two derivatives in y."""
    total = first = second = 0.0
    for a in range(size):
        weight, inverse_scale = kept[a, 0], 1.0 / kept[a, 2]
        z = (y - sign * kept[a, 1]) * inverse_scale
        if student:
            tail, density, slope = _student(z, kept[a, 3], kept[a, 4])
        else:
            tail, density, slope = _log_gamma(-sign * z, kept[a, 3], kept[a, 4], sign < 0.0)
            slope *= -sign
        total += weight * tail
        first += weight * density * inverse_scale
        second += weight * density * slope * inverse_scale**2
    return total, first, second


@helper
def _solve(kept: Floats, size: int, p: float, z: float, sign: float, student: bool) -> float:
    """Return the y with P(sign·Y ≤ y) = p ≤ ½, by Halley's method on log P within a bracket."""
    centre = variance = 0.0
    for a in range(size):
        centre += kept[a, 0] * kept[a, 1]
    for a in range(size):
        own = kept[a, 2] ** 2 * (1.0 + 2.5 / kept[a, 3]) if student else 1.0 / kept[a, 3]
        variance += kept[a, 0] * ((kept[a, 1] - centre) ** 2 + own)
    reach = math.sqrt(variance)
    y, low, high, last = sign * centre + z * reach, -math.inf, math.inf, math.inf
    for _ in range(1500):
        total, first, second = _below(kept, size, y, sign, student)
        if total < p:
            low = y
        else:
            high = y
        miss, slope = math.log(total / p), first / total
        step = -miss / slope
        step /= min(max(1.0 + 0.5 * step * (second / first - slope), 0.5), 2.0)
        if abs(miss) < 5e-4 and abs(step * second) < 2e-3 * first:
            return y + step
        bracketed = high - low < math.inf
        if not (low < y + step < high and abs(step) < (0.7 * last if bracketed else 3.0 * reach)):
            step = 0.5 * (low + high) - y if bracketed else math.copysign(3.0 * reach, p - total)
        if y + step == y or abs(miss) < _PRECISION:
            break
        y, last, reach = y + step, abs(step), 3.0 * reach
    return y


@kernel
def evaluate(
    atoms: Floats, student: bool, sign: Floats, values: Floats, invert: bool, start: Floats,
    kept: Floats, out: Floats,
) -> None:  # fmt: skip
    """Write P(sign·Y ≤ value), or with ``invert`` the y at which that equals the value.

    ``atoms`` stacks weight, location, scale and shape, each (atoms, units). Y is location +
    scale·T with ``student``, and otherwise location − log(G/shape). ``sign``, ``values``,
    ``start`` (normal quantiles of the values) and ``out`` are (points, units). ``kept`` is
    scratch space of shape (atoms, 5).
    """
    for j in range(atoms.shape[2]):
        least = 1.0
        for i in range(len(values)):
            least = min(least, values[i, j])
        size = _gather(atoms, j, 1e-10 * least if invert else 0.0, student, kept)
        for i in range(len(values)):
            if invert:
                out[i, j] = _solve(kept, size, values[i, j], start[i, j], sign[i, j], student)
            else:
                out[i, j] = _below(kept, size, values[i, j], sign[i, j], student)[0]
