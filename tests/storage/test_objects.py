"""Pickles and copies of every public object are whole, and name nothing private."""

import copy
import inspect
import io
import pickle
from pkgutil import resolve_name

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import shrinkage_mixture as sm
from shrinkage_mixture._storage import _objects, _packing
from shrinkage_mixture.datasets import make_example

from ..stored.answers import answers, assert_same_answers
from ..stored.cases import all_cases, mixture
from ..stored.test_formats import VERSIONS, load, records, tags_in

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid", "ignore:No features were")


class Mine(sm.NIGMixtureShrinker):
    """A user's own subclass."""


@pytest.fixture(scope="module")
def cases():
    return all_cases()


def private_names(data):
    """Load a pickle, and return what it named of the package that is not public."""
    found = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("shrinkage_mixture"):
                public = getattr(__import__(module, fromlist=["*"]), "__all__", ())
                if "._" in module or name not in public:
                    found.add(f"{module}.{name}")
            return resolve if name == "resolve_name" else super().find_class(module, name)

    def resolve(path):
        module, name = path.removesuffix("._from_stored").split(":")
        Watcher(io.BytesIO()).find_class(module, name)
        return resolve_name(path)

    Watcher(io.BytesIO(data)).load()
    return found


def test_pickles_name_only_public_classes(cases):
    old = records(1)
    assert "shrinkage_mixture._summary.Summary" in private_names(old["Posterior"][0])
    loaded = {f"old {name}": pickle.loads(data) for name, (data, _) in old.items()}
    for name, item in (cases | loaded).items():
        for protocol in (2, 5):
            assert not private_names(pickle.dumps(item, protocol)), name


@pytest.mark.parametrize("package", ["", ".posterior", ".model_selection", ".metrics", ".plot"])
def test_the_source_of_every_public_name_is_found(package):
    module = resolve_name(f"shrinkage_mixture{package}")
    for name in module.__all__:
        source = inspect.getsource(getattr(module, name))
        assert f"class {name}(" in source or f"def {name}(" in source


def test_a_figure_of_a_report_is_stored_by_its_public_name(cases):
    center = cases["contrast: Report"].center
    assert not private_names(data := pickle.dumps(center))
    assert (type(twin := pickle.loads(data)), twin) == (type(center), center)


def test_every_tag_of_a_new_fit_occurs_in_a_case(cases):
    """Otherwise the next file of stored objects would not pin it."""
    live = {
        tag
        for tag, cls in _packing._classes.items()
        if cls.__module__.startswith("shrinkage_mixture") and "._legacy" not in cls.__module__
    }
    found = set().union(*(tags_in(pickle.dumps(item)) for item in cases.values()))
    assert found - {"array"} == live


def test_every_public_estimator_is_a_case(cases):
    assert {type(item).__name__ for item in cases.values()} >= set(sm.__all__)


@pytest.mark.parametrize("version", VERSIONS)
def test_new_fits_have_every_attribute_and_column_of_released_ones(cases, version):
    for name, (_, released) in records(version).items():
        if not hasattr(new := cases[name], "n_features_in_"):
            continue
        old = vars(load(name, version))
        for attribute in (key for key in old if key[0] != "_" and key[-1] == "_"):
            value = getattr(new, attribute)
            if old[attribute] is not None:  # Format 1 kept no labels unless they were strings.
                assert isinstance(value, np.ndarray) == isinstance(old[attribute], np.ndarray), name
        columns = {key.split(".")[1] for key in released if key.startswith("table.")} - {"index"}
        assert not columns or columns <= set(new.to_frame()), name


def test_every_kind_of_copy_gives_the_same_answers(cases, tmp_path):
    def mapped(item):
        joblib.dump(item, path := tmp_path / str(id(item)))
        return joblib.load(path, mmap_mode="r")

    # What is lost is lost from a kind of object, so one case of each make-up will do.
    kinds = {(type(x), frozenset(tags_in(pickle.dumps(x)))): x for x in cases.values()}
    for item in kinds.values():
        # Each step starts from the last, so one comparison shows a loss in any of them.
        twin = copy.copy(copy.deepcopy(pickle.loads(pickle.dumps(item))))
        twin = mapped(twin)
        assert type(twin) is type(item)
        # NumPy 1.26 may round a copy's results differently. Single precision would still show.
        assert_same_answers(answers(twin), answers(item), rtol=1e-9)


def test_a_newer_format_is_refused(cases, monkeypatch):
    items = [item for name, item in cases.items() if name != "scorer"]
    with monkeypatch.context() as patch:
        patch.setattr(_objects, "FORMAT", _objects.FORMAT + 1)
        pickles = [pickle.dumps(item) for item in items]
    for data in pickles:
        with pytest.raises(ValueError, match=r"newer release.*Upgrade"):
            pickle.loads(data)


@pytest.mark.filterwarnings("ignore:The chains")
def test_a_users_subclass_and_settings_survive():
    fit = Mine(k=2, n_draws=4, random_state=np.random.default_rng(0)).fit_summary([0, 1, 5], 1.0)
    fit.set_output(transform="pandas").note = {"by": ["me"]}
    twin = pickle.loads(pickle.dumps(fit))
    assert (type(twin), twin.note) == (Mine, fit.note)
    assert twin.random_state.random() == fit.random_state.random()
    assert twin.transform([[1, 2, 3]]).equals(fit.transform([[1, 2, 3]]))


@pytest.mark.filterwarnings("ignore:The chains")
def test_nothing_is_stored_twice_and_copies_stay_apart(tmp_path):
    q = 40_000
    fit = mixture(n_warmup=5).fit(make_example(11, q, random_state=0).data)
    joblib.dump(fit, tmp_path / "fit")
    # Four vectors differ from unit to unit: the two statistics and the two estimates.
    assert max(len(pickle.dumps(fit)), (tmp_path / "fit").stat().st_size) < 5 * 8 * q
    assert isinstance(joblib.load(tmp_path / "fit", mmap_mode="r").mean_, np.memmap)
    for twin in (joblib.load(tmp_path / "fit"), copy.deepcopy(fit)):
        twin.sample_mean_ -= 1
        twin.sample_var_.sort()
        assert_array_equal(twin.posterior_.of_mean.mean(), fit.posterior_.of_mean.mean())
