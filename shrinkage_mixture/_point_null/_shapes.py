"""The shapes that the effects' distribution is a mixture of, and how likely each is beforehand.

A shape has a form and a magnitude, which is its root mean square. Each is one or two normals, in
units of a small standard error.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._runtime import Floats
from ._ruler import Ruler

# Magnitudes grow by this factor, unless that would take too many of them.
_STEP, _MOST_MAGNITUDES = 2**0.25, 64
# The noise hides any narrower spread, and its share would be confused with the zeros'.
_NARROWEST = 0.5
# A bump nearer to 0 than this would lend its sign to units that the data cannot tell from zeros.
_NEAREST = 1.0
# A magnitude's prior probability falls as this power of it. Large effects prove themselves, and
# where the data are silent, belief in them leaves the largest noise too little shrunk.
_DECAY = 0.5
# Each kind of normal's side of 0, and its standard deviation over its magnitude.
_SIDE = np.array([0.0, 1.0, 1.0, -1.0, -1.0])
_WIDTH = np.array([1.0, 0.45, 0.12, 0.45, 0.12])
# Each form's prior probability, and its share of each kind of normal.
_FORMS = np.array(
    [
        [0.62, 1.0, 0.0, 0.0, 0.0, 0.0],  # centred
        [0.22, 0.0, 0.5, 0.0, 0.5, 0.0],  # broad bumps on both sides, for light tails
        [0.04, 0.0, 0.0, 0.5, 0.0, 0.5],  # narrow ones
        [0.04, 0.0, 1.0, 0.0, 0.0, 0.0],  # one bump
        [0.02, 0.0, 0.0, 1.0, 0.0, 0.0],
        [0.04, 0.0, 0.0, 0.0, 1.0, 0.0],
        [0.02, 0.0, 0.0, 0.0, 0.0, 1.0],
    ]
)


class Shapes(NamedTuple):
    """The normals, and the shapes that are made of them."""

    location: Floats
    spread: Floats
    makeup: sparse.csr_array  # (shapes, normals); each row sums to 1
    log_prior: Floats  # (forms, magnitudes), which is the order of the shapes


def make_shapes(ruler: Ruler) -> Shapes:
    """Lay out shapes from the narrowest that the data can see to the widest that they need."""
    span = ruler.reach / ruler.fine / _NARROWEST
    count = min(int(np.log(span) / np.log(_STEP)) + 2, _MOST_MAGNITUDES)
    magnitude = _NARROWEST * np.geomspace(1.0, span, count)
    spread = np.maximum(_WIDTH[:, None] * magnitude, _NARROWEST)
    location = _SIDE[:, None] * np.sqrt(magnitude**2 - spread**2)

    chance, share = _FORMS[:, 0], _FORMS[:, 1:]
    allowed = share @ ((_SIDE[:, None] != 0) & (np.abs(location) < _NEAREST)) == 0
    belief = allowed * magnitude**-_DECAY
    prior = chance[:, None] * belief / belief.sum(axis=1, keepdims=True)
    makeup = sparse.csr_array(sparse.kron(share, sparse.identity(count)))
    with np.errstate(divide="ignore"):
        return Shapes(location.ravel(), spread.ravel(), makeup, np.log(prior))
