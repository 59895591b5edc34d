"""Real RNA-seq. The peers' figures are those of voom in edgeR 3.40, after filterByExpr and TMM."""

import numpy as np
import pytest

from benchmarks.machinery.contrast_data import load_conditions
from shrinkage_mixture import ContrastShrinker


def fit_counts(first, second, **rows):
    y = np.repeat([0, 1], [len(first), len(second)])
    return ContrastShrinker(family="counts").fit(np.vstack([first, second]), y, **rows)


def test_a_knockdown(shared):
    layout = ["single", "single", "paired", "paired", "single", "paired", "paired"]
    fit = fit_counts(*load_conditions("pasilla", shared / "data"), adjust_for=layout)
    assert fit.get_support().sum() == pytest.approx(1135, rel=0.15)


def test_tumours_keep_their_differences_with_or_without_any_one_sample(shared):
    normal, tumour = (side[:20] for side in load_conditions("kidney", shared / "data"))
    table = fit_counts(normal, tumour).to_frame()
    assert table.selected.sum() == pytest.approx(553, rel=0.15)
    clear = table[(table.pvalue < 1e-8) & (table.sample_effect.abs() > 2)]
    assert len(clear) > 20
    assert (clear.effect / clear.sample_effect).between(0.75, 1.1).all()
    for sides in ((normal[1:], tumour), (normal, tumour[1:])):
        assert fit_counts(*sides).get_support().sum() == pytest.approx(
            table.selected.sum(), rel=0.15
        )


def test_permuted_labels_on_small_rnas_at_uneven_depths(shared):
    X, rng = np.vstack(load_conditions("cervical", shared / "data")), np.random.default_rng(0)
    fits = [fit_counts(*np.split(rng.permutation(X), 2)) for _ in range(10)]
    # At a rate of 5%, three or more of ten have a chance of 1%.
    assert sum(fit.get_support().any() for fit in fits) <= 2
