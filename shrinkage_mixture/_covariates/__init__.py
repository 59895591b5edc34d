"""From what is known about the units to each one's centre, spread and level of noise."""

from ._importance import describe_matter
from ._least_squares import LeastSquares
from ._models import LevelModel, MeanModel, Prediction, fit_level, regress
from ._placing import Placed, Placing, place
from ._table import Covariates, read_covariates

__all__ = [
    "Covariates",
    "LeastSquares",
    "LevelModel",
    "MeanModel",
    "Placed",
    "Placing",
    "Prediction",
    "describe_matter",
    "fit_level",
    "place",
    "read_covariates",
    "regress",
]
