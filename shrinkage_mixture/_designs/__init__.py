"""Designs: from observations under unequal conditions to each unit's estimate and its variance."""

from ._design import Design
from ._estimator import DesignMixin
from ._rows import Circumstances, read_circumstances, read_rows

__all__ = ["Circumstances", "Design", "DesignMixin", "read_circumstances", "read_rows"]
