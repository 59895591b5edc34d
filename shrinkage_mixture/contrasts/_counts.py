"""From sequencing counts to log₂ levels and their precisions.

A count is Poisson with the mean size·λ, and λ varies between replicates. The logarithm of a small
count is biased, by an amount that depends on the row's depth, so shallow rows would seem to differ
from deep ones. Instead each count y is replaced by the mean harmonic number of what would be left
of it in the shallowest row, which keeps a read with probability p:

    h = Σᵢ (1 − (1 − p)ⁱ) / i,  for i from 1 to y.

Its mean is Ein(m) = E₁(m) + log m + γ, where m is the expected count in that row, whatever the
depth. Fisher scoring takes it to the scale of log m, with a precision for each cell as in
voom (Law et al., 2014).
"""

import numpy as np
from scipy.special import digamma, exp1

from .._input import Table, describe
from .._runtime import Floats, Mask
from ._design import RANK_TOLERANCE, Design
from ._findings import Notes
from ._least_squares import Cells, fit_units
from ._patterns import STEPS

# A unit with fewer reads in all is not tested: the normal approximation fails in its far tail.
_FEWEST_READS = 30
# More steps change the effects by a small part of their standard errors.
_SCORING_STEPS = 3


def read_counts(
    counts: Floats, table: Table, design: Design, notes: Notes
) -> tuple[Cells, Floats, Floats]:
    """Return cells whose weights average 1, the variance expected at that weight, and the sizes.

    NaN is missing. A unit with too few counts gets no weight.
    """
    counts, seen = Cells.of_table(counts)
    totals = counts.sum(axis=0)
    tested = totals >= _FEWEST_READS
    _check(counts, tested, table, notes)
    sizes = _size_factors(counts[:, tested], seen[:, tested], design)
    # More reads are needed as far as the contrast leans on shallow rows.
    unscaled = fit_units(design, Cells(0 * sizes[:, None], sizes[:, None] / sizes.mean())).unscaled
    fewest = np.round(_FEWEST_READS * max(unscaled.mean(), 1))
    tested = totals >= min(fewest, totals.max())
    notes.data.append(
        f"The rows' size factors run from {sizes.min():.3g} to {sizes.max():.3g}. A unit needs "
        f"{fewest:,.0f} counts in all to be tested."
    )
    counts, seen, depth = counts[:, tested], seen[:, tested], sizes[:, None] / sizes.min()
    harmonic = np.array([_harmonic(*row) for row in zip(counts, 1 / depth[:, 0], strict=True)])

    # The typical variance of log λ comes from the better covered half of the units.
    mean = totals[tested] / (depth * seen).sum(axis=0)
    poisson, covered = 1 / (mean * depth), mean >= np.median(mean)
    share = _share(sizes)[:, None]
    variance = fit_units(design, Cells(harmonic[:, covered], share * seen[:, covered])).variance
    excess = variance / np.expm1(-mean[covered]) ** 2 - (share * poisson[:, covered]).mean(axis=0)
    dispersion = max(np.median(excess) / share.mean(), RANK_TOLERANCE)

    # Below this range of log m, Ein is nearly 0, and above it log m + γ.
    grid = np.append(np.linspace(-16, 3, 1000), 1000.0)
    ein = np.append(exp1(np.exp(grid[:-1])), 0.0) + grid + np.euler_gamma
    # Each coefficient gets one more read, so that a condition of zeros has a finite effect.
    extra = (rank := len(depth) - design.residual_df) / depth.sum()
    # A model with a coefficient for each kind of row is the same on every scale. Others are
    # additive only on that of log m, and are fitted there by Fisher scoring from the data.
    fitted, steps = harmonic, _SCORING_STEPS
    if len(np.unique(np.c_[design.basis.round(9), design.absorbed.codes], axis=0)) == rank:
        fitted, steps = fit_units(design, Cells(harmonic, seen / (dispersion + poisson))).fitted, 0
    for step in range(steps + 1):
        m = np.exp(np.interp(fitted, ein, grid)) + extra
        logs = np.log(m) - (harmonic - fitted) / np.expm1(-m)
        if step < steps:
            line = fit_units(design, Cells(logs, seen / (dispersion + 1 / (m * depth)))).fitted
            fitted = np.interp(np.log(np.maximum(np.exp(line) - extra, np.exp(grid[0]))), grid, ein)
    # With the information taken a third of the way to no effect, a Wald test agrees with the
    # likelihood ratio's to third order, and does not lose its power when a condition has no counts.
    precision = seen / (dispersion + 1 / (np.cbrt(m * m * mean) * depth))

    (values, weights), level = np.zeros((2, len(counts), len(tested))), np.ones(len(tested))
    level[tested] = seen.sum(axis=0) / precision.sum(axis=0)
    values[:, tested] = (logs - np.log(sizes.min())) / np.log(2)
    weights[:, tested] = precision * level[tested]
    return Cells(values, weights), level, sizes


