"""Logarithms and exponentials that the compiler can turn into vector instructions.

The C library's are opaque calls, which keep a loop scalar. These are plain arithmetic, and
agree with NumPy's to about 1e-14.
"""

import math

import numpy as np

from ._jit import inlined

# Adding this to a small number leaves its nearest integer in the low bits.
_ROUNDER = 1.5 * 2.0**52
# Sums of exponentials up to this size cannot overflow.
_MAX_EXPONENT = 600.0
# Taylor coefficients, highest power first. Twelve of exp, and nine of 2·artanh(s)/s in powers of
# s², reach double precision on the reduced ranges.
_EXP = tuple(1 / math.factorial(k) for k in reversed(range(12)))
_ARTANH = tuple(2 / (2 * k + 1) for k in reversed(range(9)))


@inlined
def _alternate_terms(coefficients: tuple[float, ...], first: int, x: float) -> float:
    """Apply Horner's rule to every second coefficient. Two such halves run side by side."""
    total = coefficients[first]
    for k in range(first + 2, len(coefficients), 2):
        total = coefficients[k] + x * total
    return total


@inlined
def log(x: float) -> float:
    """Return the logarithm of a positive, finite, normal number."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - np.float64(math.sqrt(0.5)).view(np.int64)) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # in [√½, √2)
    # log m = 2 artanh s, with s = (m − 1)/(m + 1)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    even, odd = _alternate_terms(_ARTANH, 0, s2 * s2), _alternate_terms(_ARTANH, 1, s2 * s2)
    power = np.int64(exponent + np.float64(_ROUNDER).view(np.int64)).view(np.float64) - _ROUNDER
    return power * math.log(2.0) + s * (even + s2 * odd)


@inlined
def exp(x: float) -> float:
    """Return the exponential: 0 below −600 or for NaN, and capped at exp(600)."""
    capped = x if x < _MAX_EXPONENT else _MAX_EXPONENT
    rounded = capped * (1.0 / math.log(2.0)) + _ROUNDER
    power = rounded - _ROUNDER
    high = np.float64(np.float32(math.log(2.0)))  # short enough for an exact product
    r = capped - power * high - power * (math.log(2.0) - high)  # in ±log(2)/2
    even, odd = _alternate_terms(_EXP, 1, r * r), _alternate_terms(_EXP, 0, r * r)
    two_to_power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return (even + r * odd) * two_to_power if x > -_MAX_EXPONENT else 0.0


@inlined
def lgamma(x: float) -> float:
    """Return log Γ(x) for positive x, to 1e-9, by Stirling's series at x + 5."""
    y = x + 5.0
    r = 1.0 / y
    series = r * (1 / 12 - r * r * (1 / 360 - r * r * (1 / 1260 - r * r * (1 / 1680))))
    steps = x * (x + 1.0) * (x + 2.0) * (x + 3.0) * (x + 4.0)
    return (y - 0.5) * log(y) - y + 0.5 * math.log(2.0 * math.pi) + series - log(steps)
