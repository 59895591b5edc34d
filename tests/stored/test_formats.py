"""Objects that were stored in any released format load, and give the answers that they gave."""

import io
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

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid", "ignore:No features were")

VERSIONS = sorted(path.name.split(".")[0][7:] for path in path_of(1).parent.glob("*.xz"))
# Every tag of release f455e0a, but for "covariate_levels", whose class no fit ever kept.
RELEASED_TAGS = """
    blend blurred_prior comparison contrast_findings covariate_coefficients covariate_encoding
    covariate_group covariate_means covariate_member covariate_multiplier covariate_number
    covariate_placing covariate_regression covariate_term estimate form learned_prior learned_rates
    linear_prior link mixture_draws moment_prior moments noise_model normal_hierarchy of_mean
    of_rate of_variance placeholder_rule placement point_null_joined point_null_prior
    point_null_ruler posterior rate_dispersion rate_evidence rate_family rate_findings rate_fit
    rate_posterior rate_prior rate_regression rate_size_link report residual_prior scaling summary
    variance_prior
"""


@cache
def records(version):
    return pickle.loads(lzma.decompress(path_of(version).read_bytes()))


def load(name, version=1):
    return pickle.loads(records(version)[name][0])


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in VERSIONS for name in records(v)])
def test_stored_objects_give_their_own_answers(version, name):
    item = load(name, version)
    # An old fit that is saved again is in the present format, and must lose nothing by that.
    item = pickle.loads(pickle.dumps(item))
    expected = dict(records(version)[name][1])
    # Today's code works out these reports, from the fit's own posterior. Rates stored theirs.
    is_rates, drifts = hasattr(item, "family_"), "forecast.of_mean.mean" in expected
    if "report.figures" in expected and not is_rates and (version[0] == "2" or drifts):
        found, stored = answers(item)["report.figures"][:, 0], expected["report.figures"]
        assert not (np.abs(found - stored[:, 0]) > np.ptp(stored, axis=1)).any()
    if "report.figures" in expected and (drifts or (version[0] == "2" and not is_rates)):
        del expected["report.figures"]
    assert_same_answers(answers(item), expected, rtol=1e-5)
    if hasattr(item, "get_params"):
        assert repr(clone(item)) == repr(item)


def test_every_released_tag_occurs_in_a_stored_object():
    pickles = [data for version in ("2", "2_f455e0a") for data, _ in records(version).values()]
    # Only stacks of format 1 hold this class, and that format names it by its path.
    assert b"MomentPrior" in records(1)["stack, skewed frame"][0]
    found = {"moment_prior"}.union(*map(tags_in, pickles))
    assert found - {"array"} == set(RELEASED_TAGS.split())


def tags_in(data):
    """Return the tags of a pickle's records, without building any of the package's objects."""
    found = set()

    def visit(item):
        if isinstance(item, dict):
            found.add(item.get("__stored__"))
            item = list(item.values())
        for part in item if isinstance(item, list | tuple) else ():
            visit(part)

    class Blank:
        __setstate__ = _from_stored = staticmethod(visit)

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            ours = module.startswith("shrinkage_mixture")
            if name == "resolve_name":  # It gives a public class's `_from_stored`.
                return lambda path: lambda state: visit(state) or Blank()
            return Blank if ours else super().find_class(module, name)

    Reader(io.BytesIO(data)).load()
    return found - {None}


def test_the_frozen_linear_rule_is_tested():
    fit = load("stack, skewed frame")
    assert fit.mean_weights_[fit.candidates_.index("skew_linear")] > 0.3


@pytest.mark.parametrize("name", ["stack, skewed frame", "Comparison"])
def test_old_paths_load_in_a_process_that_has_imported_nothing(name, tmp_path):
    (tmp_path / "old").write_bytes(records(1)[name][0])
    code = "import pickle; print(type(pickle.load(open('old', 'rb'))).__name__)"
    assert python(code, folder=tmp_path) == [type(load(name)).__name__]


def test_frozen_code_is_imported_only_for_an_old_fit_and_needs_no_compiler(tmp_path):
    names = [
        "stack, scaled",
        "point null, rows",
        "mixture, rows",
        "rates, exposure",
        "contrast, slope",
    ]
    (tmp_path / "old").write_bytes(pickle.dumps([records("2_f455e0a")[n][0] for n in names]))
    code = """
import pickle, sys
from shrinkage_mixture import StackedShrinker
pickle.loads(pickle.dumps(StackedShrinker().fit_summary([0.0, 1.0, 3.0], 1.0))).to_frame()
print("shrinkage_mixture._legacy._tags" in sys.modules)
for data in pickle.load(open("old", "rb")):
    pickle.loads(data).to_frame()
print("shrinkage_mixture._legacy._tags" in sys.modules, "numba" in sys.modules)
"""
    assert python(code, folder=tmp_path) == ["False", "True", "False"]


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
