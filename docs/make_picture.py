"""Draw the README's picture: python docs/make_picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from shrinkage_mixture import StackedShrinker, plot
from shrinkage_mixture.datasets import make_example

SHOWN = 100


def main(path: Path) -> None:
    example = make_example(7, n_units=500, random_state=0)
    fit = StackedShrinker(known_variance=example.known_variance).fit(example.data)

    figure = Figure(figsize=(10, 3.8), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1.15, 1))
    stages = np.array([fit.sample_mean_, fit.mean_, example.mean])[:, :SHOWN]
    left.plot(stages, [2, 1, 0], color="0.6", linewidth=0.5, alpha=0.6, zorder=1)
    for height, values, colour in zip([2, 1, 0], stages, ["C1", "C0", "0.15"], strict=True):
        left.scatter(values, np.full(SHOWN, height), s=22, color=colour, alpha=0.7, linewidths=0)
    left.set_yticks([2, 1, 0], ["Raw", "Shrunken", "True"], fontsize="large")
    left.tick_params(axis="y", length=0)
    left.set(xlabel="Mean", title=f"{SHOWN} of 500 units, each seen once")
    left.spines[["left", "top", "right"]].set_visible(False)

    plot.shrinkage(fit, ax=right).set_title("The rule that was learned")
    right.spines[["top", "right"]].set_visible(False)
    figure.savefig(path)


if __name__ == "__main__":
    main(Path(__file__).with_name("shrinkage.png"))
