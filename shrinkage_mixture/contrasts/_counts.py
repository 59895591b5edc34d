"""From sequencing counts to log₂ levels and their precisions.

A count is Poisson with the mean size·λ, and λ varies between replicates. The logarithm of a small
count is biased, by an amount that depends on the row's depth, so shallow rows would seem to differ
from deep ones. Instead each count y is replaced by the mean harmonic number of what would be left
of it at a reference depth, which keeps a read with probability p:

    h = Σᵢ (1 − (1 − p)ⁱ) / i,  for i from 1 to y.

Its mean is Ein(m) = E₁(m) + log m + γ, where m is the expected count at that depth. A row that is
shallower still keeps all its reads, and has a smaller m. Fisher scoring takes h to the scale of
log m, with a precision for each cell as in voom (Law et al., 2014).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri, digamma, exp1
from sklearn.utils import gen_batches

from .._input import Table, check_paired, describe, read_column
from .._runtime import Floats, Ints, Mask
from ._design import Design, Model
from ._findings import Findings
from ._least_squares import BLOCK_SIZE, Cells, fit_units
from ._shared import STEPS
from ._size_factors import estimate_size_factors

# A unit with fewer reads in all is not tested: the normal approximation fails in its far tail.
_FEWEST_READS = 30
# Its reads must be spread over this share of the smallest condition's rows, which are counted up to
# a limit. Both figures are those of edgeR's filterByExpr.
_SHARE_OF_ROWS, _MOST_ROWS = 0.7, 10
# A row below the reference depth is left out for a unit of which it should hold less than this. One
# read there would say next to nothing about the level, and would swamp the unit's variance.
_LEAST_EXPECTED = 0.2
# More steps change the effects by a small part of their standard errors.
_SCORING_STEPS = 3
# The typical dispersion is worth this many degrees of freedom, beside a unit's own.
_DISPERSION_DF = 4
# Ein is tabulated over log m. Below this range it is nearly 0, and above it log m + γ.
_LOGS = np.linspace(-16, 4, 1000)
_EIN = exp1(np.exp(_LOGS)) + _LOGS + np.euler_gamma


class Reads(NamedTuple):
    """Some units' h, which is 0 where it is not ``seen``, and their mean counts at a depth of 1.

    ``depth`` is a column of the rows' depths over the reference depth.
    """

    harmonic: Floats
    seen: Floats
    mean: Floats
    depth: Floats

    def take(self, units: Ints) -> "Reads":
        """Select some units."""
        return Reads._make([*(field.take(units, -1) for field in self[:-1]), self.depth])

    def linearised(self, m: Floats, extra: float) -> Floats:
        """Return the working values of Fisher scoring for log(m + extra), about the fitted m."""
        kept = np.minimum(self.depth, 1)
        logs = np.log(np.maximum(m * kept, np.exp(_LOGS[0])))
        ein = np.interp(logs, _LOGS, _EIN) + np.maximum(logs - _LOGS[-1], 0)
        return np.log(m + extra) - (self.harmonic - ein) / np.expm1(-(m + extra) * kept)

    def precision(self, m: Floats, dispersion: Floats | float) -> Floats:
        """Return the inverse variance of a negative binomial count's logarithm."""
        return self.seen / (dispersion + 1 / (m * self.depth))


