"""The marginal posteriors that a blend of priors gives."""

from functools import partial

from .._input import Summary
from .._runtime import Floats
from .._storage import storable
from ._blocks import Blend
from ._laws import MeanLaw, VarianceLaw
from ._marginal import Marginal
from ._move import Move
from ._passes import Applied
from ._placement import Placement


class _Blended(Marginal):
    _placement: Placement | None = None
    _n_jobs: int | None = None
    _move: Move | None = None

    def __init__(self, applied: Applied) -> None:
        self._blend: Blend = applied.blend
        self._summary: Summary = applied.summary
        self._placement, self._n_jobs, self._move = applied[2:]

    def mean(self) -> Floats:
        return self._ask("mean")

    def std(self) -> Floats:
        return self._ask("std")

    def _tail(self, x: Floats, side: Floats) -> Floats:
        return self._ask("tail", x, side)

    def _invert(self, p: Floats, side: Floats) -> Floats:
        return self._ask("quantile", p, side)

    def _ask(self, method: str, *arguments: Floats) -> Floats:
        applied = Applied(self._blend, self._summary, self._placement, self._n_jobs, self._move)
        return applied.ask(partial(_call, self._quantity, method), *arguments)


@storable("of_mean")
class OfMean(_Blended):
    """The posterior of μ."""


@storable("of_variance")
class OfVariance(_Blended):
    """The posterior of σ². A known variance is a point mass."""

    _quantity = "variances"


def _call(
    quantity: str, method: str, of_mean: MeanLaw, of_variance: VarianceLaw, *arguments: Floats
) -> Floats:
    return getattr(of_mean if quantity == "means" else of_variance, method)(*arguments)
