"""The candidates: normal hyperpriors on the mixture's parameters, each with a prior probability."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import helmert

from .._runtime import Floats
from ._bins import weighted_quantile
from ._likelihood import Nodes
from ._mixture import MixtureFrame, Predictor


class Shape(NamedTuple):
    """A family of mixtures, with its prior odds."""

    name: str
    odds: float
    spreads: tuple[float, ...]  # the components' typical τ, in units of the frame's scale
    apart: bool  # whether their centres differ


SHAPES = (
    Shape("normal", 1.0, (0.75,), apart=False),
    Shape("heavy_tailed", 0.3, (0.15, 1.1), apart=False),
    Shape("two_clusters", 0.1, (0.27,) * 2, apart=True),
    Shape("four_clusters", 0.05, (0.27,) * 4, apart=True),
)
# The prior odds that a shape has its slopes.
LINK_ODDS = 1 / 3
# The standard deviations of the hyperpriors. Those of c, β and δ are in units of the frame's scale,
# and those of δ and η are for one standard deviation of their predictors.
_CENTRE, _LOG_VARIANCE, _LOG_ODDS, _ODDS_SLOPE = 2.0, 2.0, 1.2, 2.0
_SLOPE, _SIZE_SLOPE, _POWER, _TILT = 2.0, 0.3, 0.4, 0.35
# Under a point null, the other components are so much wider.
_NULL_WIDENING = 3.0
# The prior odds of an outlier are 1 in this many, plus so many for each unit.
_OUTLIER_RARITY, _OUTLIER_RARITY_PER_UNIT = 1000.0, 10.0
# In the frame's scale, a unit counts as at most this many deviations from the centre.
_FARTHEST = 5.0
# The squared scale gains this share of the noise of the more precise units.
_NOISE_SHARE, _PRECISE = 0.5, 0.1


class Hyperprior(NamedTuple):
    """A row of parameters is ``middle + root @ u``, where u is standard normal."""

    middle: Floats
    root: Floats

    def rows(self, points: Floats) -> Floats:
        """Map values of u to parameters."""
        return self.middle + points @ self.root.T

    def nearest(self, row: Floats) -> Floats:
        """Undo `rows`, by least squares. The columns of ``root`` are orthogonal."""
        return (row - self.middle) @ self.root / np.sum(self.root**2, axis=0)


def hyperprior(
    shape: Shape, linked: bool, frame: MixtureFrame, skewness: tuple[float, float] = (0.0, 0.0)
) -> Hyperprior:
    """State a candidate. ``skewness`` is the mean and the standard deviation of the noise's."""
    zero, scale, size = int(frame.null_odds > 0), frame.scale, len(shape.spreads)
    free, contrasts = np.eye(zero + size)[:, zero:], helmert(zero + size).T
    centres = _CENTRE * shape.apart * (free if zero else contrasts)
    centres = centres if zero else np.column_stack([np.full(size, frame.centre_std), centres])
    spreads = np.array([np.finfo(float).eps ** 2] * zero + [*shape.spreads]) * _NULL_WIDENING**zero
    by_noise, by_size = (linked / (each.std or np.inf) for each in (frame.noise, frame.size))
    of_centres = [_SLOPE * scale * bool(by_noise), _SIZE_SLOPE * scale * by_size]
    of_centres = [std * (1 - zero) for std in (*of_centres, _POWER * bool(by_noise))]
    blocks = (
        (np.full(len(free), frame.centre), scale * centres),
        (2.0 * np.log(scale * spreads), _LOG_VARIANCE * free),
        (np.log([frame.null_odds] * zero + [1 / size] * size), _LOG_ODDS * contrasts),
        (np.zeros(len(free)), _ODDS_SLOPE * by_noise * shape.apart * contrasts),
        ([0.0, 0.0, frame.power], np.diag(of_centres)),
        ([0.0, skewness[0]], np.diag([_TILT * bool(by_noise), skewness[1]])),
    )
    middle, row = np.concatenate([mean for mean, _ in blocks]), 0
    root = np.zeros((len(middle), len(middle)))
    for _, block in blocks:  # SciPy's block_diag would take most of this function's time.
        root[row : row + len(block), row : row + block.shape[1]] = block
        row += len(block)
    return Hyperprior(middle, root[:, root.any(axis=0)])


def reference_scale(distance: Floats, noise: Floats, counts: Floats) -> float:
    """Return a clipped moment estimate of the true values' root mean square, kept from 0."""
    precise, variance = weighted_quantile(noise, counts, (_PRECISE, 0.5))
    floor = _NOISE_SHARE / np.average(1.0 / np.maximum(noise, precise), weights=counts)
    variance += weighted_quantile(distance**2, counts, 0.5)
    for _ in range(int(_FARTHEST)):
        total = variance + noise
        excess = np.minimum(distance**2, _FARTHEST**2 * total) - noise
        variance = max(np.average(excess, weights=counts * (total.min() / total) ** 2), 0.0) + floor
    return float(np.sqrt(variance))


def predictors(nodes: Nodes, counts: Floats, links: bool) -> tuple[Predictor, Predictor, float]:
    """Return a frame's predictors, which act only with ``links``, and its odds of an outlier."""
    noise = Predictor.of(nodes.log_noise, nodes.weight * counts) if links else Predictor()
    size = Predictor.of(nodes.log_size, counts) if links else Predictor()
    return noise, size, 1.0 / (_OUTLIER_RARITY + _OUTLIER_RARITY_PER_UNIT * counts.sum())
