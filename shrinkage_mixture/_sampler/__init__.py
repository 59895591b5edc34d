"""The samplers of mixture priors and their models, which the mixture and the stack share."""

from ._cells import as_units, hidden_by_rounding, make_cells
from ._chains import Schedule, run_chains
from ._component import LEVEL, SLOPE, SPREAD, Form, Units
from ._draws import MixtureDraws
from ._guards import FLAT_SPREAD, guard_rows, with_given_variances
from ._hyperprior import FIXED, FREE, SHARED, Hyperprior
from ._model import Model, adaptive_model, assemble, bounded, quantiles, survey
from ._moves import WEIGHT
from ._schedule import candidate_schedule, choose_schedule, evenly, thin_for_units

__all__ = [
    "FIXED",
    "FLAT_SPREAD",
    "FREE",
    "LEVEL",
    "SHARED",
    "SLOPE",
    "SPREAD",
    "WEIGHT",
    "Form",
    "Hyperprior",
    "MixtureDraws",
    "Model",
    "Schedule",
    "Units",
    "adaptive_model",
    "as_units",
    "assemble",
    "bounded",
    "candidate_schedule",
    "choose_schedule",
    "evenly",
    "guard_rows",
    "hidden_by_rounding",
    "make_cells",
    "quantiles",
    "run_chains",
    "survey",
    "thin_for_units",
    "with_given_variances",
]
