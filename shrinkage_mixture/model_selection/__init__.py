"""Compare estimators by cross-validation."""

from ._compare import compare
from ._comparison import Comparison
from ._replicates import make_replicates

__all__ = ["Comparison", "compare", "make_replicates"]
