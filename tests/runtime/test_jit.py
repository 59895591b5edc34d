"""Kernels compile late, survive without a cache, and are never loaded stale."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import shrinkage_mixture
from shrinkage_mixture._runtime import _jit

CALLEE = """
from shrinkage_mixture._runtime._jit import helper

@helper
def factor():
    return {}
"""
CALLER = """
from shrinkage_mixture._runtime._jit import kernel
from callee import factor

@kernel
def times(x):
    return factor() * x
"""
# Importing the caller twice in one process acts as two runs of a program would.
RUNS = """
import importlib, pathlib, sys
import shrinkage_mixture._runtime._jit as jit

start = jit._sources.copy()
for text in sys.argv[1:]:
    pathlib.Path("callee.py").write_text(text)
    jit._sources = start.copy()
    for name in ("callee", "caller"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    times = importlib.import_module("caller").times
    print(times(1), len(times.stats.cache_hits))
"""
IMPORTS = """
import gc
from numba.core.registry import CPUDispatcher

def loaded():
    return sum(len(item.signatures) for item in gc.get_objects() if type(item) is CPUDispatcher)

import shrinkage_mixture.datasets, shrinkage_mixture.model_selection
print(loaded())
shrinkage_mixture.NIGMixtureShrinker(random_state=0).fit_summary([0.0, 1.0], 1.0)
print(loaded())
"""


def python(code, *arguments, folder=None):
    paths = [str(Path(shrinkage_mixture.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    return subprocess.run(
        [sys.executable, "-B", "-c", code, *arguments], cwd=folder, check=True, text=True,
        stdout=subprocess.PIPE, env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
    ).stdout.split()  # fmt: skip


def test_importing_compiles_nothing():
    on_import, on_fit = map(int, python(IMPORTS))
    assert on_import == 0 < on_fit


def test_cache_is_used_until_a_callee_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    output = python(RUNS, *(CALLEE.format(factor) for factor in (2, 2, 3)), folder=tmp_path)
    assert output == ["2", "0", "2", "1", "3", "0"]


def test_kernel_works_when_no_cache_folder_can_be_written(monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError("read-only")

    def double(x):
        return 2 * x

    monkeypatch.setattr(_jit, "_sources", _jit._sources.copy())
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "TemporaryFile", refuse)
        compiled = _jit.kernel(double)
    assert compiled(21) == 42
    assert compiled.signatures
    assert compiled.stats.cache_path is None
