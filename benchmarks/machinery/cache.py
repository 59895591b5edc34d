"""Finished results on disk, so that a study that was stopped can go on."""

import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Case = dict[str, Any]


def key(case: Case) -> str:
    """A text that is equal for equal settings."""
    return json.dumps(case, sort_keys=True)


class Cache:
    """One study's results under one seed, by settings and method.

    It cannot tell that a method's code has changed: ``discard`` that method's results.
    """

    def __init__(self, folder: Path, study: str, seed: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._database = sqlite3.connect(folder / f"{study}-seed{seed}.sqlite", timeout=60)
        self._database.execute("PRAGMA synchronous = OFF")
        self._database.execute(
            "CREATE TABLE IF NOT EXISTS results "
            "(settings TEXT, method TEXT, scores TEXT, PRIMARY KEY (settings, method))"
        )

    def get(self, case: Case, method: str) -> dict[str, Any] | None:
        """The stored scores, if any."""
        query = "SELECT scores FROM results WHERE settings = ? AND method = ?"
        row = self._database.execute(query, (key(case), method)).fetchone()
        return None if row is None else json.loads(row[0])

    def put(self, case: Case, scores: dict[str, dict[str, Any]]) -> None:
        """Store the scores of some methods."""
        rows = [(key(case), method, json.dumps(values)) for method, values in scores.items()]
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?)", rows)

    def discard(self, methods: Iterable[str]) -> None:
        """Forget these methods' results, under all settings."""
        with self._database:
            self._database.executemany("DELETE FROM results WHERE method = ?", zip(methods))

    def close(self) -> None:
        """Release the file."""
        self._database.close()
