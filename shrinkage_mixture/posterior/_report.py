"""What a fit read, found and learned, in words."""

import html
import textwrap
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .._storage import Stored, storable

_WIDTH = 88


@storable("estimate")
class Estimate(NamedTuple):
    """A named tuple of ``estimate``, ``low`` and ``high``: a number, and its 95% interval."""

    estimate: float
    low: float
    high: float


@storable("report")
class Report(Stored):
    """What a fit read, found and learned. It prints in a terminal and in a notebook.

    The wording is for people, and may change between releases.

    Attributes
    ----------
    center, spread : Estimate
        The mean and the standard deviation of the population of true means, rates or effects,
        with 95% intervals. With heavy tails, the spread's interval is wide. An F test has neither.
    cautions : tuple of str
        Reasons to doubt the fit, if there are any.

    Examples
    --------
    >>> from shrinkage_mixture import StackedShrinker
    >>> effect, error = [28, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]
    >>> report = StackedShrinker(random_state=0).fit_summary(effect, error).report()
    >>> round(report.center.estimate)
    8
    """

    center: Estimate
    spread: Estimate

    def __init__(
        self,
        title: str,
        sections: Mapping[str, Iterable[str]],
        cautions: Iterable[str] = (),
        population: tuple[Estimate, Estimate] | None = None,
    ) -> None:
        self.cautions = tuple(cautions)
        self._title = title
        self._sections = {name: tuple(sentences) for name, sentences in sections.items()}
        if population is not None:
            self.center, self.spread = population

    def _rows(self) -> list[tuple[str, tuple[str, ...]]]:
        rows = [*self._sections.items(), ("Caution", self.cautions)]
        return [(name, sentences) for name, sentences in rows if sentences]

    def __repr__(self) -> str:
        lines, margin = [self._title], max((len(name) for name, _ in self._rows()), default=0) + 2
        for name, sentences in self._rows():
            text = [line for s in sentences for line in textwrap.wrap(s, _WIDTH - margin)]
            lines += [(" " if i else name).ljust(margin) + line for i, line in enumerate(text)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        style = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {style}>{html.escape(name)}</th>"
            f"<td {style}>{'<br>'.join(map(html.escape, sentences))}</td></tr>"
            for name, sentences in self._rows()
        )
        return f"<table><caption {style}>{html.escape(self._title)}</caption>{rows}</table>"
