"""Run code in a fresh Python process."""

import os
import subprocess
import sys
from pathlib import Path

import shrinkage_mixture


def python(code, *arguments, folder=None, **variables):
    """Return the words that the code prints."""
    paths = [str(Path(shrinkage_mixture.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    variables["PYTHONPATH"] = os.pathsep.join(paths)
    return subprocess.run(
        [sys.executable, "-B", "-c", code, *arguments], cwd=folder, check=True, text=True,
        stdout=subprocess.PIPE, env=os.environ | variables,
    ).stdout.split()  # fmt: skip