def _check(counts: Floats, enough: Mask, table: Table, notes: Notes) -> None:
    if (negative := counts < 0).any():
        row, unit = np.argwhere(negative)[0]
        raise ValueError(
            f"Negative values in data are not counts: {table.place(unit)} is {counts[row, unit]:g} "
            f'in row {describe(table.row_index, row)}. Pass logarithms with family="normal".'
        )
    if enough.sum() < 2:
        raise ValueError(
            f'family="counts" measures the depths from the units with {_FEWEST_READS} counts or '
            f"more in all, but X has {enough.sum()} such feature(s). Pass all units' raw counts."
        )
    if (empty := ~counts[:, enough].any(axis=1)).any():
        raise ValueError(
            f"Row {describe(table.row_index, empty.argmax())} of X is empty: it has no counts in "
            "the units that can be tested, so its depth cannot be measured. Drop that row."
        )
    if 2 * np.count_nonzero(counts > np.floor(counts)) > np.count_nonzero(counts):
        notes.cautions.append(
            "Most cells are not whole numbers. Estimated counts are fine, but values that were "
            'normalised or logged have lost their precision: pass logarithms with family="normal".'
        )


def _size_factors(counts: Floats, seen: Floats, design: Design) -> Floats:
    """Return each row's depth, with a geometric mean of 1.

    It is the average ratio of the row's counts to the units' means, which is unbiased even for
    mostly zeros. Units are weighted by the precision of their ratios, and down as far as they
    differ between the conditions more than most, as in a robust estimate of location.
    """
    sizes = counts.sum(axis=1)
    for _ in range(STEPS // 3):
        means = counts.sum(axis=0) / (sizes @ seen)
        excess = counts / np.outer(sizes, means) - seen
        # If one read in a shallow row could lower its unit's weight, that row would shrink to 0.
        share = _share(sizes)
        explained = np.sum(((design.tested.T * share) @ excess) ** 2, axis=0)
        variance = (share**2 @ excess**2 - explained) / seen.sum(axis=0)
        # A few rows show a unit's variance only roughly, so the usual one is added to it.
        weight = 1 / (variance + np.median(variance) + np.mean(share**2 / sizes) / means)
        weight /= (8 * np.median(explained * weight) + explained * weight + RANK_TOLERANCE) ** 2
        sizes = sizes * (1 + excess @ weight / (seen @ weight))
    return sizes / np.exp(np.log(sizes).mean())


def _share(sizes: Floats) -> Floats:
    """Return each row's weight: 1, or less as far as it has under half the median depth."""
    return np.minimum(2 * sizes / np.median(sizes), 1.0)


def _harmonic(counts: Floats, p: float) -> Floats:
    """Return h, interpolated for counts that are not whole. Later terms of the sum are 1/i."""
    i = np.arange(1.0, min(counts.max(), -np.log(np.finfo(float).eps) / p) + 2)
    lost = np.append(0.0, np.cumsum((1 - p) ** i / i))
    return digamma(counts + 1) + np.euler_gamma - np.interp(counts, np.append(0.0, i), lost)
