"""Regressions: a long table's confounders, weights and time, and the units' covariates.

Both rest on one reader of columns (`_columns`) and one solver of mixed models (`_solver`). A design
starts in `_long`, and the covariates start in `_placing`.
"""

from ._columns import Covariate as Covariate
from ._columns import Covariates as Covariates
from ._columns import check_brought as check_brought
from ._columns import read_covariates as read_covariates
from ._confounders import Confounder as Confounder
from ._confounders import learn_confounder as learn_confounder
from ._design import Design as Design
from ._design import Trend as Trend
from ._encoding import Encoding as Encoding
from ._encoding import Features as Features
from ._importance import describe_covariates as describe_covariates
from ._layout import Term as Term
from ._least_squares import LeastSquares as LeastSquares
from ._long import Reduction as Reduction
from ._long import apply_design as apply_design
from ._long import fit_design as fit_design
from ._long import forecast as forecast
from ._long import refuse_without_rows as refuse_without_rows
from ._multipliers import fit_level as fit_level
from ._placing import CovariateModel as CovariateModel
from ._placing import place as place
from ._placing import place_rates as place_rates
from ._predict import Prediction as Prediction
from ._predict import predict_rows as predict_rows
from ._rows import Conditions as Conditions
from ._rows import Rows as Rows
from ._rows import read_conditions as read_conditions
from ._rows import read_measurements as read_measurements
from ._rows import read_rows as read_rows
from ._sentences import describe_design as describe_design
