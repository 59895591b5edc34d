"""The command line that the studies share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .loaders import DataError, Source, fetch
from .methods import BASELINES

Options = argparse.Namespace


def positive(text: str) -> int:
    """Parse a count."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be at least 1, not {text}")
    return int(text)


class Parser(argparse.ArgumentParser):
    """The options of every study. ``counts`` says what a replication is."""

    def __init__(
        self, description: str | None, methods: Sequence[str], replications: int, counts: str
    ) -> None:
        super().__init__(description=description, formatter_class=argparse.RawTextHelpFormatter)
        self._methods, self._replications = list(methods), replications
        self._sources: Sequence[Source] = ()
        add = self.add_argument
        add("--replications", type=positive, help=f"{counts} (default: {replications})")
        add("--quick", action="store_true", help="tiny settings, to see that the study runs")
        add("--seed", type=int, default=0, help="of the data and the fits (default: 0)")
        group = ["baselines"] if set(BASELINES) <= set(methods) else []
        add(
            "--methods",
            nargs="+",
            choices=[*group, *methods],
            default=methods,
            metavar="NAME",
            help="any of these (default: all)\n" + "\n".join([*group, *methods]),
        )
        add("--jobs", type=positive, default=2, help="cores to use (default: 2)")
        add("--fresh", action="store_true", help="discard the selected methods' stored results")
        add(
            "--results",
            type=Path,
            default=Path(__file__).parents[1] / "results",
            help="folder for stored results and figures (default: benchmarks/results)",
        )

    def add_data(self, *sources: Source) -> None:
        """Take a folder of real data."""
        self._sources = sources
        names = " and ".join(source.name for source in sources)
        self.add_argument("--data", help=f"folder with {names} (default: download)")

    def add_parts(self, parts: Sequence[str]) -> None:
        """Let the user run some parts of the study."""
        self.add_argument("--parts", nargs="+", choices=parts, default=parts, help="(default: all)")

    def read(self, arguments: Sequence[str] | None = None) -> Options:
        """Parse the arguments and fill in what depends on others."""
        options = self.parse_args(arguments)
        if options.seed < 0:
            self.error("--seed must not be negative")
        chosen = {*options.methods, *(BASELINES if "baselines" in options.methods else ())}
        options.methods = [name for name in self._methods if name in chosen]
        options.replications = options.replications or (2 if options.quick else self._replications)
        if options.quick:
            print("Quick settings: the figures below only show that the study runs.")
        return options

    def fetch_data(self, options: Options) -> None:
        """Check or download the real data before any worker needs it, or exit saying why not."""
        try:
            for source in self._sources:
                fetch(source, options.data)
        except DataError as error:
            self.error(str(error))
