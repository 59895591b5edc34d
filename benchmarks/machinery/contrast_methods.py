"""The methods of the study of contrasts, and their scores."""

import subprocess
import tempfile
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control
from sklearn.metrics import average_precision_score

from shrinkage_mixture import ContrastShrinker

from .contrast_data import Experiment
from .peers import LIMMA, Peer

RATE = 0.05
_EDGER = Peer("edger", "edgeR", "on Debian, r-bioc-edger")
PEERS = {
    **{name: replace(LIMMA, name=name) for name in ("limma", "limma_trend", "limma_correlation")},
    "voom": replace(_EDGER, name="voom"),
    "edger": _EDGER,
}
METHODS = ("contrasts", *PEERS, "pydeseq2")


def available(method: str) -> bool:
    """Whether a method is installed. If not, say so."""
    if method == "pydeseq2" and not find_spec(method):
        print("Leaving out pydeseq2: pip install pydeseq2")
        return False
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
            table = (_ours if method == "contrasts" else _pydeseq2)(experiment)
        tables.append(table.assign(seconds=time.process_time() - start))
    return tables


def _ours(data: Experiment) -> pd.DataFrame:
    shrinker = ContrastShrinker(family="counts" if data.X.dtype.kind == "i" else "normal")
    fit = shrinker.fit(data.X, data.y, adjust_for=data.pairs, groups=data.groups)
    # Null splits are many, and are not judged by their intervals.
    if not data.truth.any():
        return pd.DataFrame({"pvalue": fit.pvalues_, "effect": fit.effect_})
    return fit.to_frame()


def _pydeseq2(data: Experiment) -> pd.DataFrame:
    """It filters the genes itself, so its own adjusted p-values select."""
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.default_inference import DefaultInference
    from pydeseq2.ds import DeseqStats

    counts = pd.DataFrame(data.X).rename(index=str, columns=str).loc[:, data.X.sum(axis=0) >= 10]
    rows = pd.DataFrame({"y": np.where(data.y, "b", "a")}, counts.index)
    settings = {"inference": DefaultInference(n_cpus=1), "quiet": True}
    model = DeseqDataSet(counts=counts, metadata=rows, design="~y", **settings)
    model.deseq2()
    tests = DeseqStats(model, ["y", "b", "a"], **settings)
    tests.summary()
    table = pd.DataFrame({"unshrunken": tests.results_df.log2FoldChange.copy()})
    if data.truth_variance is not None:
        tests.lfc_shrink("y[T.b]")
    table = table.assign(effect=tests.results_df.log2FoldChange, adjusted=tests.results_df.padj)
    return table.rename(index=int).reindex(range(data.X.shape[1]))


def _in_r(method: str, experiments: Sequence[Experiment]) -> list[pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "input"), Path(folder, "output")
        with given.open("wb") as file:
            for data in experiments:
                groups = data.y if data.groups is None else data.groups
                np.r_[data.X.shape, data.y, groups, data.X.ravel()].astype(float).tofile(file)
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
    if "adjusted" not in table:
        adjusted = false_discovery_control(table.pvalue.dropna())
        table = table.assign(adjusted=pd.Series(adjusted, table.pvalue.dropna().index))
    called, real = (table.adjusted <= RATE).to_numpy(), truth != 0
    means = pd.DataFrame(data.X).groupby(data.y).mean().to_numpy()
    estimates = {"error": table.effect, "plain_error": table.get("unshrunken", means[1] - means[0])}
    # A unit that a method leaves out counts as an estimate of 0.
    scores = {
        name: np.nanmean((np.nan_to_num(estimate) - truth) ** 2 - noise)
        for name, estimate in estimates.items()
    }
    scores |= {
        "any_call": called.any(),
        "calls": called.sum(),
        "true_calls": np.sum(called & real),
        "false_share": np.sum(called & ~real) / max(called.sum(), 1),
    }
    if real.any() and "pvalue" in table:
        scores["precision"] = average_precision_score(real, -table.pvalue.fillna(1))
    if "seconds" in table:
        scores["seconds"] = table.seconds.max()
    if "effect_low" in table:
        reach = np.where(truth < table.effect, table.effect_low, table.effect_high) - table.effect
        held = (truth - table.effect) ** 2 <= reach**2 + 1.96**2 * noise
        scores["coverage"] = held[~np.isnan(truth)].mean()
    return {name: float(value) for name, value in scores.items()}
