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
    """A peer's estimates (None for what it does not estimate), its time and R's peak memory.

    ashr also gives each unit's s-value and its probability of being 0.
    """

    mean_: Floats | None
    var_: Floats | None
    seconds: float
    megabytes: float
    s_value: Floats | None = None
    null_probability: Floats | None = None
    processor_seconds: float = np.nan


@dataclass(frozen=True)
class Peer:
    """A function in ``peers.R``, with the fields of ``PeerFit`` that it returns."""

    name: str
    package: str
    source: str  # where to get the package
    returns: tuple[str, ...] = ("mean_",)
    known: tuple[bool, ...] = (True,)  # whether the variances are known, in the data that it takes
    also_needs: tuple[str, ...] = ()  # other packages that the function calls

    def available(self) -> bool:
        """Whether R and the packages are installed. If not, say what to install."""
        packages = (self.package, *self.also_needs)
        found = " && ".join(f'nzchar(system.file(package = "{name}"))' for name in packages)
        probe = ["Rscript", "-e", f"quit(status = !({found}))"]
        if shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0:
            return True
        print(
            f"Leaving out {self.name}: it needs Rscript on the PATH and the R package "
            f"{' with '.join(packages)} ({self.source})."
        )
        return False

    def applies(self, sample: Sample) -> bool:
        """Whether the data are of the kind that this peer takes."""
        return (sample.known_variance is not None) in self.known

    def fit_all(self, samples: Sequence[Sample]) -> list[PeerFit]:
        """Fit every sample, in order."""
        with tempfile.TemporaryDirectory() as folder:
            given, returned = Path(folder, "input"), Path(folder, "output")
            with given.open("wb") as file:
                for sample in samples:
                    n, mean, variance, known = sample.statistics
                    np.concatenate([[len(n), known], n, mean, variance]).tofile(file)
            script = Path(__file__).with_suffix(".R")
            command = ["Rscript", str(script), self.name, str(given), str(returned)]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"{self.name} failed in R:\n{done.stderr}")
            values = np.fromfile(returned)
        ends = np.cumsum([len(self.returns) * len(sample.mean) + 3 for sample in samples])
        return [self._read(part) for part in np.split(values, ends[:-1])]

    def _read(self, values: Floats) -> PeerFit:
        columns = np.split(values[3:], len(self.returns))
        return PeerFit(None, None, *values[:2], processor_seconds=values[2])._replace(
            **dict(zip(self.returns, columns, strict=True))
        )


def describe_r() -> str:
    """R's version and its linear algebra library, on which mixsqp's speed depends."""
    code = 'cat(R.version.string, "with", extSoftVersion()["BLAS"])'
    return subprocess.run(["Rscript", "-e", code], capture_output=True, text=True).stdout


LIMMA = Peer("limma", "limma", "on Debian, r-bioc-limma", returns=("var_",), known=(False,))
MIXSQP = Peer("mixsqp", "mixsqp", "on Debian, r-cran-mixsqp")
MIXSQP_AT_ZERO = Peer("mixsqp_at_zero", "mixsqp", "on Debian, r-cran-mixsqp")
ASHR = Peer(
    "ashr",
    "ashr",
    "on CRAN and Bioconductor",
    returns=("mean_", "s_value", "null_probability"),
    known=(True, False),
    also_needs=("limma",),
)
