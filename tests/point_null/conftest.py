import numpy as np

from shrinkage_mixture._noise import Moderated


def moderated(estimate, error=1.0, df=np.inf):
    estimate, error, df = (np.array(a, float) for a in np.broadcast_arrays(estimate, error, df))
    return Moderated(estimate, error**2, df)


def observe(rng, truth, error=1.0, df=np.inf):
    noise = rng.standard_t(np.minimum(df, 1e12), len(truth))
    return moderated(truth + error * noise, error, df)


def sparse_normal(rng, size, share, spread, location=0.0):
    return np.where(rng.random(size) < share, rng.normal(location, spread, size), 0.0)


def mean_of(atoms):
    return np.sum(atoms.weight * atoms.location, axis=0)


def variance_of(atoms):
    own = atoms.squared_scale * atoms.df / (atoms.df - 2)
    return np.sum(atoms.weight * ((atoms.location - mean_of(atoms)) ** 2 + own), axis=0)
