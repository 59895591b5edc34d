"""Objects that were stored in any released format load, and give the answers that they gave."""

import lzma
import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import shrinkage_mixture as sm

from ..processes import python
from .answers import answers, assert_same_answers
from .write import path_of

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

VERSIONS = sorted(int(path.name.split(".")[0][7:]) for path in path_of(1).parent.glob("*.xz"))


@cache
def records(version):
    return pickle.loads(lzma.decompress(path_of(version).read_bytes()))


def load(name, version=1):
    return pickle.loads(records(version)[name][0])


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in VERSIONS for name in records(v)])
def test_stored_objects_give_their_own_answers(version, name):
    item = load(name, version)
    # Quantiles are found by a search, to about a millionth of a standard deviation.
    assert_same_answers(answers(item), records(version)[name][1], rtol=1e-5)
    if hasattr(item, "get_params"):
        assert repr(clone(item)) == repr(item)


def test_the_frozen_linear_rule_is_tested():
    fit = load("stack, skewed frame")
    assert fit.mean_weights_[fit.candidates_.index("skew_linear")] > 0.3


@pytest.mark.parametrize("name", ["stack, skewed frame", "Comparison"])
def test_old_paths_load_in_a_process_that_has_imported_nothing(name, tmp_path):
    (tmp_path / "old").write_bytes(records(1)[name][0])
    code = "import pickle; print(type(pickle.load(open('old', 'rb'))).__name__)"
    assert python(code, folder=tmp_path) == [type(load(name)).__name__]


@pytest.mark.parametrize("make", [sm.StackedShrinker, sm.NormalPriorShrinker])
def test_new_parameters_get_their_defaults(make):
    name = "stack" if make is sm.StackedShrinker else make.__name__
    old = load(f"{name}, unfitted")
    expected = make(transform_to="shrunk").get_params() | {"random_state": 0}
    assert old.get_params().items() <= expected.items()
    assert not [name for name in vars(old) if name.endswith("_")]


def test_old_fits_get_their_units_names():
    assert load("stack, known").unit_names_ is None
    assert_array_equal(load("stack, summary").unit_names_, 100 + np.arange(40))
    table = load("NormalPriorShrinker, skewed frame").to_frame()
    assert list(table.index[:2]) == ["unit 0", "unit 1"]


def test_what_an_old_fit_lacks_says_to_refit():
    fit = load("stack, unknown")
    for old in (fit, pickle.loads(pickle.dumps(fit))):
        with pytest.raises(AttributeError, match=r"earlier release.*prior_mean_.*refit"):
            _ = old.prior_mean_
    with pytest.raises(AttributeError, match="no attribute 'prior_'"):
        _ = load("SUREShrinker, known").prior_
    assert "_lacking_" not in vars(fit.fit_summary([0.0, 1.0, 3.0], 1.0))


def test_changing_an_old_fits_attributes_leaves_its_posterior():
    fit = load("mixture, unknown")
    fit.sample_mean_ -= 1
    fit.sample_var_.sort()
    np.testing.assert_allclose(fit.posterior_.of_mean.mean(), fit.mean_, rtol=1e-9)
