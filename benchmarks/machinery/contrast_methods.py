"""The methods of the study of contrasts, and their scores."""

import subprocess
import tempfile
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control
from sklearn.metrics import average_precision_score

from shrinkage_mixture import ContrastShrinker

from .contrast_data import Experiment
from .peers import LIMMA, Peer

RATE = 0.05
PEERS = {
    # edgeR filters and normalises the counts for voom, and brings limma with it.
    "limma": Peer("limma", "edgeR", "on Debian, r-bioc-edger"),
    "limma_correlation": replace(LIMMA, name="limma_correlation"),
    "edger": Peer("edger", "edgeR", "on Debian, r-bioc-edger"),
}
METHODS = ("contrasts", *PEERS)


def available(method: str) -> bool:
    """Whether a method is installed. If not, say so."""
    return method not in PEERS or PEERS[method].available()


def analyse(method: str, experiments: Sequence[Experiment]) -> list[pd.DataFrame]:
    """Return a table for each experiment, with its CPU seconds in a column of their own."""
    if method in PEERS:
        return _in_r(method, experiments)
    tables = []
    for experiment in experiments:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            start = time.process_time()
            table = _ours(experiment)
        tables.append(table.assign(seconds=time.process_time() - start))
    return tables


def _ours(data: Experiment) -> pd.DataFrame:
    shrinker = ContrastShrinker(family="counts" if data.X.dtype.kind == "i" else "normal")
    fit = shrinker.fit(data.X, data.y, groups=data.groups)
    # Null splits are many, and are not judged by their intervals.
    if not data.truth.any():
        return pd.DataFrame({"pvalue": fit.pvalues_})
    return fit.to_frame()


def _in_r(method: str, experiments: Sequence[Experiment]) -> list[pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "input"), Path(folder, "output")
        with given.open("wb") as file:
            for data in experiments:
                groups = data.y if data.groups is None else data.groups
                header = np.r_[data.X.shape, data.X.dtype.kind == "i", data.y, groups]
                np.r_[header, data.X.ravel()].astype(float).tofile(file)
        script = Path(__file__).with_name("contrast_peers.R")
        done = subprocess.run(["Rscript", script, method, given, returned], capture_output=True)
        if done.returncode:
            raise RuntimeError(f"{method} failed in R:\n{done.stderr.decode()}")
        values = np.fromfile(returned)
    parts = np.split(values, np.cumsum([3 * len(data.truth) for data in experiments])[:-1])
    columns = ["pvalue", "effect", "seconds"]
    return [pd.DataFrame(part.reshape(3, -1).T, columns=columns) for part in parts]


def score(table: pd.DataFrame, data: Experiment) -> dict[str, float]:
    """Score whatever the table has. Held-out noise is taken off errors, and widens intervals."""
    truth, noise = data.truth, 0.0 if data.truth_variance is None else data.truth_variance
    tested, real = table.pvalue.notna().to_numpy(), truth != 0
    called = tested.copy()
    called[tested] = false_discovery_control(table.pvalue[tested]) <= RATE
    judged = tested & ~np.isnan(truth)
    columns = {"error": "effect", "plain_error": "sample_effect"}
    scores = {
        name: ((table[column] - truth) ** 2 - noise)[judged].mean()
        for name, column in columns.items()
        if column in table
    }
    scores |= {
        "any_call": called.any(),
        "calls": called.sum(),
        "true_calls": np.sum(called & real),
        "false_share": np.sum(called & ~real) / max(called.sum(), 1),
    }
    if real.any():
        scores["precision"] = average_precision_score(real, -table.pvalue.fillna(1))
    if "seconds" in table:
        scores["seconds"] = table.seconds.max()
    if "effect_low" in table:
        reach = np.where(truth < table.effect, table.effect_low, table.effect_high) - table.effect
        held = (truth - table.effect) ** 2 <= reach**2 + 1.96**2 * noise
        scores["coverage"] = held[judged].mean()
    if "sign_error_rate" in table:
        scores["doubted"] = np.sum(called & (table.sign_error_rate > 0.5))
    return {name: float(value) for name, value in scores.items()}
