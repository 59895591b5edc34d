"""Prediction from an ordinary table: an encoder of categories, a regressor and a classifier."""

from ._encoder import ShrinkageEncoder
from ._predictors import ShrinkageClassifier, ShrinkageRegressor

__all__ = ["ShrinkageClassifier", "ShrinkageEncoder", "ShrinkageRegressor"]
