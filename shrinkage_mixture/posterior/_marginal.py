"""The posterior of every unit's mean, or of its variance, as a frozen distribution."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .._input import Summary, align, is_instance
from .._runtime import Floats, Mask
from ._atoms import Atoms
from ._blocks import Blend, Block, mixed, posterior_means
from ._tails import evaluate


class Marginal(ABC):
    """q distributions, one for each unit, that act like a frozen ``scipy.stats`` one.

    Arguments broadcast against the units, which are the last axis: pass a number, q
    numbers, or an array of shape (m, 1) for m values at every unit. A Series is matched
    to the units' labels, if they have any. Results are computed when asked for.

    Examples
    --------
    >>> from shrinkage_mixture import NIGMixtureShrinker
    >>> fit = NIGMixtureShrinker(random_state=0).fit_summary([0.1, -0.3, 9.0], 0.5)
    >>> fit.posterior_.of_mean.sf(5.0).round(2)
    array([0., 0., 1.])
    """

    _student: bool

    def __init__(self, blend: Blend, summary: Summary) -> None:
        self._blend, self._summary = blend, summary

    @abstractmethod
    def mean(self) -> Floats:
        """Return each unit's posterior mean."""

    @abstractmethod
    def std(self) -> Floats:
        """Return each unit's posterior standard deviation."""

    def var(self) -> Floats:
        """Return each unit's posterior variance."""
        return self.std() ** 2

    def median(self) -> Floats:
        """Return each unit's posterior median."""
        return self.ppf(0.5)

    def cdf(self, x: ArrayLike) -> Floats:
        """Return the probability of a value of at most ``x``."""
        return self._probability(x, 1.0)

    def sf(self, x: ArrayLike) -> Floats:
        """Return the probability of a value above ``x``, accurately even when it is tiny."""
        return self._probability(x, -1.0)

    def ppf(self, p: ArrayLike) -> Floats:
        """Return the quantile that has probability ``p`` below it."""
        return self._quantile(self._checked(p, "p"), 1.0)

    def isf(self, p: ArrayLike) -> Floats:
        """Return the quantile that has probability ``p`` above it."""
        return self._quantile(self._checked(p, "p"), -1.0)

    def interval(self, confidence: ArrayLike = 0.95) -> tuple[Floats, Floats]:
        """Return ``(low, high)``: the interval with equal tails that holds ``confidence``."""
        tail = 0.5 * (1.0 - self._checked(confidence, "confidence"))
        sign = np.array([1.0, -1.0]).reshape(2, *[1] * tail.ndim)
        low, high = self._quantile(np.stack([tail, tail]), sign)
        return np.minimum(low, high), high

    @abstractmethod
    def _weights(self) -> Floats:
        """Return the weight of each prior."""

    @abstractmethod
    def _point(self, block: Block) -> Floats:
        """Return the value where it is certain, and elsewhere NaN."""

    @abstractmethod
    def _parameters(self, atoms: Atoms) -> list[Floats]:
        """Return each atom's location, scale and shape, on the scale where it has those."""

    @abstractmethod
    def _inward(self, x: Floats, block: Block) -> Floats:
        """Map values to the atoms' scale."""

    @abstractmethod
    def _outward(self, y: Floats, block: Block) -> Floats:
        """Map values back to the data's units."""

    def _broadcast(self, values: ArrayLike, name: str) -> Floats:
        if is_instance(values, "pandas", "Series") and self._summary.names is not None:
            values = align(values, self._summary.names, name, "the units")
        array, q = np.asarray(values, dtype=np.float64), len(self._summary)
        if array.ndim and array.shape[-1] not in (1, q) and q > 1:
            raise ValueError(
                f"{name} has shape {array.shape}, but there are {q} units. Pass a number, "
                f"{q} numbers, or shape (m, 1) for m values at every unit."
            )
        return np.broadcast_to(array, np.broadcast_shapes(array.shape, (q,)))

    def _checked(self, p: ArrayLike, name: str) -> Floats:
        array = self._broadcast(p, name)
        if (wrong := ~((array >= 0) & (array <= 1))).any():
            raise ValueError(f"{name} must be between 0 and 1; got {array[wrong][0]}.")
        return array

    def _tables(self) -> Iterator[tuple[Block, Floats]]:
        used = self._weights() > 0
        for block in self._blend.restricted(used).blocks(self._summary):
            tables = [
                np.stack([weight * atoms.weight, *self._parameters(atoms)])
                for weight, atoms in zip(self._weights()[used], block.parts, strict=True)
            ]
            yield block, np.concatenate(tables, axis=1)

    def _evaluate(self, table: Floats, sign: Floats, values: Floats, invert: bool) -> Floats:
        sign, values = np.array(sign, order="C"), np.array(values, order="C")
        out, scratch = np.empty_like(values), np.empty((table.shape[1], 5))
        start = ndtri(values) if invert else values
        evaluate(table, self._student, sign, values, invert, start, scratch, out)
        return out

    def _probability(self, x: ArrayLike, sign: float, inclusive: bool = False) -> Floats:
        full = self._broadcast(x, "x")
        points = full.reshape(-1, len(self._summary))
        out = np.empty(points.shape)
        for block, table in self._tables():
            values, point = points[:, block.units], self._point(block)
            with np.errstate(over="ignore", divide="ignore"):
                y = np.nan_to_num(sign * self._inward(values, block))
            p = self._evaluate(table, np.full(y.shape, sign), np.clip(y, -1e200, 1e200), False)
            p = np.where(np.abs(y) > 1e200, y > 0, p)
            certain: Mask = (sign * point < sign * values) | (
                (point == values) & (sign > 0 or inclusive)
            )
            p = np.where(np.isnan(point), np.clip(p, 0.0, 1.0), certain)
            out[:, block.units] = np.where(np.isnan(values), np.nan, p)
        return out.reshape(full.shape)

    def _quantile(self, p: Floats, sign: float | Floats) -> Floats:
        shape = (-1, len(self._summary))
        # Solve in the smaller tail, where the probability has all its digits.
        signs = np.where(p > 0.5, -sign, sign).reshape(shape)
        tails = np.minimum(p, 1.0 - p).reshape(shape)
        out = np.empty(tails.shape)
        for block, table in self._tables():
            side, tail, point = signs[:, block.units], tails[:, block.units], self._point(block)
            y = self._evaluate(table, side, np.where(tail > 0, tail, 0.5), True)
            with np.errstate(over="ignore"):
                values = self._outward(side * np.where(tail > 0, y, -np.inf), block)
            out[:, block.units] = np.where(np.isnan(point), values, point)
        return out.reshape(p.shape)

    def __repr__(self) -> str:
        quantity = "means" if self._student else "variances"
        return f"<posterior of the {quantity} of {len(self._summary)} units>"


