"""The mixture of normal-inverse-gamma priors. Import its classes from ``shrinkage_mixture``."""

from ._estimator import NIGMixtureShrinker as NIGMixtureShrinker
from ._nig_prior import NIGPrior as NIGPrior
