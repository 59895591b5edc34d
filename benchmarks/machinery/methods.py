"""The methods that the studies compare, under the names that the published tables use."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from sklearn.base import BaseEstimator, clone

import shrinkage_mixture as sm

from .oracle import linear_oracle
from .peers import ASHR, LIMMA, MIXSQP, MIXSQP_AT_ZERO, Peer
from .sample import Sample

Method: TypeAlias = BaseEstimator | Peer | Callable[[Sample], Any]

BASELINES: dict[str, BaseEstimator] = {
    "sample": sm.DummyShrinker(),
    "grand_mean": sm.DummyShrinker(strategy="grand_mean"),
    "eb_mle": sm.NormalPriorShrinker(),
    "eb_moments": sm.NormalPriorShrinker(method="moments"),
    "james_stein": sm.JamesSteinShrinker(),
    "sure_g": sm.SUREShrinker(center="grand_mean"),
    "sure_m": sm.SUREShrinker(),
    "sure_sg": sm.SUREShrinker(shrinkage="semiparametric", center="grand_mean"),
    "sure_sm": sm.SUREShrinker(shrinkage="semiparametric"),
    "group_linear": sm.GroupLinearShrinker(),
    "group_linear_sure": sm.GroupLinearShrinker(n_bins="sure"),
    "group_linear_dynamic": sm.GroupLinearShrinker(n_bins="dynamic"),
    "double_sure": sm.DoubleSUREShrinker(),
}

# Built on demand, so that a study pays only for what it uses.
_OTHERS: dict[str, Callable[[], Method]] = {
    "linear_oracle": lambda: linear_oracle,
    "nig_mixture": lambda: sm.NIGMixtureShrinker(prior="paper"),
    "nig_one_component": lambda: sm.NIGMixtureShrinker(k=1, prior="paper"),
    "nig_adaptive": lambda: sm.NIGMixtureShrinker(),
    "stack": lambda: sm.StackedShrinker(),
    "stack_point_null": lambda: sm.StackedShrinker(point_null=True),
    "ashr": lambda: ASHR,
    "limma": lambda: LIMMA,
    "mixsqp": lambda: MIXSQP,
    "mixsqp_at_zero": lambda: MIXSQP_AT_ZERO,
}

DEFAULTS = ("nig_adaptive", "stack")
BAYESIAN = ("nig_mixture", *DEFAULTS)
# What the manual calls them.
LABELS = {"nig_mixture": "Paper's prior", "nig_adaptive": "Mixture", "stack": "Stack"}


def select(names: Iterable[str]) -> dict[str, Method]:
    """Look methods up by name."""
    return {name: BASELINES[name] if name in BASELINES else _OTHERS[name]() for name in names}


def seeded(estimator: BaseEstimator, seed: int) -> BaseEstimator:
    """A fresh copy, with ``random_state`` set if it has one."""
    copy = clone(estimator)
    return copy.set_params(random_state=seed) if "random_state" in copy.get_params() else copy
