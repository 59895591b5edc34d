"""The package's one progress bar."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def progress_bar(label: str | None, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that adds to the steps done. With no label, nothing is shown."""
    if label is None:
        yield lambda steps: None
        return
    with _bar_class()(desc=label, total=total, unit=f" {unit}") as bar:
        yield bar.update


@cache
def _bar_class() -> Any:
    from tqdm.auto import tqdm

    class Bar(tqdm):
        # tqdm's monitor is a thread that outlives the bar.
        monitor_interval = 0

    # Its own lock comes from multiprocessing, and making that fixes the start method.
    Bar.set_lock(threading.RLock())
    return Bar
