"""Run short rounds of work through joblib, so that Ctrl-C stops them all."""

import multiprocessing
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

Mapper = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], list[Any]]


class _Crew:
    """Notes which threads take the tasks, and turns tasks away once it is dismissed."""

    def __init__(self) -> None:
        # Numbers, since a thread that Python did not start has no Thread that could be joined.
        self.threads: set[int] = set()
        self.dismissed = False

    def __call__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        self.threads.add(threading.get_ident())
        return None if self.dismissed else function(*arguments)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # Another process keeps track of its own threads.
        return _Crew, ()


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
    crew, older = _Crew(), set(threading.enumerate())
    start_method = multiprocessing.get_start_method(allow_none=True)
    try:
        with Parallel(n_jobs=n_jobs, prefer="threads") as parallel:
            yield lambda function, tasks: parallel(delayed(crew)(function, task) for task in tasks)
    finally:
        crew.dismissed = True
        for thread in set(threading.enumerate()) - older:
            if thread.ident in crew.threads and thread.ident != threading.get_ident():
                thread.join(timeout=1.0)
        if start_method is None:  # joblib fixes it, even for threads. It is the program's choice.
            multiprocessing.set_start_method(None, force=True)
