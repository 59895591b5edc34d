"""The likelihood of each unit's data under each component of a prior."""

from ._conjugate import Conjugates, draw_rates
from ._counts import BINOMIAL, POISSON, Family
from ._normal import NormalLikelihood, student_nodes

__all__ = [
    "BINOMIAL",
    "POISSON",
    "Conjugates",
    "Family",
    "NormalLikelihood",
    "draw_rates",
    "student_nodes",
]
