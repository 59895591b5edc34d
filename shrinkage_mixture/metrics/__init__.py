"""Scores for held-out data."""

from .._storage import publish as _publish
from ._metrics import log_predictive_score, total_squared_error
from ._scores import Measure as Measure
from ._scores import ScoreParts as ScoreParts
from ._scores import log_density as log_density
from ._scores import score_by_unit as score_by_unit
from ._scores import squared_error as squared_error
from ._scores import steps_of as steps_of

__all__ = ["log_predictive_score", "total_squared_error"]

_publish(__name__)
