"""The sparse algebra, against dense covariance matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from shrinkage_mixture._regression import _limits, _model
from shrinkage_mixture._regression._drift import States
from shrinkage_mixture._regression._model import Basis, Grouping, MixedModel, Working
from shrinkage_mixture._regression._reml import fit_variances
from shrinkage_mixture._regression._solver import Solution

SIZE = 240


class Case:
    """A model with a slope, a ridge and units, and the same model as dense matrices."""

    def __init__(self, kind):
        rng = np.random.default_rng(0)
        self.unit, self.x = np.sort(rng.integers(40, size=SIZE)), rng.normal(size=(SIZE, 4))
        self.x[:, 0], self.part = 1.0, rng.uniform(0.5, 2, SIZE)
        self.variances = {"lasting": 0.8, "ridge": 0.3, "noise": 0.6}
        self.level = self.unit // 4 if kind == "nested" else rng.integers(60, size=SIZE)
        self.time, self.relative = rng.integers(11, size=SIZE) * 1.0, rng.lognormal(0, 0.5, 40)
        groupings = [Grouping("lasting", self.unit, 40)]
        if kind in ("nested", "crossed"):
            groupings.append(Grouping("factor", self.level, 60))
            self.variances["factor"] = 0.5
        if kind == "drift":
            self.variances |= {"drift": 0.7, "coupling": 1.5, "timescale": 0.4}
        states = States(self.unit, 40, self.time if kind == "drift" else None, (0, 10, 10))
        basis = Basis(("wide", "ridge", "ridge", "ridge"), self.x)
        self.model, self.keys = MixedModel([basis], groupings, states), [*self.variances]
        self.model.gap = 1.0
        self.y = np.linalg.cholesky(self.covariance(self.variances)) @ rng.normal(size=SIZE)
        self.working = Working(self.y, 0.0, {"noise": self.part}, self.relative)

    def covariance(self, v):
        same = np.equal.outer(self.unit, self.unit)
        total = v["lasting"] * same + v["noise"] * np.diag(self.part) + 9.0
        total += v["ridge"] * self.x[:, 1:] @ self.x[:, 1:].T
        total += v.get("factor", 0) * np.equal.outer(self.level, self.level)
        if "drift" in v:  # The process starts at 0 at the time -5, and has its variance at 10.
            s, t, timescale = self.time[:, None], self.time, 1.0 + 10 * v["timescale"]
            kernel = np.exp(-abs(s - t) / timescale) - np.exp(-(s + t + 10) / timescale)
            size = v["drift"] * self.relative[self.unit] ** (v["coupling"] / (1 + v["coupling"]))
            total += same * size * kernel / (1 - np.exp(-30 / timescale))
        return total

    def log_likelihood(self, logs):
        covariance = self.covariance(dict(zip(self.keys, np.exp(logs), strict=True)))
        squares = self.y @ np.linalg.solve(covariance, self.y)
        return -0.5 * (np.linalg.slogdet(covariance)[1] + squares)


# Belief propagation is exact but for crossed factors, whose graph has cycles.
@pytest.mark.parametrize(
    ("kind", "tolerance"), [("plain", 1e-5), ("nested", 0.01), ("drift", 0.003), ("crossed", 0.1)]
)
@pytest.mark.parametrize("widest", [64, 2])
def test_the_solution_is_that_of_the_dense_model(kind, tolerance, widest, monkeypatch):
    monkeypatch.setattr(_model, "_WIDEST", widest)
    case = Case(kind)
    fit = Solution(case.model, case.working, case.variances | {"wide": 9.0})
    precision, logs = (
        np.linalg.inv(case.covariance(case.variances)),
        np.log([*case.variances.values()]),
    )
    assert_allclose(fit.precision * fit.residual, precision @ case.y, atol=min(tolerance, 0.02))
    assert_allclose(fit.project(case.x), precision @ case.x, atol=min(tolerance, 0.02))
    mean, variance = fit.held_out
    assert_allclose(mean, case.y - precision @ case.y / np.diag(precision), atol=2 * tolerance)
    assert_allclose(variance + 0.6 * case.part, 1 / np.diag(precision), rtol=tolerance)
    form, expected, _ = fit.derivatives(case.keys)
    steps = 1e-5 * np.eye(len(logs))
    slopes = [(case.log_likelihood(logs + h) - case.log_likelihood(logs - h)) / 2e-5 for h in steps]
    assert_allclose(0.5 * (form - expected), slopes, atol=10 * tolerance)


@pytest.mark.parametrize("kind", ["crossed", "drift"])
def test_the_variances_are_at_the_mode_under_half_cauchy_priors(kind):
    case = Case(kind)

    def cost(logs):
        return -case.log_likelihood(logs) - np.sum(0.5 * logs - np.logaddexp(0, logs))

    start = dict.fromkeys(case.keys, 20.0)
    fit, _ = fit_variances(case.model, case.working, start, lambda fit: fit.working, 0.5, wide=9.0)
    logs = np.log([fit.variances[key] for key in case.keys])
    assert cost(logs) - minimize(cost, logs, method="L-BFGS-B", tol=1e-5).fun < 0.1


def test_an_iteration_that_reaches_its_limit_says_so():
    with pytest.warns(UserWarning, match="The sum did not converge in 3 steps"):
        assert sum(_limits.iterate("The sum", 3)) == 3
