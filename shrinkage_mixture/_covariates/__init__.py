"""From what is known about the units to each one's centre, spread and level of noise."""

from ._least_squares import LeastSquares
from ._means import MeanModel, Prediction, regress
from ._multipliers import fit_level
from ._placing import Placing, place
from ._report import describe_columns, describe_matter
from ._table import Covariates, read_covariates

__all__ = [
    "Covariates",
    "LeastSquares",
    "MeanModel",
    "Placing",
    "Prediction",
    "describe_columns",
    "describe_matter",
    "fit_level",
    "place",
    "read_covariates",
    "regress",
]
