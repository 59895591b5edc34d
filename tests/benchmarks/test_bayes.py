from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.calibration import density_scores
from benchmarks.machinery import bayes, scenarios
from benchmarks.machinery.priors import Grid, Independent, NIGMixture, Nodes, Normals, log_nodes
from benchmarks.machinery.scoring import errors

DRAWS = {f"example_{number}": partial(bayes.example, number, 4000, 0) for number in bayes.RULES}
DRAWS |= {
    name: partial(scenarios.draw, name, 0, 4000)
    for name, scenario in scenarios.SCENARIOS.items()
    if scenario.rule is not None
}


def assert_centred(values, slack=1e-12):
    assert abs(values.mean()) <= 4.5 * stats.sem(values) + slack


@pytest.mark.parametrize("name", DRAWS)
def test_a_bayes_rule_is_the_conditional_mean_and_has_the_stored_risk(name):
    sample = DRAWS[name]()
    units = sample.statistics
    for target in ["mean"] if units.known else ["mean", "variance"]:
        estimate, loss = getattr(sample.bayes, target), getattr(sample.bayes, f"{target}_loss")
        residual = getattr(sample, target) - estimate
        for seen in (np.ones_like(estimate), estimate, units.mean, units.variance):
            assert_centred(residual * np.tanh(np.nan_to_num(seen - np.nanmedian(seen)) + 0.3))
        risk = bayes.bayes_risk(name, target)
        assert_centred(loss - risk, slack=0.003 * risk)
        # The squared error in Example 11's variances has no finite variance to judge it by.
        if (name, target) != ("example_11", "variance"):
            assert_centred(residual**2 - loss)


def test_stored_risks_match_an_independent_computation(shared):
    for study, target, risk in pd.read_csv(shared / "reference" / "bayes_risk.csv").to_numpy():
        # That file gives 1% as its error, and 5% for this one figure.
        error = 0.05 if (study, target) == ("example_11", "variance") else 0.01
        assert bayes.bayes_risk(study, target) == pytest.approx(risk, rel=2 * error)


@pytest.mark.parametrize("closed_form", ["independent", "nig"])
def test_closed_forms_match_a_fine_grid(closed_form):
    variances = log_nodes(stats.invgamma(5, scale=2), 60)
    mean = np.linspace(-8, 10, 400)
    if closed_form == "nig":
        rule = NIGMixture((0.7, 0.3), ((2, 2, 5, 2), (0, 4, 6, 3)))
        joint = rule.pdf(mean[:, None], variances.value) * variances.value + 1e-300
    else:
        rule = Independent(Normals([1], 0, 3), variances)
        joint = stats.norm.pdf(mean[:, None], 0, 3**0.5) * variances.weight
    grid = Grid(Nodes(mean, np.ones(400)), Nodes(np.tile(variances.value, (400, 1)), joint))
    units = bayes.example(9, 20, 0).statistics
    np.testing.assert_allclose(rule(units)[:3], grid(units)[:3], atol=1e-4)


def test_the_low_noise_risk_of_the_sample_mean_is_its_variance():
    sample = bayes.example(1, 50_000, 0)
    scores = errors(sample, SimpleNamespace(mean_=sample.data[0], var_=None))
    distances = (sample.data[0] - sample.bayes.mean) ** 2
    assert scores["mean_risk"] == pytest.approx(0.55, abs=4 * stats.sem(distances))


@pytest.mark.parametrize("name", [n for n, s in scenarios.SCENARIOS.items() if s.rule is None])
def test_a_scenario_states_the_true_mean_and_variance_of_its_noise(name):
    sample = scenarios.draw(name, 0, 20_000)
    assert_centred(sample.statistics.mean - sample.mean)
    assert_centred(sample.statistics.variance / sample.variance - 1)


def test_density_scores_on_densities_with_known_answers():
    assert density_scores(bayes.EXAMPLE_11.pdf) == pytest.approx(
        {"integral": 1, "distance": 0}, abs=1e-3
    )
    # The components barely overlap, so the distance is the weight that moved.
    moved = NIGMixture((0.6, 0.4), bayes.EXAMPLE_11.components)
    assert density_scores(moved.pdf) == pytest.approx({"integral": 1, "distance": 0.35}, abs=2e-3)
