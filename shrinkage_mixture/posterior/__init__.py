"""The classes of ``posterior_``, ``prior_`` and ``report()``. Only estimators build them."""

from .._storage import publish as _publish
from ._blocks import ScaledPrior as ScaledPrior
from ._blocks import block_size as block_size
from ._components import Components as Components
from ._components import FittedPrior as FittedPrior
from ._conjugate import Conjugates as Conjugates
from ._count_family import BINOMIAL as BINOMIAL
from ._count_family import POISSON as POISSON
from ._count_family import Family as Family
from ._laws import MeanLaw as MeanLaw
from ._laws import VarianceLaw as VarianceLaw
from ._learned import LearnedPrior
from ._marginal import Marginal
from ._mixture import Mixture as Mixture
from ._placement import Placement as Placement
from ._posterior import Posterior
from ._rates import LearnedRates as LearnedRates
from ._rates import RateBlend as RateBlend
from ._report import Estimate, Report
from ._reporting import build_report as build_report
from ._scaling import Scaling as Scaling
from ._scaling import grand_scaling as grand_scaling
from ._scaling import robust_scaling as robust_scaling
from ._sentences import describe_noise as describe_noise
from ._sentences import describe_population as describe_population
from ._sentences import describe_units as describe_units
from ._sentences import describe_weights as describe_weights
from ._slices import slice_variances as slice_variances
from ._slices import with_links as with_links

__all__ = ["Estimate", "LearnedPrior", "Marginal", "Posterior", "Report"]

_publish(__name__)
