"""The likelihood of each unit's data under each component of a prior."""

from ._conjugate import Conjugates, draw_rates
from ._counts import BINOMIAL, POISSON, Family

__all__ = ["BINOMIAL", "POISSON", "Conjugates", "Family", "draw_rates"]
