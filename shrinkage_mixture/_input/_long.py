"""Long data: one observation an entry, beside the label of its unit."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import Floats, Ints
from ._columns import Column, check_paired, read_column, read_labels
from ._factors import batches
from ._labels import describe
from ._moments import Extent
from ._summary import Summary, sample_summary
from ._vectors import read_known_variance, refuse

_NOT_A_COUNT = "It must be a count of observations, and 0 drops the row."


@dataclass(frozen=True, eq=False)
class LongTable:
    """Observations in any order, read in batches so that they are never copied whole.

    Attributes
    ----------
    values
        The observations, of any real dtype. They may be the user's own memory.
    codes
        The position in ``names`` of each observation's unit.
    names
        The units' labels.
    label_name
        The name of the column of labels, if it had one.
    known_variance
        The variance of one observation of each unit, if given; NaN where it is not finite.
    row_index
        The pandas index of the values, or else of the labels.
    frequencies
        The number of equal observations that each entry stands for, if given.
    """

    values: NDArray[Any]
    codes: Ints
    names: NDArray[Any]
    label_name: Hashable = None
    known_variance: Floats | None = None
    row_index: Any = None
    frequencies: Floats | None = None

    def summarize(self) -> Summary:
        """Summarise every unit, with any known variances."""
        return self.sample_statistics().with_known_variance(self.known_variance)

    def sample_statistics(self) -> Summary:
        """Summarise every unit from its observations alone."""
        extent = self.extent()
        centre, span, _ = extent.standardization()
        sums = np.zeros((4, len(self.names)))
        for values, units, count in self._observed():
            z = (values - centre[units]) / span[units]
            power = count * np.ones_like(z)
            for moment in sums:
                power *= z
                np.add.at(moment, units, power)
        moments = extent.moments(sums)
        return sample_summary(moments, names=self.names, label_name=self.label_name, long=True)

    def extent(self) -> Extent:
        """Count, add up and bound each unit's observations. The pass is made once."""
        return self._extent

    @cached_property
    def _extent(self) -> Extent:
        n, total, low, high = extent = Extent.empty(len(self.names))
        with np.errstate(over="ignore", invalid="ignore"):
            for values, units, count in self._observed():
                np.add.at(n, units, count)
                np.add.at(total, units, count * values)
                np.fmin.at(low, units, values)
                np.fmax.at(high, units, values)
        return extent.check(self.place)

    def place(self, unit: int | np.integer) -> str:
        """Name a unit at the start of a message."""
        return f"Unit {describe(self.names, unit)} of values"

    def _observed(self) -> Iterator[tuple[Floats, Ints, Any]]:
        for part in batches(len(self.values)):
            values = np.asarray(self.values[part], dtype=np.float64)
            count = np.ones(len(values)) if self.frequencies is None else self.frequencies[part]
            present = ~np.isnan(values) & (count > 0)
            yield values[present], self.codes[part][present], count[present]


def read_long(
    values: Any,
    units: Any,
    known_variance: Any = None,
    paired: Iterable[Column] = (),
    name: str = "values",
    frequencies: Any = None,
) -> LongTable:
    """Check the types and lengths of long data, and of other columns of the same rows."""
    column = read_column(values, name)
    (codes, names), label_name, keys = read_labels(units, "units")
    counts = [] if frequencies is None else [read_column(frequencies, "frequencies")]
    check_paired(column, *keys, *paired, *counts)
    for given in counts:
        frequencies = np.where(np.isnan(column.real()), 0.0, given.numbers())
        bad = ~(np.isfinite(frequencies) & (frequencies >= 0))
        refuse(bad, frequencies, "frequencies", names[codes] if bad.any() else None, _NOT_A_COUNT)
    if not len(codes):
        raise ValueError(f"{name} is empty. At least one observation is required.")
    if names.dtype.kind == "f" and (names != names.round()).any() and column.kind == "label":
        raise ValueError("values holds labels. The observations come first, and then the units.")
    if (unlabelled := codes < 0).any():
        raise ValueError(
            f"units has a missing label in {unlabelled.sum():,} of its {len(codes):,} entries, "
            f"the first at position {unlabelled.argmax()}. Drop those entries, or label them."
        )
    if known_variance is not None:
        known_variance = read_known_variance(known_variance, len(names), names)
    index = keys[0].index if column.index is None else column.index
    return LongTable(column.real(), codes, names, label_name, known_variance, index, frequencies)
