"""Kernels compile late, survive without a cache, and are never loaded stale."""

import errno
import importlib
import os
import pickle
import sys
import tempfile
import zipfile
from typing import NamedTuple

import numba
import pytest

from shrinkage_mixture import NIGMixtureShrinker
from shrinkage_mixture.mixture._sampler import _jit

from ..processes import python

CALLEE = """
from shrinkage_mixture.mixture._sampler._jit import helper

@helper
def factor():
    return {}
"""
CALLER = """
from shrinkage_mixture.mixture._sampler._jit import kernel
from callee import factor

@kernel
def times(pair):
    return factor() * pair[0]
"""
IMPORTS = """
import sys
import numpy as np
import shrinkage_mixture as sm
import shrinkage_mixture.datasets, shrinkage_mixture.model_selection

X = np.random.default_rng(0).normal(size=(6, 30))
sm.StackedShrinker(unit_covariates=np.arange(30)).fit(X).to_frame()
sm.StackedShrinker(point_null=True).fit(X).to_frame()
sm.RateShrinker().fit_counts([1, 2, 5], trials=10).to_frame()
sm.ContrastShrinker().fit(X, [0, 1] * 3).to_frame()
mixture = sm.NIGMixtureShrinker(random_state=0)
print("numba" in sys.modules)
mixture.fit(X)
print("numba" in sys.modules)
"""


class Pair(NamedTuple):
    first: int
    second: int


class SameLayout(Pair):
    pass


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import a small kernel as a new run of a program would; return it, and what it compiles."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(_jit, "_sources", dict(_jit._sources))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    compiled, compile_one = [], _jit._compile

    def watched(*arguments):
        compiled.append(compile_one(*arguments))
        return compiled[-1]

    def load(factor, archive=None):
        files = {"caller.py": CALLER, "callee.py": CALLEE.format(factor)}
        if archive:
            with zipfile.ZipFile(tmp_path / archive, "w") as zipped:
                for name, text in files.items():
                    zipped.writestr(name, text)
        else:
            for name, text in files.items():
                if name == "callee.py" or not (tmp_path / name).exists():
                    (tmp_path / name).write_text(text)
        monkeypatch.syspath_prepend(tmp_path / (archive or ""))
        forget()
        return importlib.import_module("caller").times

    def forget():
        for name in ("caller", "callee"):
            sys.modules.pop(name, None)

    monkeypatch.setattr(_jit, "_compile", watched)
    load.from_cache = lambda: bool(compiled[-1].stats.cache_hits)
    yield load
    forget()


def test_only_a_fit_of_the_mixture_imports_numba():
    assert python(IMPORTS) == ["False", "True"]


@pytest.mark.parametrize("archive", [None, "package.zip"])
def test_cache_is_used_until_a_callee_changes(run, archive):
    found = [(run(factor, archive)(Pair(1, 0)), run.from_cache()) for factor in (2, 2, 3)]
    assert [value for value, _ in found] == [2, 2, 3]
    assert archive or [hit for _, hit in found] == [False, True, False]


@pytest.mark.parametrize("archive", ["package.pyz", "package.zipped"])
def test_an_archive_that_numba_cannot_cache_works(run, archive):
    assert run(2, archive)(Pair(4, 0)) == 8


def test_each_version_is_alone_in_its_index(run, tmp_path):
    # Two processes that share an index can both take its first number, for different code.
    times = run(2)
    assert times(Pair(1, 0)) == times(SameLayout(1, 0)) == times((1.0,)) == 2
    data = [path.name for path in tmp_path.rglob("*.nbc")]
    advice = "Numba no longer names cache files by __qualname__: revisit _jit._compile."
    assert len(list(tmp_path.rglob("*.nbi"))) == len(data) == 3, advice
    assert all(name.endswith(".1.nbc") for name in data), advice


@pytest.mark.parametrize(("owner", "name"), [(tempfile, "TemporaryFile"), (os, "replace")])
def test_a_read_only_or_full_disk_only_costs_the_cache(run, monkeypatch, tmp_path, owner, name):
    def refuse(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(owner, name, refuse)
    assert run(2)(Pair(21, 0)) == 42
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_passed_over(run, tmp_path, pattern):
    run(2)(Pair(1, 0))
    [path] = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:40])
    assert run(2)(Pair(21, 0)) == 42
    assert not run.from_cache()


def test_helpers_still_compile_without_counting_references(monkeypatch):
    monkeypatch.setattr(_jit, "_sources", {})
    # Nothing can be allocated without the runtime that counts them, which shows that it is off.
    allocate = _jit.helper(lambda n: len([n, n]))
    try:
        numba.njit(lambda n: allocate(n))(3)
    except Exception as error:
        if "NRT" in str(error):
            return
    pytest.fail("Numba's private option _nrt has changed: revisit _jit.helper.")


def test_a_stored_mixture_answers_without_numba(tmp_path):
    fit = NIGMixtureShrinker(random_state=0).fit_summary([0.0, 1.0, 4.0], 1.0)
    (tmp_path / "fit").write_bytes(pickle.dumps(fit))
    found = python(f"""
import pickle, sys
with open({str(tmp_path / "fit")!r}, "rb") as file:
    print(pickle.load(file).posterior_for_summary([4.0], 1.0).of_mean.mean()[0])
print(int("numba" in sys.modules))
""")
    assert list(map(float, found)) == pytest.approx([fit.mean_[2], 0])
