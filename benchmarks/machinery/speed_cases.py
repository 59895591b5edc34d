"""The measurements of the speed study. Each takes a method, a seed and its own settings."""

import os
import subprocess
import sys
import tempfile
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from . import bayes
from .methods import seeded
from .peers import Peer
from .priors import NIGMixture
from .probe import Measures, launch
from .sample import Floats, Sample
from .sparse_problems import SparseProblem

# Means are independent of variances in Example 7, as mixsqp's prior assumes.
EXAMPLES = {"known": 7, "unknown": 11}

_FIRST_TABLE = """
import sys, time
import numpy as np, pandas, sklearn.base
rng = np.random.default_rng(0)
X, units = rng.normal(size=300) + rng.normal(size=(6, 300)), np.tile(np.arange(300), 6)
events, condition = rng.binomial(50, rng.beta(2, 8, 300)), np.arange(6) % 2
start = time.{clock}()
from shrinkage_mixture import *
{call}.to_frame()
print(time.{clock}() - start, int("numba" in sys.modules))
"""

_RARE = (-6, 20, 5, 2)
_RARE_SHARE = 0.001


@lru_cache(maxsize=1)
def _sample(variances: str, q: int, seed: int) -> Sample:
    return bayes.example(EXAMPLES[variances], q, seed)


def _launch(
    action: str, method: Any, sample: Sample, seed: int, **settings: Any
) -> tuple[Measures, Any]:
    estimator = seeded(method, seed).set_params(known_variance=sample.known_variance)
    return launch(action, estimator, sample.data, **settings)


def _distance(first: Floats, second: Floats) -> float:
    return float(np.mean((first - second) ** 2))


def timed(method: Any, seed: int, effects: str, variances: str, q: int, **how: Any) -> Measures:
    """Time and memory on "sparse" effects, or on an "example" with the risk over the Bayes risk.

    ``how`` holds the settings of ``probe.timed_fit``. For a ``table``, known variances are passed
    as bare standard errors, as they are to ashr.
    """
    if effects == "sparse":
        problem = SparseProblem("laplace", q, 0.1, 1.5, 0.4, 1 if variances == "known" else 4)
        sample = problem.draw(np.random.default_rng(seed))
    else:
        sample = _sample(variances, q, seed)
    if isinstance(method, Peer):
        fits = method.fit_all([sample] * how["repeats"])
        seconds = [fit.processor_seconds if how["cpu"] else fit.seconds for fit in fits]
        measures, means = {"seconds": seconds, "megabytes": fits[0].megabytes}, fits[0].mean_
    elif how.get("table") and variances == "known":
        data = np.array([sample.data[0], np.sqrt(sample.known_variance)])
        settings = {"repeats": how["repeats"], "cpu": how["cpu"]}
        measures, means = launch("timed_summary", seeded(method, seed), data, **settings)
    else:
        measures, means = _launch("timed_fit", method, sample, seed, **how)
    if means is not None and sample.rule is not None:
        measures["risk"] = 1 + _distance(means, sample.bayes.mean) / bayes.bayes_risk(sample.name)
    return measures


def timed_here(method: Any, seed: int, variances: str, q: int) -> Measures:
    """Time alone, for a method with nothing to compile."""
    sample = _sample(variances, q, seed)
    start = time.perf_counter()
    sample.fit(seeded(method, seed))
    return {"seconds": time.perf_counter() - start}


def rare_cluster(method: Any, seed: int, q: int) -> Measures:
    """Move 0.1% of Example 11's units to a tight cluster, and measure the error on those."""
    usual = _sample("unknown", q, seed)
    rng = np.random.default_rng([seed, 1])
    rare = rng.choice(q, round(_RARE_SHARE * q), replace=False)
    centre, lam, alpha, beta = _RARE
    data, mean, variance = usual.data.copy(), usual.mean.copy(), usual.variance.copy()
    variance[rare] = beta / rng.gamma(alpha, size=len(rare))
    mean[rare] = rng.normal(centre, np.sqrt(variance[rare] / lam))
    data[:, rare] = rng.normal(mean[rare], np.sqrt(variance[rare]), (len(data), len(rare)))
    weight = [*((1 - _RARE_SHARE) * w for w in bayes.EXAMPLE_11.weight), _RARE_SHARE]
    rule = NIGMixture(tuple(weight), (*bayes.EXAMPLE_11.components, _RARE))
    sample = Sample("rare_cluster", data, mean, variance, rule=rule)

    _, means = _launch("timed_fit", method, sample, seed)
    raw = _distance(sample.statistics.mean[rare], mean[rare])
    return {
        "ours": _distance(means[rare], mean[rare]) / raw,
        "bayes": _distance(sample.bayes.mean[rare], mean[rare]) / raw,
    }


def memory_map(method: Any, seed: int, rows: int, q: int) -> Measures:
    """The memory allocated in a fit to a file of rows × q doubles."""
    truth, rng = _sample("unknown", q, seed), np.random.default_rng([seed, 1])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.npy")
        data = np.lib.format.open_memmap(path, "w+", float, (rows, q))
        for row in data:
            row[:] = truth.mean + np.sqrt(truth.variance) * rng.standard_normal(q)
        data.flush()
        return launch("mapped_fit", seeded(method, seed), path)[0]


def first_table(call: str, cpu: bool) -> Measures:
    """The time of a new process's first table, and whether it imported Numba."""
    clock = "process_time" if cpu else "perf_counter"
    code = _FIRST_TABLE.format(clock=clock, call=call)
    with tempfile.TemporaryDirectory() as empty:
        root, environment = Path(__file__).parents[2], os.environ | {"NUMBA_CACHE_DIR": empty}
        output = subprocess.check_output([sys.executable, "-c", code], cwd=root, env=environment)
    return dict(zip(("seconds", "numba"), map(float, output.split()), strict=True))


def interrupt(method: Any, seed: int, q: int, lengthen: dict[str, int] | None) -> Measures:
    """How a fit stops on Ctrl-C."""
    sample = _sample("unknown", q, seed)
    return _launch("interrupted_fit", method, sample, seed, lengthen=lengthen)[0]


def approximation(method: Any, seed: int, variances: str, q: int) -> Measures:
    """Mean squared distances between fits, each as a share of the Bayes risk."""
    sample = _sample(variances, q, seed)
    exact, default, again = (
        sample.fit(seeded(method, seed + i).set_params(approximate=approximate)).mean_
        for i, approximate in enumerate([False, True, True])
    )
    pairs = {
        "from_exact": (default, exact),
        "between_seeds": (default, again),
        "default_excess": (default, sample.bayes.mean),
        "exact_excess": (exact, sample.bayes.mean),
    }
    return {name: _distance(*pair) / bayes.bayes_risk(sample.name) for name, pair in pairs.items()}
