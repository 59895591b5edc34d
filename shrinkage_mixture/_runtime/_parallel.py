"""Run short rounds of work through joblib, so that Ctrl-C stops them all."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed

Mapper = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], list[Any]]


class _Crew:
    """Notes which threads take the tasks, and turns tasks away once it is dismissed."""

    def __init__(self) -> None:
        self.threads: set[threading.Thread] = set()
        self.dismissed = False

    def __call__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        self.threads.add(threading.current_thread())
        return None if self.dismissed else function(*arguments)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # Another process keeps track of its own threads.
        return _Crew, ()


@contextmanager
def workers(n_jobs: int | None) -> Iterator[Mapper]:
    """Yield a parallel ``starmap``. On an error, wait until the tasks in hand are done.

    A thread cannot be interrupted, so each task must take a fraction of a second.
    """
    crew, older = _Crew(), set(threading.enumerate())
    try:
        with Parallel(n_jobs=n_jobs, prefer="threads") as parallel:
            yield lambda function, tasks: parallel(delayed(crew)(function, task) for task in tasks)
    finally:
        crew.dismissed = True
        for thread in crew.threads.copy() - older:
            thread.join(timeout=1.0)
