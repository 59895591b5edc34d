"""Records give back what went in, to the last bit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from shrinkage_mixture._storage import storable
from shrinkage_mixture._storage._packing import TAG, pack, unpack


@storable("test_point")
class Point(NamedTuple):
    x: float
    y: float = 2.0


@storable("test_line")
@dataclass(frozen=True)
class Line:
    ends: tuple


def test_objects_become_records_and_stay_shared():
    point = Point(1.0, 3.0)
    packed = pack([Line((point, point))])
    record = {TAG: "test_point", "x": 1.0, "y": 3.0}
    assert packed == [{TAG: "test_line", "ends": (record, record)}]
    [line] = unpack(packed)
    assert line == Line((point, point))
    assert line.ends[0] is line.ends[1]


def test_a_field_that_was_added_later_gets_its_default():
    assert unpack({TAG: "test_point", "x": 1.0}) == Point(1.0, 2.0)


def test_a_function_converts_the_records_of_its_tag():
    @storable("test_polar")
    def from_polar(radius, angle):
        return Point(radius * np.cos(angle), radius * np.sin(angle))

    assert unpack({TAG: "test_polar", "radius": 3.0, "angle": 0.0}) == Point(3.0, 0.0)


def test_tags_are_unique_and_an_unknown_one_is_refused():
    with pytest.raises(ValueError, match="is taken"):
        storable("test_point")(Line)
    with pytest.raises(ValueError, match="newer release"):
        unpack({TAG: "from_the_future"})


def test_vectors_keep_every_bit():
    rng = np.random.default_rng(0)
    variance = np.append(rng.random(1999), 0.0)
    almost = np.append(variance[:-1], -0.0)
    labels = np.array([f"unit {j}" for j in range(2000)], dtype=object)
    vectors = [
        (variance, "whole"),
        (variance.copy(), "copy"),
        (almost, "whole"),
        (np.where(variance > 0, np.sqrt(variance), 1.0), "root"),
        (np.full(2000, np.nan), "constant"),
        (np.full(4000, 7)[::2], "constant"),
        (rng.choice([np.nan, 0.0, -0.0, np.inf], 2000), "coded"),
        (rng.integers(-200, 200, 2000), "coded"),
        (rng.integers(0, 9, 2000).astype(">f8"), "coded"),
        (variance.astype(np.float32), "whole"),
        (labels, "whole"),
        (labels.copy(), "copy"),
    ]
    records = pack([vector for vector, _ in vectors])
    for (vector, how), record, back in zip(vectors, records, unpack(records), strict=True):
        assert record["how"] == how
        assert (back.dtype, back.tobytes()) == (vector.dtype, vector.tobytes())
