"""The moves that change the number of components undo each other, with the right Jacobian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shrinkage_mixture.mixture._sampler import _moves

from .test_joint_distribution import Case, draw_tables, make_model


@pytest.fixture(
    params=[Case(True, False, 8.0), Case(False, True, 8.0, True)], ids=["free", "shared"]
)
def model(request):
    return make_model(request.param)


@pytest.fixture
def tables(model):
    tables = draw_tables(model, 20, np.random.default_rng(0))
    tables[:, 3] = 0.0
    tables[..., -1] /= tables[..., -1].sum(axis=1, keepdims=True)
    return tables


def test_jacobian_matches_finite_differences(model, tables):
    moving = np.tile([True, True, not model.shared, not model.shared, True], 2)

    def fold(pair):
        pair = pair.reshape(2, -1).copy()
        return _moves._fold(pair, 0, 1, model), pair.ravel()[moving]

    for pair in tables[:, :2].reshape(len(tables), -1):
        steps = 1e-6 * np.eye(len(pair))[moving]
        matrix = [(fold(pair + step)[1] - fold(pair - step)[1]) / 2e-6 for step in steps]
        assert fold(pair)[0] == pytest.approx(-np.linalg.slogdet(matrix)[1], abs=1e-3)


def test_merge_undoes_split(model, tables):
    rng, made = np.random.default_rng(1), 0
    for table in tables:
        edited = table.copy()
        forward = _moves.split(edited, 3, 1, model, rng)
        if forward > -np.inf:
            made += 1
            assert edited[:, -1].sum() == pytest.approx(1)
            backward = _moves.merge(edited, 4, 1, 3, model)
            assert backward == pytest.approx(-forward)
            assert_allclose(edited[:3], table[:3], atol=1e-10)
    assert made >= 5


def test_death_undoes_birth(model, tables):
    rng = np.random.default_rng(2)
    for table in tables:
        edited = table.copy()
        forward = _moves.birth(edited, 3, model, rng)
        assert edited[:, -1].sum() == pytest.approx(1)
        assert _moves.death(edited, 4, 3, model) == pytest.approx(-forward)
        assert_allclose(edited[:3], table[:3], atol=1e-12)
