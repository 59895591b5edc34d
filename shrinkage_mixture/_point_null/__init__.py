"""A prior under which some means are exactly 0, and the rest lie around it."""

from ._fit import fit_point_null
from ._joined import FittedPointNull
from ._prior import MeanAtoms, PointNullPrior

__all__ = ["FittedPointNull", "MeanAtoms", "PointNullPrior", "fit_point_null"]
