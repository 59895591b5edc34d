"""The methods of the study of contrasts, and their scores."""

import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control
from sklearn.metrics import average_precision_score

from shrinkage_mixture import ContrastShrinker, StackedShrinker

from .contrast_data import Experiment
from .peers import ASHR, LIMMA, Peer

RATE = 0.05
PEERS = {
    "limma": LIMMA,
    "limma_trend": replace(LIMMA, name="limma_trend"),
    "limma_sva": Peer("limma_sva", "sva", "on Debian, r-bioc-sva"),
    "limma_ashr": replace(ASHR, name="limma_ashr"),
}
METHODS = ("contrasts", "stack", *PEERS)


def analyse(method: str, experiments: Sequence[Experiment]) -> list[pd.DataFrame]:
    """Return a table for each experiment, with those of ContrastShrinker's columns that apply."""
    if method in PEERS:
        return _in_r(method, experiments)
    if method == "stack":
        return [_stack(experiment) for experiment in experiments]
    shrinker = ContrastShrinker(random_state=0)
    return [shrinker.fit(experiment.X, experiment.y).to_frame() for experiment in experiments]


def _stack(experiment: Experiment) -> pd.DataFrame:
    """Shrink the plain differences, as if the units were independent."""
    first, second = np.split(experiment.X, 2)
    n = len(first)
    error = np.sqrt((first.var(axis=0, ddof=1) + second.var(axis=0, ddof=1)) / n)
    difference = second.mean(axis=0) - first.mean(axis=0)
    fit = StackedShrinker(random_state=0).fit_summary(difference, error, df=2 * n - 2, n=n / 2)
    return pd.DataFrame({"effect": fit.mean_})


def _in_r(method: str, experiments: Sequence[Experiment]) -> list[pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "input"), Path(folder, "output")
        np.concatenate([np.append(X.shape, X) for X, _ in experiments]).tofile(given)
        script = Path(__file__).with_name("contrast_peers.R")
        done = subprocess.run(["Rscript", script, method, given, returned], capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{method} failed in R:\n{done.stderr.decode()}")
        values = np.fromfile(returned)
    ends = np.cumsum([2 * len(truth) for _, truth in experiments])
    parts = np.split(values, ends[:-1])
    return [pd.DataFrame(part.reshape(2, -1).T, columns=["pvalue", "effect"]) for part in parts]


def score(table: pd.DataFrame, truth: np.ndarray) -> dict[str, float]:
    """Score whatever the table has. Sums go with their counts, so that splits can be pooled."""
    scores = {"error": np.nanmean((table.effect - truth) ** 2)}
    if "pvalue" in table:
        tested, real = table.pvalue.notna().to_numpy(), truth != 0
        called = np.zeros(len(truth), dtype=bool)
        called[tested] = false_discovery_control(table.pvalue[tested]) <= RATE
        scores |= {
            "any_call": called.any(),
            "calls": called.sum(),
            "true_calls": np.sum(called & real),
            "false_share": np.sum(called & ~real) / max(called.sum(), 1),
        }
        if real.any():
            scores["precision"] = average_precision_score(real, -table.pvalue.fillna(1))
    if "s_value" in table:
        held = (table.effect_low <= truth) & (truth <= table.effect_high)
        signed = table.s_value <= RATE
        wrong = signed & (np.sign(table.effect) != np.sign(truth))
        scores |= {
            "coverage": held.mean(),
            "held_calls": np.sum(held & table.selected),
            "wrong_signs": wrong.sum() / max(signed.sum(), 1),
        }
    return {name: float(value) for name, value in scores.items()}
