"""The sparse algebra, against dense covariance matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import minimize

from shrinkage_mixture._designs import read_circumstances, read_rows
from shrinkage_mixture._designs._fit import fit_design


def reduced(value, unit, **keywords):
    given = read_circumstances(**keywords)
    rows, used = read_rows(value, None, unit, unit.max() + 1, given)
    return fit_design(rows, given, used, None)[:2]


def same(labels):
    return np.equal.outer(labels, labels).astype(float)


@pytest.fixture(scope="module")
def crossed():
    """Every unit meets most raters, so that no pattern of raters is hard to learn."""
    rng = np.random.default_rng(0)
    unit, rater = np.divmod(np.flatnonzero(rng.random(30 * 14) < 0.8), 14)
    x = rng.normal(size=len(unit)) + unit / 10
    value = rng.normal(size=30)[unit] + 0.7 * rng.normal(size=14)[rater] + 0.5 * x
    value += rng.normal(size=len(unit))
    fixed = np.column_stack([x**0, x, (np.bincount(unit, x) / np.bincount(unit))[unit]])
    design, _ = reduced(value, unit, adjust_for={"rater": rater.astype(str), "x": x})
    found = np.array([design.variances[name] for name in ("noise", "lasting", "factor 0")])
    parts = np.array([np.eye(len(unit)), same(unit), same(rater)])
    return value, fixed, parts, rater, design, design.scale**2 * found


def projection(fixed, covariance):
    precision = np.linalg.inv(covariance)
    information = fixed.T @ precision @ fixed
    solver = np.linalg.solve(information, fixed.T @ precision)
    determinant = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return precision - precision @ fixed @ solver, solver, determinant


def test_the_variances_are_those_of_restricted_maximum_likelihood(crossed):
    value, fixed, parts, _, _, found = crossed

    def deviance(logs):
        residual, _, determinant = projection(fixed, np.tensordot(np.exp(logs), parts, 1))
        return determinant + value @ residual @ value

    best = minimize(deviance, np.log(found), method="L-BFGS-B").fun
    # Eight simulations add a chi-square of 3 df over 8, which is below 1.5 in 99 cases of 100.
    assert deviance(np.log(found)) - best < 1.5
    assert deviance(np.log(found * [1, 1, 4])) - best > 5


def test_the_effects_are_best_linear_predictions(crossed):
    value, fixed, parts, rater, design, variances = crossed
    residual, solver, _ = projection(fixed, np.tensordot(variances, parts, 1))
    effects = variances[2] * np.bincount(rater, residual @ value)
    found = design.adjustments()
    assert found["x"] == pytest.approx((solver @ value)[1], abs=2e-3)
    assert_allclose(
        [found["rater"][str(k)] for k in range(14)], effects - effects[rater].mean(), atol=5e-3
    )


def test_levels_and_forecasts_are_those_of_a_gaussian_process():
    rng = np.random.default_rng(1)
    unit, time = np.repeat(np.arange(60), 8), np.sort(rng.integers(0, 30, (60, 8))).ravel()
    value = np.cumsum(rng.normal(size=(30, 60)), axis=0)[time, unit] + rng.normal(size=480)
    given = read_circumstances(time=time)
    rows, used = read_rows(value, None, unit, 60, given)
    rows = type(rows)(**vars(rows) | {"known": np.ones(480)})
    design, evidence, _ = fit_design(rows, given, used, None)
    drift, timescale = design.scale**2 * design.variances["drift"], design.variances["timescale"]
    trend = design.scale * design.effects[-1][np.searchsorted(design.trend.periods, time)]

    def kernel(s, t):
        """The process starts at 0 at the time -14.5, and has the variance ``drift`` at 29."""
        stationary = drift / (1 - np.exp(-87 / timescale))
        return stationary * (np.exp(-abs(s - t) / timescale) - np.exp(-(s + t + 29) / timescale))

    kernels = [kernel(t[:, None], t) for t in time.reshape(60, 8)]
    precision = np.linalg.inv(block_diag(*kernels) + np.eye(480))
    member = np.equal.outer(np.arange(60), unit)
    information = np.diag(member @ precision @ member.T)
    # The trend's own error, which the dense version lacks, is under 1% of the noise here.
    assert_allclose(evidence.summary.n, information, rtol=0.01)
    lasting = member @ precision @ (value - trend) / information
    assert_allclose(evidence.summary.mean, lasting, atol=0.03)
    for wait in (0.0, 4.0):
        covariance = member * kernel(29 + wait, time)
        change, unsure = design.trend.ahead(wait)
        expected = lasting + covariance @ precision @ (value - trend - lasting[unit])
        shift, variance, factor = evidence.outlook.move(design, wait)
        assert_allclose(shift + factor * lasting - design.scale * change, expected, atol=0.03)
        shared = design.scale**2 * (evidence.outlook.shared + unsure + design.unproven(wait))
        own = kernel(29 + wait, 29 + wait) - np.diag(covariance @ precision @ covariance.T)
        assert_allclose(variance - shared, own, rtol=0.02)
