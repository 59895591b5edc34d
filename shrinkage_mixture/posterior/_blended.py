"""The marginal posteriors that a blend of priors gives."""

from .._input import Summary
from .._runtime import Floats
from .._storage import storable
from ._marginal import Marginal
from ._move import Move
from ._passes import Applied
from ._placement import Placement


class _Blended(Marginal):
    _placement: Placement | None = None
    _n_jobs: int | None = None
    _move: Move | None = None
    _law = 0

    def __init__(self, applied: Applied) -> None:
        self._blend = applied.blend
        self._summary: Summary = applied.summary
        self._placement, self._n_jobs, self._move = applied[2:]

    def __repr__(self) -> str:
        quantity = (self._blend.quantity, "variances")[self._law]
        return f"<posterior of the {quantity} of {len(self._summary)} units>"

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
        return applied.ask(lambda *laws: getattr(laws[self._law], method)(*laws[2:]), *arguments)


@storable("of_mean")
class OfMean(_Blended):
    """The posterior of μ."""


@storable("of_variance")
class OfVariance(_Blended):
    """The posterior of σ². A known variance is a point mass."""

    _law = 1
