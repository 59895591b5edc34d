"""Three real tables of counts, each in a part that is seen and a part that is held out.

The kidney cancer deaths are from Gelman et al., as Ryder cleaned them. The headlines are from a
third party's copy of part of the Upworthy Research Archive (Matias et al., 2021).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

from .loaders import Folder, Source, fetch, load_baseball
from .random_counts import Counts
from .sample import Floats

KIDNEY = Source(
    "KidneyCancerClean.csv",
    "https://raw.githubusercontent.com/robinryder/BDA-kidney/"
    "a9a59a25111243b49cb3ee2aa9da52fdb0a35fde/KidneyCancerClean.csv",
    "e91233379946e949c0a7dcd3c7b0a662cf4db7b7784bcabcdd1dca385fb0b996",
)
UPWORTHY = Source(
    "upworthy_clean.parquet",
    "https://raw.githubusercontent.com/elilk2/Upworthy-Analysis-Project/"
    "5ff635b171053909b1d63617732924f206b0945b/data/processed/upworthy_clean.parquet",
    "91d1d583e267dbd9b4bb3641eb764245e61013deea99a651bdd129376df24782",
)
_FEWEST_AT_BATS = 11
# Randomisation probably failed in these weeks.
_BAD_WEEKS = (201325, 201402)
_IMPRESSIONS_SEEN = 0.1


class Split(NamedTuple):
    """The same units' counts, twice, and a covariate."""

    seen: Counts
    held_out: Counts
    covariate: pd.Series

    def deviance(self, rate: Floats) -> Floats:
        """Return each unit's held-out deviance. It is infinite if the rate rules its count out."""
        binomial, y, n = self.held_out
        deviance = xlogy(y, y) - xlogy(y, n * rate)
        if binomial:
            return 2 * (deviance + xlogy(n - y, n - y) - xlogy(n - y, n * (1 - rate)))
        return 2 * (deviance - y + n * rate)


def total_squared_error(split: Split, rate: Floats) -> float:
    """Return Brown's (2008) figure: the error of the arcsines, over that of the raw averages."""
    scored = split.held_out.size >= _FEWEST_AT_BATS
    first, second = split.seen.roots()[scored], split.held_out.roots()[scored]
    noise = 0.25 / split.held_out.size[scored]
    ours = np.arcsin(np.sqrt(rate[scored]))
    return np.sum((ours - second) ** 2 - noise) / np.sum((first - second) ** 2 - noise)


def baseball(folder: Folder, rng: np.random.Generator) -> Split:
    """Hits in the two halves of 2005, and whether the player is a pitcher."""
    at_bats, hits, pitcher = load_baseball(folder)
    keep = at_bats[0] >= _FEWEST_AT_BATS
    halves = (Counts(True, hits[half, keep], at_bats[half, keep]) for half in (0, 1))
    return Split(*halves, pd.Series(pitcher[keep], name="pitcher"))


def kidney(folder: Folder, rng: np.random.Generator) -> Split:
    """Deaths by county in 1980-84 and in 1985-89, and the state."""
    table = pd.read_csv(fetch(KIDNEY, folder), skiprows=4)
    periods = (
        Counts(False, table["dc" + suffix].to_numpy(), table["pop" + suffix].to_numpy())
        for suffix in ("", ".2")
    )
    return Split(*periods, table["state"])


def load_upworthy(folder: Folder) -> pd.DataFrame:
    """One row for each headline, without the weeks in which randomisation probably failed."""
    table = pd.read_parquet(fetch(UPWORTHY, folder))
    return table[~table["test_week"].between(*_BAD_WEEKS)].reset_index()


def upworthy(folder: Folder, rng: np.random.Generator) -> Split:
    """Clicks on a random tenth of each headline's impressions and on the rest, and its test."""
    table = load_upworthy(folder)
    clicks, views = table["clicks"].to_numpy(), table["impressions"].to_numpy()
    seen = np.round(_IMPRESSIONS_SEEN * views).astype(int)
    first = rng.hypergeometric(clicks, views - clicks, seen)
    parts = Counts(True, first, seen), Counts(True, clicks - first, views - seen)
    return Split(*parts, table["clickability_test_id"].rename("test"))
