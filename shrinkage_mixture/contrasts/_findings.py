"""The report's sentences about the data and their noise."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._runtime import Floats, Mask
from .._storage import storable

# What lies within this many standard errors may be chance.
PLAUSIBLE = 3.0
# A longer list of names in a sentence is not read.
_MOST_LISTED = 8
# From this ratio between the levels' 95th and 5th percentiles, the data seem to need a logarithm.
_WIDE_RANGE = 30.0
# Effects are lopsided if one sign leads by this share of the units, beyond chance.
_LOPSIDED = 0.4


@storable("contrast_findings")
@dataclass(eq=False)
class Findings:
    """What a fit keeps for its table and its report. Each step of the fit adds to it.

    Attributes
    ----------
    n_seen, average
        Each unit's number of cells, and their weighted mean.
    name
        The contrast, in words.
    teaching
        The units that have an estimate and are not constant, from which the priors are learned.
    common_error
        The half-width of a 95% interval for the noise that moves all units' effects alike.
    data, noise, learned, cautions
        The sentences of the report's sections.
    """

    n_seen: Floats
    average: Floats = field(default_factory=lambda: np.empty(0))
    name: str = ""
    teaching: Mask = field(default_factory=lambda: np.empty(0, dtype=bool))
    common_error: float = 0.0
    data: list[str] = field(default_factory=list)
    noise: list[str] = field(default_factory=list)
    learned: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def about_effects(self, estimate: Floats, lacking: str) -> None:
        """Count the units without an estimate, and name a shift of nearly all the others."""
        answered, signs = ~np.isnan(estimate[0]), np.sign(estimate[:, self.teaching])
        if count := np.sum(~answered):
            self.data.append(f"Units with too few {lacking} to be tested: {count:,}.")
        if count := np.sum(answered & ~self.teaching):
            self.data.append(f"Constant units: {count:,}.")
        lead = abs(signs.mean())
        if len(signs) == 1 and lead > _LOPSIDED + PLAUSIBLE / signs.size**0.5:
            self.cautions.append(
                f"{(1 + lead) / 2:.0%} of the units move in the same direction. If most should not "
                "differ, normalise the rows first: a shift of a condition moves every unit."
            )

    def about_scale(self, table: Floats, variance: Floats) -> None:
        """Counts and intensities that were not logged have variances that grow with their size."""
        average, variance = self.average[self.teaching], variance[self.teaching]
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