class OfMean(Marginal):
    """The posterior of μ."""

    _student = True

    def mean(self) -> Floats:
        return posterior_means(self._blend, self._summary)[0]

    def std(self) -> Floats:
        out = np.empty(len(self._summary))
        for block in self._blend.blocks(self._summary):
            centre = mixed(self._weights(), [atoms.mean_shift() for atoms in block.parts])
            variance = mixed(self._weights(), [a.variance_of_mean(centre) for a in block.parts])
            out[block.units] = np.where(block.exact, 0.0, block.scale * np.sqrt(variance))
        return out

    def _weights(self) -> Floats:
        return self._blend.mean_weights

    def _point(self, block: Block) -> Floats:
        return np.where(block.exact, block.origin, np.nan)

    def _parameters(self, atoms: Atoms) -> list[Floats]:
        return [atoms.shift, np.sqrt(atoms.squared_scale), atoms.df]

    def _inward(self, x: Floats, block: Block) -> Floats:
        return (x - block.origin) / block.scale

    def _outward(self, y: Floats, block: Block) -> Floats:
        return block.origin + block.scale * y


class OfVariance(Marginal):
    """The posterior of σ². A known variance is a point mass."""

    _student = False

    def mean(self) -> Floats:
        return posterior_means(self._blend, self._summary)[1]

    def std(self) -> Floats:
        out = np.empty(len(self._summary))
        for block in self._blend.blocks(self._summary):
            centre = mixed(self._weights(), [atoms.mean_variance() for atoms in block.parts])
            variance = mixed(self._weights(), [a.variance_of_variance(centre) for a in block.parts])
            std = np.sqrt(variance) * block.scale * block.scale
            out[block.units] = np.where(np.isnan(block.fixed_variance), std, 0.0)
        return out

    def _weights(self) -> Floats:
        return self._blend.variance_weights

    def _point(self, block: Block) -> Floats:
        return block.fixed_variance

    def _parameters(self, atoms: Atoms) -> list[Floats]:
        return [np.log(atoms.rate / atoms.shape), np.ones_like(atoms.rate), atoms.shape]

    def _inward(self, x: Floats, block: Block) -> Floats:
        return np.log(np.maximum(x, 0.0)) - 2.0 * np.log(block.scale)

    def _outward(self, y: Floats, block: Block) -> Floats:
        return np.exp(y + 2.0 * np.log(block.scale))
