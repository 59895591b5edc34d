"""One pass over all the units' posteriors, in threads if they are asked for."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._input import Summary
from .._runtime import Floats, Ints, workers
from ._blocks import Blend, Block, block_size
from ._laws import MeanLaw, VarianceLaw
from ._move import Move
from ._placement import Placement

# A task takes some hundredths of a second: worth a thread, and no long wait after Ctrl-C.
_BLOCKS_PER_TASK = 8

# From the laws of a block's means and variances, and its columns of any arguments, to rows.
Question = Callable[..., Floats]


class Applied(NamedTuple):
    """A blend, and the units that it is applied to."""

    blend: Blend
    summary: Summary
    placement: Placement | None = None
    n_jobs: int | None = None
    move: Move | None = None

    def ask(self, question: Question, *arguments: Floats) -> Floats:
        """Put a question to every block. Units are the last axis of arguments and answer."""
        # Tasks hold whole blocks, so the blocks do not depend on the number of threads.
        step = _BLOCKS_PER_TASK * block_size(self.blend.priors)
        cuts = [slice(start, start + step) for start in range(0, len(self.summary), step)]
        tasks = ((self.take(cut), question, *(a[..., cut] for a in arguments)) for cut in cuts)
        with workers(self.n_jobs if len(cuts) > 1 else 1) as starmap:
            return np.concatenate(starmap(_answer, tasks), axis=-1)

    def blocks(self) -> Iterator[Block]:
        """Yield the posteriors of all the units, in order."""
        for block in self.blend.blocks(self.summary, self.placement):
            yield block if self.move is None else block.moved(self.move.take(block.units))

    def take(self, units: slice | Ints) -> "Applied":
        """Select some units."""
        placement = None if self.placement is None else self.placement.take(units)
        move = None if self.move is None else self.move.take(units)
        return Applied(self.blend, self.summary.take(units), placement, self.n_jobs, move)


def _answer(applied: Applied, question: Question, *arguments: Floats) -> Floats:
    answers = []
    for block in applied.blocks():
        laws = MeanLaw(block, applied.blend), VarianceLaw(block, applied.blend)
        answers.append(question(*laws, *(a[..., block.units] for a in arguments)))
    return np.concatenate(answers, axis=-1)


def posterior_means(
    blend: Blend, summary: Summary, placement: Placement | None = None, n_jobs: int | None = None
) -> tuple[Floats, Floats]:
    """Return the posterior means of μ and of σ², in one pass."""
    mean, variance = Applied(blend, summary, placement, n_jobs).ask(_means)
    return mean, variance


def _means(of_mean: MeanLaw, of_variance: VarianceLaw) -> Floats:
    return np.stack([of_mean.mean(), of_variance.mean()])
