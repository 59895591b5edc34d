"""A table whose true effects are known."""

import numpy as np
import pandas as pd


def pupils(n=1500, seed=0):
    """Return pupils in schools in districts, marked by raters; their expected and actual marks."""
    rng = np.random.default_rng(seed)
    school, rater = rng.integers(120, size=n), rng.integers(25, size=n)
    own, funds, districts, raters = rng.normal(size=(4, 120))
    X = pd.DataFrame(
        {
            "school": [f"s{i}" for i in school],
            "district": [f"d{i}" for i in school // 8],
            "funds": funds[school],
            "rater": [f"r{i}" for i in rater],
            "hours": rng.normal(size=n),
        }
    )
    truth = 0.7 * own[school] + districts[school // 8] + raters[rater] + X.funds + 2 * X.hours
    return X, truth.to_numpy(), rng.normal(truth)


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)
