"""Methods from R, which run on a whole batch of data sets in one process."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .sample import Floats, Sample


class PeerFit(NamedTuple):
    """A peer's estimates (None for what it does not estimate), its time and R's peak memory."""

    mean_: Floats | None
    var_: Floats | None
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Peer:
    """A function in ``peers.R``: it shrinks unknown variances, or means whose variance is known."""

    name: str
    package: str
    debian: str
    shrinks_variances: bool = False

    def available(self) -> bool:
        """Whether R and the package are installed. If not, say what to install."""
        probe = [
            "Rscript",
            "-e",
            f'quit(status = !nzchar(system.file(package = "{self.package}")))',
        ]
        if shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0:
            return True
        print(
            f"Leaving out {self.name}: it needs Rscript on the PATH and the R package "
            f"{self.package} (on Debian, {self.debian})."
        )
        return False

    def applies(self, sample: Sample) -> bool:
        """Whether the data are of the kind that this peer takes."""
        return self.shrinks_variances == (sample.known_variance is None)

    def fit_all(self, samples: Sequence[Sample]) -> list[PeerFit]:
        """Fit every sample, in order."""
        with tempfile.TemporaryDirectory() as folder:
            given, returned = Path(folder, "input"), Path(folder, "output")
            with given.open("wb") as file:
                for sample in samples:
                    n, mean, variance, _ = sample.statistics
                    np.concatenate([[len(n)], n, mean, variance]).tofile(file)
            script = Path(__file__).with_suffix(".R")
            command = ["Rscript", str(script), self.name, str(given), str(returned)]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"{self.name} failed in R:\n{done.stderr}")
            values = np.fromfile(returned)
        ends = np.cumsum([len(sample.mean) + 2 for sample in samples])
        return [
            PeerFit(None, part[2:], *part[:2])
            if self.shrinks_variances
            else PeerFit(part[2:], None, *part[:2])
            for part in np.split(values, ends[:-1])
        ]


def describe_r() -> str:
    """R's version and its linear algebra library, on which mixsqp's speed depends."""
    code = 'cat(R.version.string, "with", extSoftVersion()["BLAS"])'
    return subprocess.run(["Rscript", "-e", code], capture_output=True, text=True).stdout


LIMMA = Peer("limma", "limma", "r-bioc-limma", shrinks_variances=True)
MIXSQP = Peer("mixsqp", "mixsqp", "r-cran-mixsqp")
MIXSQP_AT_ZERO = Peer("mixsqp_at_zero", "mixsqp", "r-cran-mixsqp")
