import numpy as np
import pandas as pd
import pytest

from benchmarks import baseball, examples, prostate
from benchmarks.machinery import bayes, manual, scenarios
from benchmarks.machinery.peers import LIMMA, MIXSQP, MIXSQP_AT_ZERO
from benchmarks.machinery.sample import Sample
from benchmarks.machinery.scoring import errors
from shrinkage_mixture import DummyShrinker

# Recomputed independently; the paper prints three of them differently.
BASEBALL = {
    "james_stein": (0.535, 0.165, 0.348),
    "sure_m": (0.421, 0.123, 0.282),
    "sure_sg": (0.409, 0.081, 0.261),
    "group_linear": (0.302, 0.178, 0.325),
    "group_linear_dynamic": (0.301, 0.168, 0.348),
}


def test_baselines_on_baseball(shared, options):
    vars(options).update(data=shared / "data", methods=list(BASEBALL), replications=1)
    found = [figure.value for figure in baseball.as_played(options).values()]
    np.testing.assert_allclose(found, np.ravel(list(BASEBALL.values())), atol=0.002)


def test_baselines_on_prostate(shared, options):
    vars(options).update(
        data=shared / "data",
        splits=shared / "reference" / "prostate_splits.csv",
        methods=["sample", "double_sure", "linear_oracle"],
        replications=100,
    )
    found = prostate.on_splits(options).groupby("method")[["mean_error", "variance_error"]].mean()
    np.testing.assert_allclose(found.loc["sample"], [0.29195, 1.16946], atol=0.002)
    np.testing.assert_allclose(found.loc["double_sure"], [0.0644, 0.1458], atol=0.002)
    assert found.loc["linear_oracle", "mean_error"] == pytest.approx(0.1108, abs=0.002)


def test_a_study_prints_our_figure_beside_the_published_one(tmp_path, capsys):
    arguments = "--quick --jobs 1 --examples 10 --methods double_sure --replications 30 --results"
    examples.main([*arguments.split(), str(tmp_path)])
    line = next(line for line in capsys.readouterr().out.splitlines() if "double_sure" in line)
    ours, _, _, theirs = line.split("|")[2].split()
    assert bayes.bayes_risk("example_10") < float(ours) < 0.75
    assert theirs == "(0.6059)"
    assert (tmp_path / "examples_means.png").exists()


def test_limma_gets_each_data_set_of_a_batch(shared):
    if not LIMMA.available():
        pytest.skip("needs R and limma")
    stems = [shared / "reference" / f"replicates_{name}" for name in ("dependent", "nig_mixture")]
    tables = [pd.read_csv(f"{stem}.input.csv").to_numpy().T for stem in stems]
    fits = LIMMA.fit_all([Sample("", X, X[0], X[0]) for X in tables])
    for stem, fit in zip(stems, fits, strict=True):
        expected = pd.read_csv(f"{stem}.expected.csv")["limma_var"]
        np.testing.assert_allclose(fit.var_, expected, rtol=1e-4)


@pytest.mark.parametrize("peer", [MIXSQP, MIXSQP_AT_ZERO], ids=lambda peer: peer.name)
def test_mixsqp_comes_close_to_the_bayes_rule(peer):
    if not peer.available():
        pytest.skip("needs R and mixsqp")
    sample = scenarios.draw("sparse_80_known", 0, 3000)
    (fit,) = peer.fit_all([sample])
    assert errors(sample, fit)["mean_risk"] < 1.05 * bayes.bayes_risk(sample.name)


def test_a_study_fails_if_the_stack_does_not_shrink(tmp_path, monkeypatch):
    monkeypatch.setattr(examples, "select", lambda names: {"stack": DummyShrinker()})
    arguments = "--jobs 1 --examples 7 --methods stack --replications 2 --results"
    with pytest.raises(SystemExit, match=r"Worse than the manual.*Means: 7, Stack"):
        manual.run(lambda: examples.main([*arguments.split(), str(tmp_path)]))
