"""Fit methods to many data sets, in parallel, and keep each result as it arrives."""

import hashlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .cache import Cache, Case, key
from .methods import Method, seeded
from .options import Options
from .peers import Peer
from .sample import Sample
from .scoring import Scores, errors

_PEER_BATCH = 1000


class Study(NamedTuple):
    """A name for the stored results, how to make a case's data, and how to score a fit."""

    name: str
    make: Callable[[Case, np.random.Generator], Sample]
    score: Callable[[Sample, Any], Scores] = errors

    def prepare(self, case: Case, seed: int) -> tuple[Sample, int]:
        """The data and the estimators' seed. They depend only on the case and the seed."""
        digest = hashlib.sha256(key(case).encode()).digest()
        rng = np.random.default_rng([seed, int.from_bytes(digest)])
        return self.make(case, rng), int(rng.integers(2**31))


def _fit_and_score(study: Study, sample: Sample, method: Any, seed: int) -> Scores:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        is_estimator = isinstance(method, BaseEstimator)
        fit = sample.fit(seeded(method, seed)) if is_estimator else method(sample)
    unconverged = [issubclass(warning.category, ConvergenceWarning) for warning in caught]
    return {
        **study.score(sample, fit),
        "convergence_warning": float(any(unconverged)),
        "other_warning": float(not all(unconverged)),
    }


def _run_case(
    study: Study, case: Case, methods: Mapping[str, Method], seed: int
) -> tuple[Case, dict[str, Scores]]:
    sample, fit_seed = study.prepare(case, seed)
    scores = {}
    for name, method in methods.items():
        try:
            scores[name] = _fit_and_score(study, sample, method, fit_seed)
        except Exception as error:
            error.add_note(f"{name} on {key(case)}: seed {seed}, random_state {fit_seed}")
            raise
    return case, scores


def _run_peer(
    study: Study, cases: Sequence[Case], peer: Peer, seed: int
) -> Iterator[tuple[Case, Scores]]:
    for start in range(0, len(cases), _PEER_BATCH):
        batch = []
        for case in cases[start : start + _PEER_BATCH]:
            sample, _ = study.prepare(case, seed)
            if peer.applies(sample):
                batch.append((case, sample))
            else:
                yield case, {}
        fits = peer.fit_all([sample for _, sample in batch]) if batch else []
        for (case, sample), fit in zip(batch, fits, strict=True):
            yield case, study.score(sample, fit)


def run(
    study: Study, cases: Sequence[Case], methods: Mapping[str, Method], options: Options
) -> pd.DataFrame:
    """Return a row of settings and scores for each case and each method that applies to it."""
    peers = {name: method for name, method in methods.items() if isinstance(method, Peer)}
    own = {name: method for name, method in methods.items() if name not in peers}
    with closing(Cache(options.results, study.name, options.seed)) as cache:
        if options.fresh:
            cache.discard(name for name in methods if name in options.methods)
        pending = [
            (case, {name: method for name, method in own.items() if cache.get(case, name) is None})
            for case in cases
        ]
        tasks = [delayed(_run_case)(study, *task, options.seed) for task in pending if task[1]]
        with parallel_config("loky", inner_max_num_threads=1), threadpool_limits(1):
            # Batches sized on quick cases would hold back many slow ones from the cache.
            workers = Parallel(options.jobs, return_as="generator_unordered", batch_size=1)
            stored = len(cases) - len(tasks)
            label = f"{study.name} ({stored} stored)"
            for case, scores in tqdm(
                workers(tasks), label, len(cases), initial=stored, mininterval=2
            ):
                cache.put(case, scores)
            for name, peer in peers.items():
                missing = [case for case in cases if cache.get(case, name) is None]
                if missing and peer.available():
                    results = _run_peer(study, missing, peer, options.seed)
                    for case, scores in tqdm(results, name, len(missing), mininterval=2):
                        cache.put(case, {name: scores})
        rows = [
            {**case, "method": name, **scores}
            for case in cases
            for name in methods
            if (scores := cache.get(case, name))
        ]
    if not rows:
        raise SystemExit(f"None of the selected methods gave a result in {study.name}.")
    return pd.DataFrame(rows)
