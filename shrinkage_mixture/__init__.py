"""Shrinkage estimates of many means and variances, as scikit-learn estimators."""

from ._legacy import serve_old_paths as _serve_old_paths
from ._storage import publish as _publish
from .baselines import (
    DoubleSUREShrinker,
    DummyShrinker,
    GroupLinearShrinker,
    JamesSteinShrinker,
    NormalPriorShrinker,
    SUREShrinker,
)
from .contrasts import ContrastShrinker
from .mixture import NIGMixtureShrinker, NIGPrior
from .prediction import ShrinkageClassifier, ShrinkageEncoder, ShrinkageRegressor
from .rates import RateShrinker
from .stacking import StackedShrinker

__version__ = "0.4.0"

__all__ = [
    "ContrastShrinker",
    "DoubleSUREShrinker",
    "DummyShrinker",
    "GroupLinearShrinker",
    "JamesSteinShrinker",
    "NIGMixtureShrinker",
    "NIGPrior",
    "NormalPriorShrinker",
    "RateShrinker",
    "SUREShrinker",
    "ShrinkageClassifier",
    "ShrinkageEncoder",
    "ShrinkageRegressor",
    "StackedShrinker",
]

_publish(__name__)
_serve_old_paths()
