"""One tail of Student's t or of a log gamma, for any parameters, one at a time.

These keep their relative accuracy far into the tails. They serve where `_series` is too rough.
"""

import math

from .._runtime import helper

_ROOT_2, _ROOT_2PI = math.sqrt(2.0), math.sqrt(2.0 * math.pi)
_LARGE_DF, _LARGE_SHAPE = 60.0, 1000.0
_PRECISION = 1e-10


@helper
def log_constant(shape: float, student: bool) -> float:
    """Return the logarithm of the density at 0."""
    if student and shape > _LARGE_DF:
        return -math.log(_ROOT_2PI) - (0.25 - 1.0 / (24.0 * shape * shape)) / shape
    if student:
        ratio = math.lgamma(0.5 * shape + 0.5) - math.lgamma(0.5 * shape)
        return ratio - 0.5 * math.log(math.pi * shape)
    if shape > _LARGE_SHAPE:
        return 0.5 * math.log(shape) - math.log(_ROOT_2PI) - 1.0 / (12.0 * shape)
    return shape * (math.log(shape) - 1.0) - math.lgamma(shape)


@helper
def student_tail(t: float, df: float, constant: float) -> tuple[float, float, float]:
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
        tail = 0.5 - abs(t) * density * _hypergeometric(0.5 * df + 0.5, 1.5, square / (df + square))
    elif density > 0.0:
        tail = (
            abs(t)
            * density
            / df
            * _hypergeometric(0.5 * df + 0.5, 0.5 * df + 1.0, df / (df + square))
        )
    else:
        tail = 0.0
    return tail if t < 0.0 else 1.0 - tail, density, -t * (1.0 + 1.0 / df) / (1.0 + square / df)


@helper
def _hypergeometric(a: float, c: float, x: float) -> float:
    # The hypergeometric function F(a, 1; c; x).
    total = term = 1.0
    while term > _PRECISION * total:
        term *= x * a / c
        total, a, c = total + term, a + 1.0, c + 1.0
    return total


@helper
def log_gamma_tail(u: float, a: float, constant: float, lower: bool) -> tuple[float, float, float]:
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
    # Legendre's continued fraction, from a late term back. A larger shape needs more terms.
    fraction = 0.0
    for i in range(14 if a < 10.0 else 40, 0, -1):
        fraction = i * (a - i) / (x + 2.0 * i + 1.0 - a + fraction)
    above = density / (x + 1.0 - a + fraction)
    return 1.0 - above if lower else above, density, a - x
