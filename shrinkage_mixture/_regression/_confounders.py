"""The encoding of ``adjust_for``: a number is standardised, and a factor's levels are numbered."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input import Column, Factor
from .._runtime import Floats
from .._storage import storable
from ._columns import Covariate, check_form, find_levels, form_of, read_numbers

# Whole numbers without a gap look like labels if they are no more than the months of a year.
_FEW_CODES = 12


@storable("design_column")
@dataclass(frozen=True, eq=False)
class Confounder:
    """A column of ``adjust_for`` as the fit read it: a factor's levels, or a number's scaling.

    A factor has two more codes than levels: for a missing level, and for one that the fit lacked.
    """

    name: Hashable
    levels: NDArray[Any] | None = None
    centre: float = 0.0
    scale: float = 1.0
    has_missing: bool = False
    is_whole: bool = False
    form: str = "numbers, dates or durations"

    def encode(self, column: Column, used: Any, missing: float | None = None) -> NDArray[Any]:
        """Encode some rows. A missing number is an error, unless a value is given for it."""
        if self.levels is None:
            check_form(column, self.form)
            return (read_numbers(column, used, missing) - self.centre) / self.scale
        codes, labels = column.factor()
        known, size = find_levels(self.levels, labels, column), len(self.levels)
        return np.append(np.where(known < 0, size + 1, known), size)[codes[used]]

    def looks_like_codes(self, values: Floats) -> bool:
        """Whether the encoded values are a few whole numbers without a gap, such as 1, 2 and 3."""
        distinct = len(np.unique(values)) if self.is_whole else 0
        return max(round(np.ptp(values) * self.scale), 2) < distinct <= _FEW_CODES


def learn_confounder(
    covariate: Covariate, used: Any = slice(None), weight: Any = None, count: Any = None
) -> tuple[Confounder, NDArray[Any]]:
    """Return how a column is read, and the encoded rows, which may have weights and frequencies."""
    column, name, _ = covariate
    if column.kind != "number":
        codes, levels = column.factor()
        codes, levels = Factor(codes[used], levels).without_unused()
        # Dates that repeat, such as the days of a study, are levels. Time stamps are a quantity.
        size = len(codes) if count is None else count.sum()
        if column.kind == "label" or 2 * len(levels) <= size:
            encoded = np.where(codes < 0, len(levels), codes).astype(np.int32)
            return Confounder(name, levels, has_missing=bool((codes < 0).any())), encoded
    values = read_numbers(column, used)
    centre, whole = float(np.average(values, weights=weight)), bool((values % 1 == 0).all())
    size = np.abs(centred := values - centre).max() or 1.0
    scale = size * np.sqrt(np.average((centred / size) ** 2, weights=count)) or 1.0
    return Confounder(name, None, centre, scale, False, whole, form_of(column)), centred / scale
