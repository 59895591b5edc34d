"""Store public objects in the current format: ``python -m tests.stored.write``.

Run it once, when a format is released. The files of earlier formats must stay as they are.
"""

import lzma
import pickle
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
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        records = {name: (dumps(item), answers(item)) for name, item in cases.items()}
    with lzma.open(path_of(version), "xb") as file:
        file.write(dumps(records))


if __name__ == "__main__":
    from shrinkage_mixture._storage import FORMAT

    write(all_cases(), FORMAT)
