"""Linear shrinkage rules from the literature. Import them from `shrinkage_mixture`."""

from ._double_sure import DoubleSUREShrinker as DoubleSUREShrinker
from ._dummy import DummyShrinker as DummyShrinker
from ._group_linear import GroupLinearShrinker as GroupLinearShrinker
from ._james_stein import JamesSteinShrinker as JamesSteinShrinker
from ._normal_prior import NormalPriorShrinker as NormalPriorShrinker
from ._sure import SUREShrinker as SUREShrinker
