"""Learn the prior from the units."""

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from .._noise import Moderated
from .._runtime import Floats, Ints
from ._cells import Cells, make_cells
from ._chain import FAR, FIXED, Evidence, sample
from ._normals import convolve, error_density
from ._prior import PointNullPrior
from ._ruler import Ruler, measure
from ._shapes import Shapes, make_shapes

# Effects may grow as these powers of their standard error, with these prior probabilities.
# They ask for clear evidence, since a false link leaves the noisiest units too little shrunk.
_EXPONENTS = {0.0: 0.96, 0.5: 0.02, 1.0: 0.02}
# Standard errors that differ by less than this factor make the powers all alike.
_ALIKE = 1.05
# The far tail keeps the weight of this part of a unit, for a new unit that is unlike any seen.
_UNSEEN = 0.05
# Log odds beyond this are as good as certain.
_SURE = 30.0
# Each draw adds normals to apply. With more units the draws differ less, so fewer are averaged.
_DRAWS_BY_UNITS, _FEWEST_DRAWS, _MOST_DRAWS = 1_000_000, 40, 1500
# Normals on one side of 0 share an atom if their magnitudes lie within this factor.
_ATOM_SPAN, _MOST_SPANS = 2.5, 5


def fit_point_null(
    units: Moderated, rng: Generator, null_log_odds: Floats | None = None
) -> PointNullPrior:
    """Fit to at least one unit. ``null_log_odds`` is added to each one's log odds of a zero."""
    ruler = measure(units)
    informative = ruler.informative(units)
    offset = np.zeros(len(informative)) if null_log_odds is None else null_log_odds
    offset = np.clip(offset, -_SURE, _SURE)
    cells = make_cells(Moderated(*(field[informative] for field in units)), offset[informative])
    shapes = make_shapes(ruler)
    exponents = _EXPONENTS if ruler.typical > _ALIKE * ruler.fine else {0.0: 1.0}
    runs = [
        sample(_evidence(cells, shapes, ruler, exponent), shapes.log_prior, rng)
        for exponent in exponents
    ]
    # The exponents' models are equally complex, so their average fits stand for their evidence.
    chance = softmax(np.log([*exponents.values()]) + [run.log_likelihood.mean() for run in runs])
    n_units = cells.counts.sum()
    sizes = np.rint(chance * np.clip(_DRAWS_BY_UNITS / n_units, _FEWEST_DRAWS, _MOST_DRAWS))
    totals = np.array(
        [
            run.thinned(int(size)).total(FIXED + shapes.log_prior.size)
            for run, size in zip(runs, sizes, strict=True)
        ]
    )
    totals[0, FAR] += sizes.sum() * _UNSEEN / (n_units + 1.0)
    return _gather(totals / totals.sum(), [*exponents], shapes, ruler)


def _evidence(cells: Cells, shapes: Shapes, ruler: Ruler, exponent: float) -> Evidence:
    units, null_odds = cells.units, np.exp(cells.null_log_odds)
    sizes = ruler.sizes(units, np.full(len(shapes.location), exponent))
    normals = convolve(units, shapes.location, shapes.spread, sizes)
    rows = [null_odds * error_density(units), ruler.far_density(units)]
    return Evidence(np.vstack([*rows, shapes.makeup @ normals.density]), null_odds, cells.counts)


def _gather(shares: Floats, exponents: list[float], shapes: Shapes, ruler: Ruler) -> PointNullPrior:
    """Turn weights on the evidence's rows, for each exponent, into weights on normals."""
    weights = (shares[:, FIXED:] @ shapes.makeup).ravel()
    used, atom = np.flatnonzero(weights), np.tile(_atom_of(shapes), len(exponents))
    used = used[np.argsort(atom[used], kind="stable")]
    power, normal = np.divmod(used, len(shapes.location))
    return PointNullPrior(
        ruler,
        shapes.location[normal],
        shapes.spread[normal],
        np.take(exponents, power),
        np.unique(atom[used], return_index=True)[1],
        np.append(shares[:, :FIXED].sum(axis=0), weights[used]),
    )


def _atom_of(shapes: Shapes) -> Ints:
    """Return a number for each normal, the same for those that are merged."""
    magnitude = np.hypot(shapes.location, shapes.spread)
    span = np.clip(np.floor(np.log(magnitude) / np.log(_ATOM_SPAN)) + 1, 0, _MOST_SPANS - 1)
    return (3 * span + np.sign(shapes.location)).astype(np.int64)
