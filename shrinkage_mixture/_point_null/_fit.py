"""Learn the prior from the units."""

import numpy as np
from numpy.random import Generator

from .._noise import Moderated
from .._runtime import Floats, Ints
from ._cells import Cells, make_cells
from ._chain import FIXED, Evidence, draw_weights
from ._normals import convolve, error_density
from ._prior import PointNullPrior
from ._ruler import Ruler, measure
from ._shapes import Shapes, make_shapes

# With more units the draws differ less and cost more to apply, so fewer are kept.
_DRAWS_BY_UNITS, _FEWEST_DRAWS, _MOST_DRAWS = 400_000, 24, 400
# Normals on one side of 0 share an atom if their magnitudes lie within this factor.
_ATOM_SPAN, _MOST_SPANS = 2.5, 5


def fit_point_null(
    units: Moderated, rng: Generator, null_log_odds: Floats | None = None
) -> PointNullPrior:
    """Fit to at least one unit. ``null_log_odds`` is added to each one's log odds of a zero."""
    ruler = measure(units)
    informative = ruler.informative(units)
    offset = np.zeros(len(informative)) if null_log_odds is None else null_log_odds
    cells = make_cells(Moderated(*(field[informative] for field in units)), offset[informative])
    shapes = make_shapes(ruler)
    size = int(np.clip(_DRAWS_BY_UNITS / cells.counts.sum(), _FEWEST_DRAWS, _MOST_DRAWS))
    draws = draw_weights(_evidence(cells, shapes, ruler), shapes.log_prior, size, rng)

    weights = draws[:, FIXED:] @ shapes.makeup
    used = np.flatnonzero(weights.any(axis=0))
    atom = _atom_of(shapes)[used]
    used = used[np.argsort(atom, kind="stable")]
    starts = np.unique(np.sort(atom), return_index=True)[1]
    normals = shapes.location[used], shapes.spread[used], shapes.exponent[used]
    return PointNullPrior(ruler, *normals, starts, np.hstack([draws[:, :FIXED], weights[:, used]]))


def _evidence(cells: Cells, shapes: Shapes, ruler: Ruler) -> Evidence:
    units, null_odds = cells.units, np.exp(cells.null_log_odds)
    normals = convolve(units, shapes.location, shapes.spread, ruler.sizes(units, shapes.exponent))
    rows = [null_odds * error_density(units), ruler.far_density(units)]
    return Evidence(np.vstack([*rows, shapes.makeup @ normals.density]), null_odds, cells.counts)


def _atom_of(shapes: Shapes) -> Ints:
    """Return a number for each normal, the same for those that are merged."""
    magnitude = np.hypot(shapes.location, shapes.spread)
    span = np.clip(np.floor(np.log(magnitude) / np.log(_ATOM_SPAN)) + 1, 0, _MOST_SPANS - 1)
    return (3 * span + np.sign(shapes.location)).astype(np.int64)
