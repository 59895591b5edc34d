"""Pictures of fitted estimators. They need matplotlib.

Each function draws on ``ax``, or else on a new figure, and returns the Axes.
"""

from .._storage import publish as _publish
from ._intervals import comparison, intervals
from ._ma import ma
from ._prior import prior
from ._scatter import shrinkage, volcano
from ._trace import trace

__all__ = ["comparison", "intervals", "ma", "prior", "shrinkage", "trace", "volcano"]

_publish(__name__)
