"""A demonstration: every estimator's error on simulated and on real data."""

import argparse
import sys
import textwrap
import warnings
from itertools import product

import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import mean_squared_error as mse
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
from .datasets import make_example

# So few images of each digit leave room for shrinkage.
_N_IMAGES = 4


_ESTIMATORS = {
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
_NOTES = [
    "Example 11: simulated units in two clusters, each seen four times.",
    f"Digits: the 64 pixels of each of scikit-learn's ten digits, seen in {_N_IMAGES} images. "
    "The other images give the truth.",
    "Only the last three rows shrink variances. StackedShrinker is the one to start with.",
]


def _digits() -> Bunch:
    """Take each pixel of each digit as a unit, a few images as data, and the rest as truth."""
    images, labels = load_digits(return_X_y=True)
    rng = np.random.default_rng(0)
    by_digit = [rng.permutation(images[labels == digit]) for digit in range(10)]
    data = np.hstack([rows[:_N_IMAGES] for rows in by_digit])
    mean = np.hstack([rows[_N_IMAGES:].mean(axis=0) for rows in by_digit])
    variance = np.hstack([rows[_N_IMAGES:].var(axis=0, ddof=1) for rows in by_digit])
    return Bunch(data=data, mean=mean, variance=variance)


def _print_table(errors: dict[str, list[float]], problems: list[str]) -> None:
    """Lay out two columns for each problem, with a star on each column's least error."""
    width, least = max(map(len, errors)), np.min(list(errors.values()), axis=0)
    print(" " * width + "".join(f" {problem:>20} " for problem in problems).rstrip())
    print(header := " " * width + ("     means  variances " * len(problems)).rstrip())
    print("-" * len(header))
    for name, row in errors.items():
        stars = np.where(row == least, "*", " ")
        print(name.ljust(width) + "".join(map("{:10.3f}{}".format, row, stars)).rstrip())


def main(argv: list[str] | None = None) -> None:
    """Fit every estimator to both problems, and print the errors."""
    argparse.ArgumentParser("python -m shrinkage_mixture", description=__doc__).parse_args(argv)
    print("Fitting. The first run takes longer, to compile NIGMixtureShrinker.", file=sys.stderr)

    problems = {"Example 11": make_example(11, random_state=0), "Digits": _digits()}
    errors, notes = {name: list[float]() for name in _ESTIMATORS}, list(_NOTES)
    for (title, problem), (name, estimator) in product(problems.items(), _ESTIMATORS.items()):
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            fit = estimator.fit(problem.data)
        errors[name] += [mse(problem.mean, fit.mean_), mse(problem.variance, fit.var_)]
        notes += [f"{name} warned on {title}: {warning.message}" for warning in caught]

    print("Mean squared error of the estimates (lower is better; * marks the least)\n")
    _print_table(errors, list(problems))
    print("", *(textwrap.fill(note, subsequent_indent="  ") for note in notes), sep="\n")


if __name__ == "__main__":
    main()
