import numpy as np
import pandas as pd
import pytest

from benchmarks import contrasts
from benchmarks.machinery.contrast_data import Experiment, draw
from benchmarks.machinery.contrast_methods import PEERS, analyse, score


def test_calls_and_intervals_are_scored():
    table = pd.DataFrame(
        {
            "pvalue": [0.001, 0.02, 0.9, np.nan],
            "effect": [2.0, 1.0, 1.0, 0.0],
            "sample_effect": [2.0] * 4,
            "effect_low": [1.0, 0.5, -2.0, -1.0],
            "effect_high": [3.0, 1.5, 2.0, 1.0],
        }
    )
    data = Experiment(np.array([[0.0] * 4, [2.0] * 4]), np.arange(2), np.array([2.0, 0, -1, 0]))
    # The last unit was not tested, so it is not judged.
    expected = {"error": 5 / 3, "plain_error": 13 / 3, "calls": 2, "true_calls": 1}
    expected |= {"false_share": 0.5, "coverage": 2 / 3}
    assert {name: score(table, data)[name] for name in expected} == expected
    noisy = score(table, data._replace(truth_variance=np.full(4, 0.25)))
    assert (noisy["error"], noisy["coverage"]) == pytest.approx((5 / 3 - 0.25, 1.0))


def test_limma_gets_each_experiment_of_a_batch_with_its_missing_cells():
    if not PEERS["limma"].available():
        pytest.skip("needs R and limma")
    case, rng = {"part": "missing", "matrix": "tissue", "replication": 0}, np.random.default_rng(0)
    batch = [draw(case | {"rows": n}, rng, None) for n in (3, 5)]
    batch[0].X[:, 0] = np.nan
    for experiment, table in zip(batch, analyse("limma", batch), strict=True):
        means = pd.DataFrame(experiment.X).groupby(experiment.y).mean()
        np.testing.assert_allclose(table.effect, means.loc[1] - means.loc[0], atol=1e-9)


def test_the_study_runs(tmp_path, capsys):
    arguments = "--quick --jobs 1 --parts normal --methods contrasts --results"
    contrasts.main([*arguments.split(), str(tmp_path)])
    assert "normal: false_share" in capsys.readouterr().out
