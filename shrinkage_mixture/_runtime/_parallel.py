"""Run short rounds of work through joblib, so that Ctrl-C stops them all."""

import multiprocessing
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

Mapper = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], list[Any]]


def _run(busy: set[int], function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Run a task, and note which thread took it."""
    busy.add(threading.get_ident())
    return function(*arguments)


@contextmanager
def workers(n_jobs: int | None) -> Iterator[Mapper]:
    """Yield a parallel ``starmap``. On an error, wait until the tasks in hand are done.

    A thread cannot be interrupted, so each task must take a fraction of a second.
    """
    # A preference for threads makes joblib forget the n_jobs of `parallel_config`, so ask first.
    n_jobs = effective_n_jobs(None) if n_jobs is None else n_jobs
    if n_jobs == 1:
        yield lambda function, tasks: [function(*task) for task in tasks]
        return
    busy, older = set[int](), set(threading.enumerate())
    start_method = multiprocessing.get_start_method(allow_none=True)
    try:
        with Parallel(n_jobs=n_jobs, prefer="threads") as parallel:
            yield lambda function, tasks: parallel(delayed(_run)(busy, function, t) for t in tasks)
    finally:
        # joblib drops the tasks that wait, but does not wait for those that run.
        for thread in set(threading.enumerate()) - older:
            if thread.ident in busy and thread.ident != threading.get_ident():
                thread.join(timeout=1.0)
        if start_method is None:  # joblib fixes it, even for threads. It is the program's choice.
            multiprocessing.set_start_method(None, force=True)
