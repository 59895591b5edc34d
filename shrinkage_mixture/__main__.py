"""A demonstration: every estimator's error on simulated and on real data."""

import argparse
import sys
import textwrap
import warnings

import numpy as np
from sklearn.datasets import load_digits
from sklearn.utils import Bunch

from . import (
    DoubleSUREShrinker,
    DummyShrinker,
    GroupLinearShrinker,
    JamesSteinShrinker,
    NIGMixtureShrinker,
    NormalPriorShrinker,
    StackedShrinker,
    SUREShrinker,
)
from ._base import BaseShrinker
from .datasets import make_example

# So few images of each digit leave room for shrinkage.
_N_IMAGES = 4


def _estimators() -> dict[str, BaseShrinker]:
    return {
        "No shrinkage": DummyShrinker(),
        "Grand mean": DummyShrinker(strategy="grand_mean"),
        "James-Stein": JamesSteinShrinker(),
        "Normal prior, likelihood": NormalPriorShrinker(),
        "Normal prior, moments": NormalPriorShrinker(method="moments"),
        "SURE": SUREShrinker(),
        "SURE, grand mean": SUREShrinker(center="grand_mean"),
        "SURE, semiparametric": SUREShrinker(shrinkage="semiparametric"),
        "SURE, semiparametric, grand mean": SUREShrinker(
            shrinkage="semiparametric", center="grand_mean"
        ),
        "Group-linear": GroupLinearShrinker(),
        "Group-linear, SURE": GroupLinearShrinker(n_bins="sure"),
        "Group-linear, dynamic": GroupLinearShrinker(n_bins="dynamic"),
        "Double SURE": DoubleSUREShrinker(),
        "NIGMixtureShrinker": NIGMixtureShrinker(random_state=0),
        "StackedShrinker": StackedShrinker(random_state=0),
    }


def _digits() -> Bunch:
    """Take each pixel of each digit as a unit, a few images as data, and the rest as truth."""
    images, labels = load_digits(return_X_y=True)
    rng = np.random.default_rng(0)
    by_digit = [rng.permutation(images[labels == digit]) for digit in range(10)]
    return Bunch(
        data=np.hstack([rows[:_N_IMAGES] for rows in by_digit]),
        mean=np.hstack([rows[_N_IMAGES:].mean(axis=0) for rows in by_digit]),
        variance=np.hstack([rows[_N_IMAGES:].var(axis=0, ddof=1) for rows in by_digit]),
    )


def _errors(estimator: BaseShrinker, problem: Bunch) -> list[float]:
    fit = estimator.fit(problem.data)
    return [np.mean((fit.mean_ - problem.mean) ** 2), np.mean((fit.var_ - problem.variance) ** 2)]


def _print_table(errors: dict[str, list[float]], problems: list[str]) -> None:
    """Lay out two columns for each problem, with a star on each column's least error."""
    width, least = max(map(len, errors)), np.min(list(errors.values()), axis=0)
    print(" " * width + "".join(f" {problem:>20} " for problem in problems).rstrip())
    print(header := " " * width + ("     means  variances " * len(problems)).rstrip())
    print("-" * len(header))
    for name, row in errors.items():
        cells = (
            f"{x:10.3f}{'*' if x == best else ' '}" for x, best in zip(row, least, strict=True)
        )
        print((name.ljust(width) + "".join(cells)).rstrip())


def main(argv: list[str] | None = None) -> None:
    """Fit every estimator to both problems, and print the errors."""
    argparse.ArgumentParser("python -m shrinkage_mixture", description=__doc__).parse_args(argv)
    print("Fitting. The first run takes longer, to compile NIGMixtureShrinker.", file=sys.stderr)

    problems = {"Example 11": make_example(11, random_state=0), "Digits": _digits()}
    estimators = _estimators()
    notes = [
        "Example 11: simulated units in two clusters, each seen four times.",
        f"Digits: the 64 pixels of each of scikit-learn's ten digits, seen in {_N_IMAGES} images. "
        "The other images give the truth.",
        "Only the last three rows shrink variances. StackedShrinker is the one to start with.",
    ]
    errors: dict[str, list[float]] = {name: [] for name in estimators}
    for title, problem in problems.items():
        for name, estimator in estimators.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                errors[name] += _errors(estimator, problem)
            notes += [f"{name} warned on {title}: {warning.message}" for warning in caught]

    print("Mean squared error of the estimates (lower is better; * marks the least)\n")
    _print_table(errors, list(problems))
    print("", *(textwrap.fill(note, subsequent_indent="  ") for note in notes), sep="\n")


if __name__ == "__main__":
    main()
