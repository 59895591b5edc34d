"""A fit leaves the process as it found it."""

from shrinkage_mixture._runtime import progress_bar

from ..processes import python

FITS = """
import gc, multiprocessing, threading, warnings
import numpy as np

def state():
    return (
        multiprocessing.get_start_method(allow_none=True),
        [type(thread) for thread in threading.enumerate() if not thread.name.startswith("Thread-")],
        np.geterr(), np.random.get_state()[1].tolist(), switches[:],
    )

import shrinkage_mixture as sm
switches = []
gc.disable = gc.freeze = lambda: switches.append("gc")
before = state()
for options in ({}, {"verbose": 1}, {"n_jobs": 2}):
    for make in (sm.NIGMixtureShrinker, sm.StackedShrinker):
        make(random_state=0, **options).fit_summary([0.0, 1.0, 3.0], 1.0)
    print(state() == before and ("n_jobs" in options or threading.active_count() == 1))
multiprocessing.set_start_method("spawn")
"""


def test_first_fits_have_no_lasting_effect():
    assert python(FITS) == ["True"] * 3


def test_a_bar_shows_only_with_a_label(capsys):
    for label, shown in ((None, False), ("Counting", True)):
        with progress_bar(label, 5, "sheep") as advance:
            advance(2)
            advance(3)
        text = capsys.readouterr().err
        assert ("Counting" in text and "5/5" in text) if shown else not text
