"""A prior under which some means are exactly 0, and the rest lie around it."""

from ._errors import errors_about_zero
from ._fit import fit_point_null
from ._joined import FittedPointNull
from ._prior import MeanAtoms, PointNullPrior

__all__ = ["FittedPointNull", "MeanAtoms", "PointNullPrior", "errors_about_zero", "fit_point_null"]
