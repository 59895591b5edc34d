"""Regressions: a long table's confounders, weights and time, and the units' covariates.

Both rest on one reader of columns (`_columns`) and one solver of mixed models (`_solver`). A design
starts in `_long`, and the covariates start in `_placing`.
"""

from ._averaging import Expectation, Regression
from ._columns import Covariate, Covariates, read_covariates
from ._confounders import Confounder, learn_confounder
from ._design import Design, Trend
from ._encoding import Encoding, Features
from ._importance import describe_columns, describe_matter
from ._least_squares import LeastSquares
from ._long import Reduction, apply_design, fit_design, forecast, refuse_without_rows
from ._multipliers import Multiplier, fit_level
from ._placing import CovariateModel, place, place_rates
from ._predict import Prediction, predict_rows
from ._rows import Conditions, Rows, read_conditions, read_measurements, read_rows
from ._sentences import describe_design

__all__ = [
    "Conditions",
    "Confounder",
    "Covariate",
    "CovariateModel",
    "Covariates",
    "Design",
    "Encoding",
    "Expectation",
    "Features",
    "LeastSquares",
    "Multiplier",
    "Prediction",
    "Reduction",
    "Regression",
    "Rows",
    "Trend",
    "apply_design",
    "describe_columns",
    "describe_design",
    "describe_matter",
    "fit_design",
    "fit_level",
    "forecast",
    "learn_confounder",
    "place",
    "place_rates",
    "predict_rows",
    "read_conditions",
    "read_covariates",
    "read_measurements",
    "read_rows",
    "refuse_without_rows",
]
