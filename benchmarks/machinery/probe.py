"""Measure one fit in a process of its own, so that nothing else counts toward its memory.

``launch`` writes an estimator and its data to a folder and starts this module on it.
"""

import json
import pickle
import resource
import signal
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .sample import Floats

Measures = dict[str, Any]

_WARM_UP_UNITS = 3000


def launch(
    action: str, estimator: Any, data: Floats | Path, **settings: Any
) -> tuple[Measures, Floats | None]:
    """Run one of this module's actions. Return its measures, and ``mean_`` if it timed a fit."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "estimator").write_bytes(pickle.dumps(estimator))
        if isinstance(data, Path):
            (folder / "data.npy").symlink_to(data.resolve())
        else:
            np.save(folder / "data.npy", data)
        module = "benchmarks.machinery.probe"
        command = [sys.executable, "-m", module, action, name, json.dumps(settings)]
        root = Path(__file__).resolve().parents[2]
        done = subprocess.run(command, cwd=root, capture_output=True, text=True)
        # Python can exit with the status of an interrupt that it caught, so the file decides.
        if not (folder / "measures").exists():
            raise RuntimeError(f"{action} failed with status {done.returncode}:\n{done.stderr}")
        means = folder / "mean.npy"
        measures = json.loads((folder / "measures").read_text())
        return measures, np.load(means) if means.exists() else None


def _peak_megabytes() -> float:
    """The process's peak resident memory. Linux's ``getrusage`` would count the parent's too."""
    status = Path("/proc/self/status")
    if status.exists():
        return float(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _estimator(folder: Path) -> Any:
    return pickle.loads((folder / "estimator").read_bytes())


def _warmed_up(folder: Path, data: Floats) -> Any:
    """Return the estimator, once a smaller fit has imported and compiled what it needs."""
    trial, units = _estimator(folder), slice(_WARM_UP_UNITS)
    if trial.known_variance is not None:
        trial.set_params(known_variance=trial.known_variance[units])
    trial.fit(data[:, units]).to_frame()
    return _estimator(folder)


def _seconds(estimator: Any, data: Floats) -> float:
    start = time.perf_counter()
    estimator.fit(data)
    return time.perf_counter() - start


def timed_fit(folder: Path, repeats: int = 1, table: bool = False, cpu: bool = False) -> Measures:
    """The time of a fit, perhaps with its ``to_frame``, and the whole process's peak memory.

    CPU time adds up all the threads. "draws" is the units' median effective number of draws.
    """
    clock = time.process_time if cpu else time.perf_counter
    data = np.load(folder / "data.npy")
    estimator, seconds, megabytes = _warmed_up(folder, data), [], None
    for _ in range(repeats):
        start = clock()
        estimator.fit(data)
        if table:
            estimator.to_frame()
        seconds.append(clock() - start)
        megabytes = megabytes or _peak_megabytes()
    np.save(folder / "mean.npy", estimator.mean_)
    draws = float(np.nanmedian(estimator.ess_)) if hasattr(estimator, "ess_") else np.nan
    return {"seconds": seconds, "megabytes": megabytes, "draws": draws}


def timed_summary(folder: Path, repeats: int, cpu: bool) -> Measures:
    """The same for ``fit_summary`` and ``to_frame``. The rows are estimates and standard errors."""
    clock = time.process_time if cpu else time.perf_counter
    data, estimator = np.load(folder / "data.npy"), _estimator(folder)
    _estimator(folder).fit_summary(*data[:, :_WARM_UP_UNITS]).to_frame()
    seconds = []
    for _ in range(repeats):
        start = clock()
        estimator.fit_summary(*data).to_frame()
        seconds.append(clock() - start)
    return {"seconds": seconds, "megabytes": _peak_megabytes()}


def timed_counts(folder: Path, keyword: str) -> Measures:
    """The CPU time of ``fit_counts`` and of its ``to_frame``. The rows are events and sizes."""
    events, size = np.load(folder / "data.npy")
    few = slice(_WARM_UP_UNITS)
    _estimator(folder).fit_counts(events[few], **{keyword: size[few]}).to_frame()
    start = time.process_time()
    estimator = _estimator(folder).fit_counts(events, **{keyword: size})
    middle = time.process_time()
    estimator.to_frame()
    seconds = {"fit": middle - start, "table": time.process_time() - middle}
    return seconds | {"megabytes": _peak_megabytes()}


def mapped_fit(folder: Path) -> Measures:
    """What a fit to a memory map allocates. Resident memory would count the file's pages."""
    data = np.load(folder / "data.npy", mmap_mode="r")
    estimator = _warmed_up(folder, data)
    tracemalloc.start()
    estimator.fit(data)
    return {"megabytes": tracemalloc.get_traced_memory()[1] / 1e6}


def interrupted_fit(folder: Path, lengthen: dict[str, int] | None = None) -> Measures:
    """The longest wait after an interrupt, and the most threads left, over a few moments.

    The moments are spread over a fit's time. With ``lengthen``, parameters that make the fit far
    longer, they fall in its first seconds. A timer raises what Ctrl-C does, by the same handler.
    """
    data = np.load(folder / "data.npy")
    estimator = _warmed_up(folder, data)
    span = 2.0 if lengthen else _seconds(estimator, data)
    estimator.set_params(**(lengthen or {}))
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    waits, threads = [], []
    for delay in span * np.array([0.1, 0.4, 0.7]):
        before, due = set(threading.enumerate()), time.perf_counter() + delay
        try:
            signal.setitimer(signal.ITIMER_REAL, delay)
            estimator.fit(data)
            signal.setitimer(signal.ITIMER_REAL, 0)
        except KeyboardInterrupt:
            pass
        if (wait := time.perf_counter() - due) >= 0:
            waits.append(wait)
            # Idle workers need a moment to see that they were told to stop.
            time.sleep(0.1)
            threads.append(len(set(threading.enumerate()) - before))
    return {"seconds": max(waits, default=np.nan), "threads": max(threads, default=np.nan)}


if __name__ == "__main__":
    actions: dict[str, Callable[..., Measures]] = {
        action.__name__: action
        for action in (timed_fit, timed_summary, timed_counts, mapped_fit, interrupted_fit)
    }
    chosen, place, arguments = sys.argv[1:]
    result = actions[chosen](Path(place), **json.loads(arguments))
    Path(place, "measures").write_text(json.dumps(result))