def read_counts(table: Table, model: Model, sizes: Any, notes: Findings) -> tuple[Cells, Floats]:
    """Return cells whose weights average 1, and the size factors, which the user may have given.

    Nothing here depends on the contrast. A unit with too few reads gets no weight.
    """
    (counts, seen, *_), design = Cells.of_table(table), model.design()
    totals = counts.sum(axis=0)
    tested = totals >= _FEWEST_READS
    _check(counts, tested, table, notes)
    if sizes is None:
        sizes = estimate_size_factors(counts[:, tested], seen[:, tested], design)
    else:
        check_paired(table.rows, column := read_column(sizes, "size_factors"))
        if not (valid := np.isfinite(sizes := column.numbers()) & (sizes > 0)).all():
            raise ValueError(f"size_factors must be positive, not logs; got {sizes[~valid][0]}.")
    sizes = sizes / np.exp(np.log(sizes).mean())
    # At the depth of a nearly empty row, h would be as skewed as the counts themselves.
    reference = max(sizes.min(), np.median(sizes) / 2)
    depth = sizes[:, None] / reference
    mean = totals / np.maximum(depth[:, 0] @ seen, depth.min())
    seen[(depth < 1) & (depth * mean < _LEAST_EXPECTED)] = 0.0
    counts *= seen
    silent = model.without_any(counts) & (seen > 0)
    for row, p in zip(counts, np.minimum(reference / sizes, 1), strict=True):
        row[:] = _harmonic(row, p)
    reads = Reads(counts, seen, mean, depth)

    # The effective number of rows with reads is (Σh)²/Σh².
    smallest = 1 / np.max(1 / len(depth) + np.sum(design.basis**2, axis=1))
    rows = _SHARE_OF_ROWS * min(smallest, _MOST_ROWS)
    tested &= counts.sum(axis=0) ** 2 >= rows * np.sum(counts**2, axis=0)
    notes.data.append(f"The rows' size factors run from {sizes.min():.3g} to {sizes.max():.3g}.")
    if not tested.any():
        raise ValueError(f"Every unit has too few reads, or has them in under {rows:.1f} rows.")

    dispersion, level = _typical_dispersion(reads, tested, design), np.ones(len(tested))
    # Each block's values and weights overwrite its reads, to save memory.
    for block in gen_batches(tested.sum(), BLOCK_SIZE // len(depth) + 1):
        units = np.flatnonzero(tested)[block]
        logs, seen[:, units], level[units] = _score(reads.take(units), design, dispersion)
        counts[:, units] = (logs - np.log(reference)) / np.log(2)
    return Cells(counts, seen * tested, silent, level, table.row_index), sizes


def _typical_dispersion(reads: Reads, tested: Mask, design: Design) -> float:
    """Return the variance of log λ at which the median well covered unit's residuals fit."""
    covered = np.flatnonzero(tested)[np.argsort(reads.mean[tested])][tested.sum() // 2 :]
    step = len(covered) * len(reads.depth) // BLOCK_SIZE + 1
    reads, dispersion = reads.take(covered[::step]), 0.5
    logs = reads.linearised(reads.mean, 0.0)
    for _ in range(STEPS):
        fits = fit_units(design, Cells(logs, reads.precision(reads.mean, dispersion)))
        dispersion *= np.median(fits.variance * fits.df / chdtri(np.maximum(fits.df, 1), 0.5))
    return dispersion


def _score(reads: Reads, design: Design, typical: float) -> tuple[Floats, Floats, Floats]:
    """Return the working values, weights that average 1, and the variance expected at that weight.

    Each unit's dispersion is learned along the way, since it sets how much more a deep row weighs.
    """
    # Each coefficient gets one more read, so that a condition of zeros has a finite effect.
    extra = (len(reads.depth) - design.residual_df) / reads.depth.sum()
    m = np.expm1(reads.harmonic) / np.exp(np.euler_gamma) / np.minimum(reads.depth, 1)
    logs, own = np.log(m + extra), np.full(len(reads.mean), typical)
    for _ in range(_SCORING_STEPS):
        fits = fit_units(design, Cells(logs, reads.precision(m + extra, own)))
        m = np.maximum(np.exp(fits.fitted) - extra, 0.0)
        logs = reads.linearised(m, extra)
        own = typical + (own * fits.variance - typical) * fits.df / (fits.df + _DISPERSION_DF)
    # With the information taken a third of the way to no effect, a Wald test agrees with the
    # likelihood ratio's to third order, and does not lose its power when a condition has no counts.
    m = np.cbrt((m + extra) ** 2 * (reads.mean + extra))
    weights, n = reads.precision(m, own), reads.seen.sum(axis=0)
    return logs, weights * n / weights.sum(axis=0), n / reads.precision(m, typical).sum(axis=0)


def _check(counts: Floats, enough: Mask, table: Table, notes: Findings) -> None:
    rows = table.row_index
    if (negative := counts < 0).any():
        row, unit = np.argwhere(negative)[0]
        cell = f"{table.place(unit)} is {counts[row, unit]:g} in row {describe(rows, row)}"
        raise ValueError(f'Negative values in data: {cell}. Pass logarithms with family="normal".')
    if enough.sum() < 2:
        raise ValueError(
            f"X has {enough.sum()} feature(s) with {_FEWEST_READS} reads, too few to fit."
        )
    if (empty := ~counts[:, enough].any(axis=1)).any():
        raise ValueError(f"Row {describe(rows, empty.argmax())} of X is empty, or nearly. Drop it.")
    if 2 * np.count_nonzero(counts > np.floor(counts)) > np.count_nonzero(counts):
        notes.cautions.append(
            "Most cells are not whole numbers. Estimated counts are fine, but values that were "
            'normalised or logged have lost their precision: pass logarithms with family="normal".'
        )


def _harmonic(counts: Floats, p: float) -> Floats:
    """Return h, interpolated for counts that are not whole. Later terms of the sum are 1/i."""
    i = np.arange(1.0, min(counts.max(), -np.log(np.finfo(float).eps) / p) + 2)
    lost = np.append(0.0, np.cumsum((1 - p) ** i / i))
    return digamma(counts + 1) + np.euler_gamma - np.interp(counts, np.append(0.0, i), lost)
