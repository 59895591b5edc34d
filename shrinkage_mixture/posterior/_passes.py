"""One pass over all the units' posteriors, a block at a time, in threads if they are asked for."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints, workers
from ._move import Move
from ._placement import Placement

# A task takes some hundredths of a second: worth a thread, and no long wait after Ctrl-C.
_BLOCKS_PER_TASK = 8

# From the laws of a block's means and variances, and its columns of any arguments, to rows.
Question = Callable[..., Floats]


class Applied(NamedTuple):
    """A `ScaledPrior` or a `RateBlend`, and the units that it is applied to."""

    blend: Any
    summary: Summary
    placement: Placement | None = None
    n_jobs: int | None = None
    move: Move | None = None

    def ask(self, question: Question, *arguments: Floats) -> Floats:
        """Put a question to every block. Units are the last axis of arguments and answer."""
        # Tasks hold whole blocks, so the blocks do not depend on the number of threads.
        step = _BLOCKS_PER_TASK * self.blend.block_size
        tasks = (
            (part, question, *(a[..., cut] for a in arguments)) for cut, part in self.cut(step)
        )
        with workers(self.n_jobs if len(self.summary) > step else 1) as starmap:
            return np.concatenate(starmap(_answer, tasks), axis=-1)

    def cut(self, step: int) -> Iterator[tuple[slice, "Applied"]]:
        """Yield the units in order, so many at a time."""
        for start in range(0, len(self.summary), step):
            yield (units := slice(start, start + step)), self.take(units)

    def take(self, units: slice | Ints) -> "Applied":
        """Select some units."""
        placement = None if self.placement is None else self.placement.take(units)
        move = None if self.move is None else self.move.take(units)
        return Applied(self.blend, self.summary.take(units), placement, self.n_jobs, move)


def _answer(applied: Applied, question: Question, *arguments: Floats) -> Floats:
    answers = []
    for units, (blend, summary, placement, _, move) in applied.cut(applied.blend.block_size):
        laws = blend.laws(summary, placement, move)
        answers.append(question(*laws, *(a[..., units] for a in arguments)))
    return np.concatenate(answers, axis=-1)
