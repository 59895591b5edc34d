"""One hierarchical model and one fitter, for means, exact zeros and rates. See docs/model.md."""

from ._averaged import candidate_weights as candidate_weights
from ._likelihood import Nodes as Nodes
from ._likelihood import Update as Update
from ._mean_prior import MeanPrior as MeanPrior
from ._means import Settings as Settings
from ._means import fit_means as fit_means
from ._rates import RatePrior as RatePrior
from ._rates import fit_rates as fit_rates
from ._search import fit_likelihood as fit_likelihood
from ._ties import without_rounding as without_rounding
from ._variances import fit_variance_prior as fit_variance_prior
