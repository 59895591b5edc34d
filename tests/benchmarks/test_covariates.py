"""The rules that the paper quotes on baseball, and what covariates gain there."""

import pytest

from benchmarks import baseball
from benchmarks.machinery import covariate_data, loaders
from benchmarks.machinery.published import published
from benchmarks.machinery.scoring import relative_error
from shrinkage_mixture import NormalPriorShrinker, StackedShrinker


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ("nonparametric_eb", 0.003),
        ("weighted_least_squares", 0.003),
        ("weighted_least_squares_ab", 0.003),
        ("weighted_nonparametric_mle", 0.02),
        ("weighted_nonparametric_mle_ab", 0.02),
    ],
)
def test_quoted_rules_have_their_published_errors(shared, options, method, tolerance):
    vars(options).update(data=shared / "data", methods=[method], replications=1)
    for (_, group), figure in baseball.as_played(options).items():
        # The paper prints three digits, so above 1 only two decimals.
        found = float(f"{figure.value:.3g}")
        assert found == pytest.approx(published(f"baseball_{group}", "mean", method), abs=tolerance)


def test_at_bats_and_the_pitcher_flag_on_baseball(shared):
    sample = covariate_data.baseball(loaders.load_baseball(shared / "data"))
    models = StackedShrinker(random_state=0), NormalPriorShrinker()
    stack, fay_herriot = (
        relative_error(sample, sample.fit(model.set_params(unit_covariates=sample.covariates)))
        for model in models
    )
    assert fay_herriot["tse"] == pytest.approx(0.206, abs=0.001)
    assert stack["tse"] < 0.2
