"""The tables of Sinha and Hart, "Estimating the Mean and Variance of a High-dimensional Normal
Distribution Using a Mixture Prior".

In ``reference/published.csv``, ``printed`` is the paper's figure. ``authors_run`` is the same,
recomputed from the result files that the authors published with their code, and is preferred.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd


@cache
def _figures() -> dict[tuple[str, str, str], float]:
    table = pd.read_csv(
        Path(__file__).parents[1] / "reference" / "published.csv", index_col=[0, 1, 2]
    )
    return table["authors_run"].fillna(table["printed"]).to_dict()


def published(study: str, target: str, method: str) -> float:
    """A method's published error in the "mean" or "variance"; NaN if there is none."""
    return _figures().get((study, target, method), np.nan)


def best_published(study: str, target: str) -> float:
    """The least published error of any estimator. The oracle is not one."""
    return min(
        value
        for (*column, method), value in _figures().items()
        if column == [study, target] and method != "linear_oracle"
    )
