"""Finished results on disk, so that a study that was stopped can go on."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

Case = dict[str, Any]


def key(case: Case) -> str:
    """A text that is equal for equal settings."""
    return json.dumps(case, sort_keys=True)


@cache
def _package_digest() -> str:
    files = sorted((Path(__file__).parents[2] / "shrinkage_mixture").rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class Cache:
    """One study's results under one seed, by settings and method.

    It says so if it returns results of other code than the package's present one.
    """

    def __init__(self, folder: Path, study: str, seed: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._database = sqlite3.connect(folder / f"{study}-seed{seed}.sqlite", timeout=60)
        self._warned = False
        self._database.execute("PRAGMA synchronous = OFF")
        self._database.execute(
            "CREATE TABLE IF NOT EXISTS results "
            "(settings TEXT, method TEXT, scores TEXT, PRIMARY KEY (settings, method))"
        )

    def get(self, case: Case, method: str) -> dict[str, Any] | None:
        """The stored scores, if any."""
        query = "SELECT scores FROM results WHERE settings = ? AND method = ?"
        row = self._database.execute(query, (key(case), method)).fetchone()
        if row is None:
            return None
        scores = json.loads(row[0])
        if scores.pop("package", None) != _package_digest() and not self._warned:
            print(
                f"\n**The package has changed since {method} was run. Pass --fresh to rerun it.**"
            )
            self._warned = True
        return scores

    def put(self, case: Case, scores: dict[str, dict[str, Any]]) -> None:
        """Store the scores of some methods."""
        stamp = {"package": _package_digest()}
        rows = [(key(case), name, json.dumps(values | stamp)) for name, values in scores.items()]
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?)", rows)

    def discard(self, methods: Iterable[str]) -> None:
        """Forget these methods' results, under all settings."""
        with self._database:
            self._database.executemany("DELETE FROM results WHERE method = ?", zip(methods))

    def close(self) -> None:
        """Release the file."""
        self._database.close()
