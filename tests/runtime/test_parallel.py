"""Interrupted fits, and fits on other processes through Dask."""

import _thread
import queue
import signal
import threading
import time

import joblib
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from shrinkage_mixture import NIGMixtureShrinker, StackedShrinker, SUREShrinker
from shrinkage_mixture._runtime._parallel import workers
from shrinkage_mixture.datasets import make_example
from shrinkage_mixture.mixture._sampler import _collapsed
from shrinkage_mixture.model_selection import compare


@pytest.fixture
def X():
    return make_example(11, 40, random_state=0).data


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_results_come_in_order(n_jobs):
    with workers(n_jobs) as starmap:
        assert starmap(pow, [(2, i) for i in range(20)]) == [2**i for i in range(20)]
        assert starmap(divmod, [(7, 2)]) == [(3, 1)]


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_fit_works_in_a_thread_that_python_did_not_start(n_jobs, X):
    estimator, outcome = NIGMixtureShrinker(random_state=0, n_jobs=n_jobs), queue.Queue()

    def fit():
        try:
            outcome.put(clone(estimator).fit(X).mean_)
        except BaseException as error:
            outcome.put(error)

    _thread.start_new_thread(fit, ())
    assert_array_equal(outcome.get(timeout=300), estimator.fit(X).mean_)


def test_parallel_config_sets_the_number_of_workers():
    # The two tasks can only end if they run at once.
    meeting = threading.Barrier(2, timeout=60)
    with joblib.parallel_config(n_jobs=2):
        with workers(None) as starmap:
            assert sorted(starmap(meeting.wait, [(), ()])) == [0, 1]
        with workers(1) as starmap:
            assert starmap(threading.get_ident, [()]) == [threading.get_ident()]


def test_error_waits_for_running_tasks_and_drops_the_rest():
    started, finished, busy = [], [], threading.Event()

    def task(i):
        if i == 0:
            busy.wait(10)
            raise LookupError("the first task")
        started.append(i)
        busy.set()
        time.sleep(0.1)
        finished.append(i)

    with pytest.raises(LookupError, match="the first task"), workers(2) as starmap:
        starmap(task, [(i,) for i in range(200)])
    assert 0 < len(started) < 100
    assert sorted(finished) == sorted(started)


@pytest.fixture
def ctrl_c_handler():
    # A process that a script starts in the background ignores SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("ctrl_c_handler")
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_interrupt_leaves_no_thread_and_keeps_the_previous_fit(n_jobs, X, monkeypatch):
    estimator = NIGMixtureShrinker(random_state=0).fit(X).set_params(n_jobs=n_jobs)
    before, older = dict(vars(estimator)), set(threading.enumerate())
    run, once = _collapsed.run, threading.Lock()

    def interrupted(table, model, units, n_sweeps, rng):
        if n_sweeps and once.acquire(blocking=False):
            _thread.interrupt_main()
            time.sleep(0.2)
        return run(table, model, units, n_sweeps, rng)

    monkeypatch.setattr(_collapsed, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        estimator.fit(X[:, :30])
    assert set(threading.enumerate()) <= older
    assert vars(estimator).keys() == before.keys()
    assert all(getattr(estimator, name) is value for name, value in before.items())


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    # The scheduler serves a status page even with no dashboard, so that gets a free port too.
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture
def on_dask(client):
    """Call a function under joblib's Dask back end, and see that the workers did the work."""

    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def call(function):
        before = executed()
        with joblib.parallel_config(backend="dask"):
            result = function()
        assert executed() > before
        return result

    return call


@pytest.mark.parametrize(
    "estimator",
    [
        NIGMixtureShrinker(),
        NIGMixtureShrinker(sampler="gibbs", n_warmup=500, n_draws=2000),
        StackedShrinker(),
    ],
    ids=["collapsed", "gibbs", "stack"],
)
def test_fits_on_dask_equal_a_local_run(estimator, X, on_dask):
    if isinstance(estimator, StackedShrinker):  # It has no chains, and only splits many units.
        X = make_example(11, 270_000, random_state=0).data
    local = clone(estimator).set_params(random_state=0).fit(X)
    remote = on_dask(lambda: clone(local).set_params(n_jobs=-1).fit(X))
    assert_array_equal(remote.mean_, local.mean_)
    assert_array_equal(remote.var_, local.var_)


def test_compare_on_dask_equals_a_local_run(X, on_dask):
    pd = pytest.importorskip("pandas")
    estimators = {"mixture": NIGMixtureShrinker(random_state=0), "SURE": SUREShrinker()}
    remote = on_dask(lambda: compare(estimators, X, n_jobs=-1))
    pd.testing.assert_frame_equal(
        remote.to_frame(), compare(estimators, X).to_frame(), check_exact=True
    )


def test_grid_search_on_dask_equals_a_local_run(X, on_dask):
    search = GridSearchCV(NIGMixtureShrinker(random_state=0), {"k": [1, 3]}, cv=2)
    remote = on_dask(lambda: clone(search).set_params(n_jobs=-1).fit(X))
    local = search.fit(X)
    assert_array_equal(remote.cv_results_["mean_test_score"], local.cv_results_["mean_test_score"])


def test_fitted_prior_applies_to_partitions_on_workers(X, client):
    fit = StackedShrinker(random_state=0).fit(X)
    futures = client.map(lambda part: fit.posterior_for(part).of_mean.mean(), [X[:, :9], X[:, 9:]])
    first, second = client.gather(futures)
    assert [*first, *second] == pytest.approx(fit.mean_, rel=1e-12)
