"""limma's moderated variances, with a trend in a covariate."""

import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .peers import Peer, PeerFit

_CODE = """
units <- read.table(file("stdin"), col.names = c("set", "variance", "df", "z"))
fit <- function(u) limma::squeezeVar(u$variance, u$df, covariate = u$z)$var.post
cat(unlist(lapply(split(units, units$set), fit)))
"""


@dataclass(frozen=True)
class _LimmaTrend(Peer):
    def fit_all(self, samples: Sequence[Any]) -> list[PeerFit]:
        """Fit samples that have the covariate ``z``, in order."""
        lines = (
            f"{number} {variance} {n - 1} {z}\n"
            for number, sample in enumerate(samples)
            for n, variance, z in zip(
                sample.statistics.n, sample.statistics.variance, sample.covariates["z"], strict=True
            )
        )
        command = ["Rscript", "-e", _CODE.strip().replace("\n", "; ")]
        done = subprocess.run(
            command, input="".join(lines), capture_output=True, text=True, check=True
        )
        ends = np.cumsum([len(sample.mean) for sample in samples])
        parts = np.split(np.array(done.stdout.split(), dtype=float), ends[:-1])
        return [PeerFit(None, part, np.nan, np.nan) for part in parts]


LIMMA_TREND = _LimmaTrend("limma_trend", "limma", "r-bioc-limma", returns=("var_",), known=(False,))
