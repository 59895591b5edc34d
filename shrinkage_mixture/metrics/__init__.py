"""Scores for held-out data."""

from .._storage import publish as _publish
from ._metrics import log_predictive_score, total_squared_error
from ._scores import ScoreParts as ScoreParts
from ._scores import log_density_by_unit as log_density_by_unit
from ._scores import squared_error_by_unit as squared_error_by_unit

__all__ = ["log_predictive_score", "total_squared_error"]

_publish(__name__)
