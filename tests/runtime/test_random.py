import numpy as np
import pytest

from shrinkage_mixture._runtime._random import as_generator


@pytest.mark.parametrize("make", [int, np.int32, np.random.RandomState, np.random.default_rng])
def test_the_seed_decides_the_stream(make):
    first, again, other = (as_generator(make(seed)).random() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("state", [None, np.random.RandomState(0), np.random.default_rng(0)])
def test_a_state_moves_on(state):
    assert as_generator(state).random() != as_generator(state).random()


@pytest.mark.parametrize("state", [-1, 0.5, "0"])
def test_other_values_are_refused(state):
    with pytest.raises(ValueError, match="random_state must be"):
        as_generator(state)
