"""A learned prior of the rates, and its application to any units, a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from .._runtime import Floats, Ints, Mask, kernel, workers
from .._storage import storable
from ._family import Family, conjugate, updated
from ._mixtures import Mixtures, merge
from ._model import CENTRE, FAN, VARIANCE, WEIGHT, Stray, Units, as_strays, weigh
from ._size_link import SizeLink

_BLOCK_ATOMS = 2**17
_LEAST_BLOCK = 64


@storable("rate_evidence")
class Evidence(NamedTuple):
    """What a unit's posterior depends on besides the prior. Each array has one entry a unit.

    ``events`` and ``size`` are 0 where there is no observation. The count is worth that of a size
    that is ``excess`` times smaller. The last three are those of `Units`.
    """

    events: Floats
    size: Floats
    excess: Floats
    offset: Floats
    squared_scale: Floats
    doubt: Floats

    def take(self, units: slice | Ints | Mask) -> "Evidence":
        """Select some units."""
        return Evidence(*(field[units] for field in self))

    def units(self, size_link: SizeLink) -> Units:
        """Return the units as the model sees them, in new arrays."""
        events, size = self.events / self.excess, self.size / self.excess
        offset, squared_scale, doubt = np.array([self.offset, self.squared_scale, self.doubt])
        return Units(events, size, offset, squared_scale, doubt, *size_link.terms(self.size))


class Atoms(NamedTuple):
    """Posteriors of shape (atoms, units), draw after draw. A draw's last atom is the stray's."""

    weight: Floats  # each draw's sum to 1
    mean: Floats
    strength: Floats


@storable("rate_prior")
@dataclass(frozen=True, eq=False)
class RatePrior:
    """Equally likely draws of the prior.

    Attributes
    ----------
    links, parts
        Each draw's link to size, of shape (draws, 3), and components, (draws, components, 3).
    sizes
        A fitted unit's size for each draw, which stands in for that of a unit with no observation.
    """

    family: Family
    size_link: SizeLink
    links: Floats
    parts: Floats
    sizes: Floats
    stray_odds: float

    @property
    def starts(self) -> Ints:
        """Where each draw's atoms start, and lastly the number of atoms."""
        return np.append(0, np.cumsum(np.count_nonzero(self.parts[:, :, WEIGHT], axis=1) + 1))

    def blocks(self, n_units: int) -> Iterator[slice]:
        """Cut the units into blocks whose atoms take little memory."""
        step = max(_BLOCK_ATOMS // int(self.starts[-1]), _LEAST_BLOCK)
        return (slice(start, min(start + step, n_units)) for start in range(0, n_units, step))

    def atoms(self, evidence: Evidence, observe: bool = True) -> Atoms:
        """Return the units' posteriors under each draw, or else their priors."""
        units = evidence.units(self.size_link)
        if not observe:
            units = units._replace(events=0.0 * units.events, size=0.0 * units.size)
        atoms = Atoms(*np.empty((3, self.starts[-1], len(units.size))))
        _fill(
            self.family.alpha,
            units,
            units.capped(self.family),
            as_strays(self.family, units),
            self.stray_odds,
            self.links,
            self.parts,
            np.flatnonzero(evidence.size == 0),
            np.array(self.size_link.terms(self.sizes)),
            np.empty((self.parts.shape[1] + 1, 3, len(units.size))),
            atoms,
        )
        return atoms

    def mixtures(self, evidence: Evidence, observe: bool = True) -> Mixtures:
        """Return the units' posteriors, or else their priors, averaged over the draws."""
        weight, mean, strength = self.atoms(evidence, observe)
        return merge(self.family, weight / len(self.links), mean, strength)

    def ask(
        self,
        evidence: Evidence,
        question: Callable[..., Floats],
        *arguments: Floats,
        n_jobs: int | None = None,
    ) -> Floats:
        """Return ``question(posteriors, *arguments)``. Units are the last axis of all arrays."""
        tasks: list[tuple[Any, ...]] = [
            (question, evidence.take(block), *(values[..., block] for values in arguments))
            for block in self.blocks(len(evidence.size))
        ]
        if len(tasks) == 1:
            return self._answer(*tasks[0])
        with workers(n_jobs) as starmap:
            return np.concatenate(starmap(self._answer, tasks), axis=-1)

    def _answer(
        self, question: Callable[..., Floats], evidence: Evidence, *arguments: Floats
    ) -> Floats:
        return question(self.mixtures(evidence), *arguments)

    def expected(self, evidence: Evidence) -> Floats:
        """Return each unit's rate as it is expected without its count, if it is no stray."""
        size, total = evidence.size, np.zeros(len(evidence.size))
        own = np.array(self.size_link.terms(size))
        stand_ins = np.transpose(self.size_link.terms(self.sizes))
        for link, parts, stand_in in zip(self.links, self.parts, stand_ins, strict=True):
            moved = evidence.offset + np.where(size > 0, link[:FAN] @ own, link[:FAN] @ stand_in)
            for part in parts[parts[:, WEIGHT] > 0]:
                total += part[WEIGHT] * self.family.rate(moved + part[CENTRE])
        return total / len(self.links)

    def sample(self, evidence: Evidence, draws: Ints, rng: Generator) -> Floats:
        """Draw the units' rates, one row under each of these draws of the prior."""
        atoms, starts = self.atoms(evidence), self.starts
        running, units = np.cumsum(atoms.weight, axis=0), np.arange(len(evidence.size))
        target = draws[:, None] + rng.random((len(draws), len(units)))
        index = np.broadcast_to(starts[draws, None], target.shape)
        for _ in range(self.parts.shape[1]):
            index = index + (
                (running[index, units] < target) & (index + 1 < starts[draws + 1, None])
            )
        return self.family.draw(atoms.mean[index, units], atoms.strength[index, units], rng)


@kernel
def _fill(
    alpha: float,
    units: Units,
    capped: Units,
    stray: Stray,
    stray_odds: float,
    links: Floats,
    parts: Floats,
    blank: Ints,
    blank_terms: Floats,
    work: Floats,
    atoms: Atoms,
) -> None:
    events, size, total = units.events, units.size, work[-1, WEIGHT]
    row = 0
    for draw in range(len(links)):
        for i in blank:
            capped.line[i], capped.curve[i] = blank_terms[0, draw], blank_terms[1, draw]
        weigh(alpha, capped, links[draw], parts[draw], stray.log_marginal, work)
        for i in range(len(total)):
            total[i] = stray_odds
        for k in range(parts.shape[1]):
            if parts[draw, k, WEIGHT]:
                for i in range(len(total)):
                    total[i] += work[k, WEIGHT, i]
        for k in range(parts.shape[1]):
            if parts[draw, k, WEIGHT]:
                weight, mean, strength = atoms.weight[row], atoms.mean[row], atoms.strength[row]
                for i in range(len(total)):
                    weight[i] = work[k, WEIGHT, i] / total[i]
                    m, s = conjugate(alpha, work[k, CENTRE, i], work[k, VARIANCE, i])
                    mean[i], strength[i] = updated(alpha, m, s, events[i], size[i])
                row += 1
        for i in range(len(total)):
            atoms.weight[row, i] = stray_odds / total[i]
            atoms.mean[row, i], atoms.strength[row, i] = stray.mean[i], stray.strength[i]
        row += 1
