"""Run one of this folder's R scripts on a table."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .sample import Floats


def run_script(name: str, table: pd.DataFrame) -> Floats:
    """The script reads the CSV file in its first argument, and writes doubles to its second."""
    with tempfile.TemporaryDirectory() as folder:
        given, returned = Path(folder, "table.csv"), Path(folder, "result")
        table.to_csv(given, index=False)
        subprocess.run(["Rscript", Path(__file__).with_name(name), given, returned], check=True)
        return np.fromfile(returned)
