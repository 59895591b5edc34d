from contextlib import closing

import numpy as np
import pytest

from benchmarks import examples
from benchmarks.machinery import cache
from benchmarks.machinery.methods import select
from benchmarks.machinery.peers import LIMMA
from benchmarks.machinery.runner import Study, run
from benchmarks.machinery.scoring import errors

CASES = [{"example": 9, "q": 20, "replication": replication} for replication in range(4)]
METHODS = select(["sample", "double_sure"])


def counting(calls, stop_after=np.inf):
    def score(sample, fit):
        if len(calls) >= stop_after:
            raise KeyboardInterrupt
        calls.append(type(fit).__name__)
        return errors(sample, fit)

    return Study("study", examples.make, score)


def test_a_stopped_study_goes_on_and_matches_an_unbroken_one(options):
    with pytest.raises(KeyboardInterrupt):
        run(counting([], stop_after=6), CASES, METHODS, options)
    calls = []
    resumed = run(counting(calls), CASES, METHODS, options)
    assert len(calls) == 2
    assert resumed.equals(run(Study("unbroken", examples.make), CASES, METHODS, options))


def test_fresh_discards_only_the_selected_methods(options):
    run(counting([]), CASES, METHODS, options)
    options.fresh, options.methods = True, ["double_sure"]
    calls = []
    run(counting(calls), CASES, METHODS, options)
    assert calls == ["DoubleSUREShrinker"] * len(CASES)


def test_every_seed_and_replication_has_its_own_data(options):
    found = []
    for options.seed in (0, 1):
        found += list(run(counting([]), CASES, METHODS, options)["mean_error"])
    assert len(set(found)) == 2 * len(CASES) * len(METHODS)


def test_without_r_the_rest_runs(options, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(options.results))
    results = run(counting([]), CASES, {**METHODS, "limma": LIMMA}, options)
    assert set(results["method"]) == set(METHODS)
    assert "r-bioc-limma" in capsys.readouterr().out


def test_results_of_other_code_are_pointed_out(tmp_path, monkeypatch, capsys):
    with closing(cache.Cache(tmp_path, "study", 0)) as stored:
        stored.put({}, {"stack": {"error": 1.0}})
        assert (stored.get({}, "stack"), capsys.readouterr().out) == ({"error": 1.0}, "")
        monkeypatch.setattr(cache, "_package_digest", lambda: "edited")
        assert stored.get({}, "stack") == {"error": 1.0}
        assert "has changed since stack" in capsys.readouterr().out
