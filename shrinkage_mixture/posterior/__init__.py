"""The classes of ``posterior_``. Estimators build them; users only call their methods."""

from ._atoms import Atoms as Atoms
from ._atoms import FittedPrior as FittedPrior
from ._blocks import Blend as Blend
from ._blocks import block_slices as block_slices
from ._blocks import posterior_means as posterior_means
from ._marginal import Marginal
from ._posterior import Posterior
from ._sampling import draw_from as draw_from
from ._scaling import Scaling as Scaling
from ._scaling import grand_scaling as grand_scaling
from ._scaling import robust_scaling as robust_scaling

__all__ = ["Marginal", "Posterior"]
