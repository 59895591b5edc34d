"""Several rows of each subject. Taking them for independent is the wrong method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from .experiments import Experiment, assert_uniform, in_words, with_holes

SUBJECT, VISIT = np.repeat(np.arange(8), 3), np.tile(np.arange(3), 8)
CONDITIONS = {
    "between": SUBJECT // 4,
    "within": VISIT // 2,
    "both": np.where(SUBJECT < 4, SUBJECT % 2, VISIT // 2),
    "F between": SUBJECT % 3,
    "F both": 2 * (SUBJECT // 4) + VISIT // 2,
}


def repeated(y, correlation=None, subject=SUBJECT, share=0.0, q=3000):
    """Each unit has a correlation of its own, unless one is given."""
    rng = np.random.default_rng(0)
    rho = rng.beta(1, 1, q) if correlation is None else correlation
    noise = np.sqrt(rho) * rng.normal(size=(subject.max() + 1, q))[subject]
    noise += np.sqrt(1 - rho) * rng.normal(size=noise.shape)
    effect = (np.arange(q) < share * q) * rng.normal(0, 3, q)
    return Experiment(noise * np.sqrt(8 / rng.chisquare(8, q)) + np.outer(y, effect), y, effect)


@pytest.mark.parametrize("design", CONDITIONS)
@pytest.mark.parametrize("missing", [0, 0.1])
def test_pvalues_are_uniform(design, missing):
    data = with_holes(repeated(CONDITIONS[design]), missing)
    assert_uniform(data.fit(groups=SUBJECT).pvalues_, shortfall=0.1)
    if design != "both":
        with pytest.raises(AssertionError):
            assert_uniform(data.fit(shared_noise=False).pvalues_, shortfall=0.1)


def test_the_estimate_is_that_of_generalised_least_squares():
    subject = np.repeat(np.arange(9), [1, 2, 3, 4, 2, 2, 3, 1, 5])
    y = np.where(subject < 5, subject % 2, np.arange(23) % 2)
    data = repeated(y, 0.6, subject)
    fit = data.fit(groups=subject, shared_noise=False)
    precision = np.linalg.inv(0.6 * (subject == subject[:, None]) + 0.4 * np.eye(23))
    columns = np.column_stack([np.ones(23), y])
    covariance = np.linalg.inv(columns.T @ precision @ columns)
    # The correlation is estimated, to about 0.01.
    assert_allclose(fit.sample_effect_, covariance[1] @ columns.T @ precision @ data.X, atol=0.05)
    assert_uniform(fit.pvalues_)
    assert "9 groups. Their typical correlation is 0.6" in in_words(fit).replace("0.59", "0.60")


def test_a_contrast_that_neither_stratum_holds_alone():
    data = repeated(CONDITIONS["F both"])
    X = data.X + np.outer(VISIT // 2, np.random.default_rng(1).normal(0, 2, 3000))
    fit = data._replace(X=X).fit(groups=SUBJECT, contrast={3: 1, 1: -1}, shared_noise=False)
    assert_allclose(fit.sample_effect_, X[data.y == 3].mean(axis=0) - X[data.y == 1].mean(axis=0))
    assert_uniform(fit.pvalues_, shortfall=0.1)


def test_groups_reduce_to_the_simpler_designs():
    data = repeated(CONDITIONS["within"], q=300)
    paired = data.fit(SUBJECT.astype(str)).pvalues_
    assert_allclose(data.fit(groups=SUBJECT).pvalues_, paired, rtol=1e-3)
    assert_allclose(data.fit(SUBJECT.astype(str), groups=SUBJECT).pvalues_, paired)
    assert_allclose(data.fit(groups=np.arange(24)).pvalues_, data.fit().pvalues_)


def test_a_common_correlation_lends_the_means_their_degrees_of_freedom():
    data = repeated(CONDITIONS["between"], 0.5, share=0.1)
    means = Experiment(data.X.reshape(8, 3, -1).mean(axis=1), data.y[::3], data.effect)
    fit, averaged = data.fit(groups=SUBJECT), means.fit()
    assert np.median(fit.df_) > np.median(averaged.df_) + 8
    assert data.calls(fit)[0] > 1.05 * data.calls(averaged)[0]


def test_counts_with_a_batch_and_an_age():
    data, rng = repeated(CONDITIONS["between"]), np.random.default_rng(1)
    rows = {"batch": rng.choice(list("pq"), 24), "age": rng.normal(50, 9, 8)[SUBJECT]}
    logs = 0.3 * data.X + np.outer(rows["batch"] == "p", rng.normal(0, 0.5, 3000))
    logs += np.outer(rows["age"] - 50, rng.normal(0, 0.03, 3000)) + rng.normal(4, 1.5, 3000)
    fit = data._replace(X=rng.poisson(np.exp(logs))).fit(rows, SUBJECT, family="counts")
    assert_uniform(fit.pvalues_, shortfall=0.25)
