"""The mixture models that the stack samples. Each comes with its guards."""

from collections.abc import Callable

from .._runtime import Floats
from .._sampler import (
    SHARED,
    Model,
    Units,
    adaptive_model,
    bounded,
    guard_rows,
    with_given_variances,
)

Recipe = Callable[[Units], tuple[Model, Floats]]

# The paper's k and γ, which leave room for clusters; and those of a mixture that should have one
# component, with two to spare for units that lie far off it.
_MANY, _FEW = (10, 0.1), (3, 0.02)
# The chance that a component's means all but coincide, as when most effects are zero.
_SPIKE = 0.4
# Components are narrower than the whole, so their log spreads are expected this much lower.
_NARROWER = -0.7
# Other candidates see to very strong shrinkage, so the paper's mixture avoids both extremes.
_TIED_WIDTH = 0.55


def flexible(cells: Units) -> tuple[Model, Floats]:
    """Means that may be sparse, heavy-tailed or clustered, given variances that are moderated."""
    model = adaptive_model(
        cells, *_MANY, tied=False, variance=SHARED, spike=_SPIKE, spread_shift=_NARROWER
    )
    return with_given_variances(model, cells)


def nig_mixture(cells: Units) -> tuple[Model, Floats]:
    """Clusters of (μ, σ²), in which noisier units have means that lie further apart."""
    model = adaptive_model(cells, *_MANY, spread_width=_TIED_WIDTH)
    return _guarded(bounded(model, cells) if cells.known else model)


def trend(cells: Units) -> tuple[Model, Floats]:
    """Means that follow a power of the variance."""
    return _guarded(
        adaptive_model(cells, *_FEW, tied=False, variance=SHARED, slope=SHARED, spike=_SPIKE)
    )


def scaled(cells: Units) -> tuple[Model, Floats]:
    """Means whose spread follows a power of a known variance. The power may be negative."""
    return _guarded(
        adaptive_model(
            cells, *_FEW, tied=False, variance=SHARED, tilted=True, spread_shift=_NARROWER
        )
    )


def _guarded(model: Model) -> tuple[Model, Floats]:
    return model, guard_rows(model)
