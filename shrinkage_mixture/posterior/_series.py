"""The tails of Student's t and of a log gamma, as arithmetic that runs in vector instructions.

A change of variable makes each tail an integral of a normal density times a slowly varying
function. That function's Taylor series is integrated term by term, as DiDonato and Morris (1992)
do for the incomplete beta and Temme (1979) for the incomplete gamma. The last term estimates the
error, which is large only with very few degrees of freedom or very far out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from .._runtime import Floats, exp, inlined, log

_ROOT_PI = math.sqrt(math.pi)
# The series are asymptotic in the shape, which is half the df. Below this they say nothing.
LEAST_SHAPE = 1.0


def _erfcx_polynomial(degree: int = 13) -> Floats:
    """Return P, highest power first, such that erfcx(r) = u·P(2u − 1) for u = 3/(3 + r)."""
    fit = Chebyshev.interpolate(lambda x: erfcx(6.0 / (x + 1.0) - 3.0) * 2.0 / (x + 1.0), degree)
    return np.array(fit.convert(kind=Polynomial).coef[::-1], dtype=np.float64)


def _gamma_taylor(degree: int = 14) -> Floats:
    """Return the Taylor coefficients of η/m, where η²/2 = m − log(1 + m)."""
    m = np.ones(degree + 2)  # from m·m′ = η·(1 + m); m[k] is the coefficient of η to the k
    for k in range(2, degree + 2):
        m[k] = m[k - 1] / (k + 1) - 0.5 * m[2:k] @ m[k - 1 : 1 : -1]
    inverse = np.ones(degree + 1)
    for k in range(1, degree + 1):
        inverse[k] = -m[2 : k + 2] @ inverse[:k][::-1]
    return inverse


_ERFCX, _GAMMA_TAYLOR = _erfcx_polynomial(), _gamma_taylor()
# Of √((s/2)/sinh(s/2)), in powers of s².
_STUDENT_TAYLOR = np.array([1.0, -1 / 48, 1 / 2560, -61 / 7741440, 1261 / 7431782400])
_N_ERFCX, _N_GAMMA, _N_STUDENT = len(_ERFCX), len(_GAMMA_TAYLOR), len(_STUDENT_TAYLOR)


class Tail(NamedTuple):
    """A tail's probability and its estimated error, the density, and the log density's slope."""

    probability: float
    error: float
    density: float
    slope: float


@inlined
def _erfcx(r: float) -> float:
    u, total = 3.0 / (3.0 + r), 0.0
    for k in range(_N_ERFCX):
        total = total * (2.0 * u - 1.0) + _ERFCX[k]
    return u * total


@inlined
def student_constant(df: float) -> float:
    """Return the factor that makes each half of the series of a t hold ½."""
    inverse, term, total = 1.0 / (0.5 * df - 0.25), _ROOT_PI, _ROOT_PI
    for n in range(1, _N_STUDENT):
        term *= (2 * n - 1.5) * (2 * n - 0.5) * inverse * inverse
        total += _STUDENT_TAYLOR[n] * term
    return 0.5 / total


@inlined
def student_series(t: float, df: float, constant: float) -> Tail:
    """Return P(T ≤ t). With s = log(1 + t²/df), a tail integrates exp(−(df/2 − ¼)·s)/√s."""
    rate = 0.5 * df - 0.25
    inverse = 1.0 / rate
    ratio = min(t * t / df, 1e300)
    base = 1.0 + ratio
    shrink = 1.0 / base
    s = log(base) + (ratio - (base - 1.0)) * shrink  # The second term restores rounding's loss.
    power = math.sqrt(rate * s)
    total = integral = _ROOT_PI * _erfcx(power)
    for n in range(1, _N_STUDENT):
        integral = ((2 * n - 1.5) * integral + power) * inverse
        integral = ((2 * n - 0.5) * integral + power * s) * inverse
        power *= s * s
        total += _STUDENT_TAYLOR[n] * integral
    height = constant * exp(-rate * s)
    return Tail(
        height * total if t < 0.0 else 1.0 - height * total,
        height * _STUDENT_TAYLOR[_N_STUDENT - 1] * integral,
        2.0 * height * math.sqrt(rate / df * shrink * math.sqrt(shrink)),
        -t * (1.0 + 1.0 / df) * shrink,
    )


@inlined
def gamma_constant(shape: float) -> float:
    """Return the density of log(G/shape) at 0, for G ~ Gamma(shape)."""
    inverse, term, total = 1.0 / shape, 1.0, 1.0
    for k in range(1, (_N_GAMMA + 1) // 2):
        term *= (2 * k - 1) * inverse
        total += _GAMMA_TAYLOR[2 * k] * term
    return math.sqrt(shape / (2.0 * math.pi)) / total


@inlined
def gamma_series(u: float, shape: float, constant: float, lower: bool) -> Tail:
    """Return one tail of log(G/shape). With η²/2 = eᵘ − 1 − u, it integrates exp(−shape·η²/2)."""
    inverse, excess = 1.0 / shape, exp(u) - 1.0
    near_zero = 0.5 * u * u * (1.0 + u * (1 / 3 + u * (1 / 12 + u * (1 / 60 + u * (1 / 360)))))
    deviance = min(near_zero if abs(u) < 0.02 else excess - u, 1e6)
    side = 1.0 if u > 0.0 else -1.0
    eta = side * math.sqrt(2.0 * deviance)
    even = math.sqrt(0.5 * math.pi * inverse) * _erfcx(math.sqrt(shape * deviance))
    odd, power, total = 0.0, side, even
    for k in range(1, (_N_GAMMA + 1) // 2):
        odd = ((2 * k - 2) * odd + power) * inverse
        even = ((2 * k - 1) * even + power * eta) * inverse
        power *= eta * eta
        total += _GAMMA_TAYLOR[2 * k - 1] * odd + _GAMMA_TAYLOR[2 * k] * even
    density = constant * exp(-shape * deviance)
    return Tail(
        1.0 - density * total if (u > 0.0) == lower else density * total,
        density * abs(_GAMMA_TAYLOR[_N_GAMMA - 1]) * even,
        density,
        -shape * excess,
    )
