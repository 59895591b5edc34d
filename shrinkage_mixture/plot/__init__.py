"""Pictures of fitted estimators. They need matplotlib.

Each function draws on ``ax``, or else on a new figure, and returns the Axes.
"""

from .._storage import publish as _publish
from ._comparison import comparison
from ._intervals import intervals
from ._prior import prior
from ._shrinkage import shrinkage
from ._trace import trace
from ._volcano import volcano

__all__ = ["comparison", "intervals", "prior", "shrinkage", "trace", "volcano"]

_publish(__name__)
