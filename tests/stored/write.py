"""Store public objects in the current format: ``python -m tests.stored.write``.

Run it once for each release. A later release of the same format names its file by an argument,
such as ``3_abc1234``. The files of earlier releases must stay as they are, so none is overwritten.
"""

import lzma
import pickle
import sys
import warnings
from pathlib import Path

from .answers import answers
from .cases import all_cases


def path_of(version):
    return Path(__file__).with_name(f"format_{version}.pickle.xz")


def dumps(item):
    # Protocol 3 spells out each module. NumPy 2 still reads the old name, which 1.26.0 needs.
    return pickle.dumps(item, protocol=3).replace(b"cnumpy._core.", b"cnumpy.core.")


def write(cases, version):
    """Write a dict from each name to the object's own pickle and its answers."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X does not have valid|No features were selected")
        records = {name: (dumps(item), answers(item)) for name, item in cases.items()}
    with lzma.open(path_of(version), "xb") as file:
        file.write(dumps(records))


if __name__ == "__main__":
    from shrinkage_mixture._storage import FORMAT

    write(all_cases(), sys.argv[1] if len(sys.argv) > 1 else FORMAT)
