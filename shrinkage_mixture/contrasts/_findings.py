"""The report's sentences about the data and their noise."""

from typing import Any, NamedTuple

import numpy as np

from .._input import describe
from .._runtime import Floats, Mask, warn
from .._storage import storable
from ._estimates import Estimates

# What lies within this many standard errors may be chance.
PLAUSIBLE = 3.0
# A longer list of names in a sentence is not read.
_MOST_LISTED = 8
# From this ratio between the levels' 95th and 5th percentiles, the data seem to need a logarithm.
_WIDE_RANGE = 30.0
# Effects are lopsided if one sign leads by this share of the units, beyond chance.
_LOPSIDED = 0.4


@storable("contrast_findings")
class Findings(NamedTuple):
    """What a fit keeps for its table and its report. ``teaching`` marks the informative units."""

    name: str
    n_seen: Floats
    average: Floats
    teaching: Mask
    common_error: float
    data: tuple[str, ...]
    noise: tuple[str, ...]
    learned: tuple[str, ...]
    cautions: tuple[str, ...]


class Notes(NamedTuple):
    """The sections of the report, to which each step of a fit adds its sentences."""

    data: list[str]
    noise: list[str]
    learned: list[str]
    cautions: list[str]

    def about_rows(self, variances: Floats, margins: Floats, copies: Any, labels: Any) -> None:
        """Name the rows, or groups, that are copies or have twice the usual standard deviation."""
        if pairs := [f"{describe(labels, i)} and {describe(labels, j)}" for i, j in copies]:
            self.cautions.append(
                f"These samples are copies of each other, or nearly: {list_some(pairs)}. Drop any "
                "that is there by mistake, and give the samples of one subject one label in groups."
            )
            warn(self.cautions[-1])
        noisy = [i for i in np.argsort(-variances) if np.log(variances[i] / 4) > margins[i]]
        if names := [f"{describe(labels, i)} ({variances[i] ** 0.5:.1f} times)" for i in noisy]:
            self.cautions.append(
                f"Much noisier than the typical sample, in standard deviation: {list_some(names)}. "
                "Check for a poor, shifted or mislabelled sample."
            )

    def about_effects(self, plain: Estimates, used: Mask, lacking: str) -> None:
        """Count the units without an estimate, and name a shift of nearly all the others."""
        answered, signs = ~np.isnan(plain.estimate[0]), np.sign(plain.estimate[:, used])
        if count := np.sum(~answered):
            self.data.append(f"Units with too few {lacking} to be tested: {count:,}.")
        if count := np.sum(answered & ~used):
            self.data.append(f"Constant units: {count:,}.")
        lead = abs(signs.mean())
        if len(signs) == 1 and lead > _LOPSIDED + PLAUSIBLE / signs.size**0.5:
            self.cautions.append(
                f"{(1 + lead) / 2:.0%} of the units move in the same direction. If most should not "
                "differ, normalise the rows first: a shift of a condition moves every unit."
            )

    def about_scale(self, table: Floats, average: Floats, variance: Floats) -> None:
        """Counts and intensities that were not logged have variances that grow with their size."""
        low, high = np.quantile(average, [0.05, 0.95])
        growth = np.median(variance[average >= high]) / np.median(variance[average <= low])
        span = min(high / low, growth) if np.nanmin(table) >= 0 else 0.0
        # Whole numbers are not logarithms, so a narrower range is enough.
        if span >= _WIDE_RANGE or (span >= _WIDE_RANGE**0.5 and not (table % 1 > 0).any()):
            self.cautions.append(
                "The units' variances grow with their averages, over a wide range. Pass raw counts "
                'with family="counts". Normalise intensities, and take their logarithms.'
            )


def list_some(words: Any) -> str:
    """Join the first few words, and count the rest."""
    more = f" and {len(words) - _MOST_LISTED:,} more" if len(words) > _MOST_LISTED else ""
    return ", ".join(words[:_MOST_LISTED]) + more
