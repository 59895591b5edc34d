"""Where a chain starts: a k-means partition, and each cluster's moments."""

import numpy as np
from numpy.random import Generator
from scipy.cluster.vq import vq
from sklearn.cluster import kmeans_plusplus

from ..._runtime import Floats, Ints
from .._model import CENTRE, LEVEL, SHAPE, SPREAD, WEIGHT, Model
from .._units import Units
from ._density import MAX_LOG

_LLOYD_STEPS = 3  # A rough partition is enough for a start.


def partition(units: Units, model: Model, n_clusters: int, rng: Generator) -> Ints:
    """Cluster the units. Bins count alike, however full, which favours rare clusters."""
    if n_clusters == 1 or len(units.mean) < 2:
        return np.zeros(len(units.mean), dtype=np.int64)
    # Far units are drawn in, so that one outlier cannot hide the rest from the distances.
    position = 3.0 * np.arcsinh((units.mean - model.location[CENTRE]) / (3.0 * model.scale[CENTRE]))
    reliability = 1.0 if units.known else units.half_df / (units.half_df + 2.0)
    level = units.log_variance * reliability * (not model.shared)
    points = np.column_stack([position, level / model.scale[LEVEL]])
    seed = int(rng.integers(2**32))
    centres = kmeans_plusplus(points, min(n_clusters, len(points)), random_state=seed)[0]
    for _ in range(_LLOYD_STEPS):
        labels = np.unique(vq(points, centres)[0], return_inverse=True)[1]
        sums = np.column_stack([np.bincount(labels, column) for column in points.T])
        centres = sums / np.bincount(labels)[:, None]
    return labels.astype(np.int64)


def starting_table(units: Units, model: Model, labels: Ints) -> Floats:
    """Return a (k, 5) table with one component for each cluster, and spare rows of weight 0."""
    table = np.tile([*model.location, 0.0], (model.k, 1))
    table[:, SHAPE] = np.clip(table[:, SHAPE], -1.0, 2.0)
    table[0, WEIGHT] = 1.0
    for r in range(labels.max(initial=-1) + 1):
        row, count = table[r], units.members * (labels == r)
        row[WEIGHT] = count.sum() / units.members.sum()
        row[CENTRE] = np.average(units.mean, weights=count)
        squares = np.average((units.mean - row[CENTRE]) ** 2 + units.mean_scatter, weights=count)
        # A cluster that is far only through noise would take too long to walk back.
        error = np.average(units.variance / units.n, weights=count) / count.sum()
        distance = row[CENTRE] - model.location[CENTRE]
        if distance**2 < 16.0 * error:
            row[CENTRE] -= distance * error / (error + model.scale[CENTRE] ** 2)
        evidence = count * (1.0 if units.known else units.half_df)
        if not model.shared and evidence.any():
            row[LEVEL] = np.average(units.log_variance, weights=evidence)
        noise = np.exp(row[LEVEL]) * model.inverse_n
        row[SPREAD] = np.log(max(squares - noise, 0.3 * noise)) - row[LEVEL]
    if model.conjugate:  # Under a tight prior, a start at the data's moments is hopeless.
        tight = np.flatnonzero(np.array(model.scale) < 0.05)
        table[:, tight] = np.array(model.location)[tight]
    table[:, [SPREAD, LEVEL]] = np.clip(table[:, [SPREAD, LEVEL]], -0.9 * MAX_LOG, 0.9 * MAX_LOG)
    return table
