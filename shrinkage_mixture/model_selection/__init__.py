"""Compare estimators by cross-validation."""

from .._storage import publish as _publish
from ._compare import compare
from ._comparison import Comparison
from ._replicates import make_replicates

__all__ = ["Comparison", "compare", "make_replicates"]

_publish(__name__)
