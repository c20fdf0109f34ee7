"""A database for small work, so that the engine makes every decision that it would in one file."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dictdb import _database


@contextmanager
def scratch_database() -> Iterator[_database.Database]:
    """An empty database, which is removed afterwards."""
    with (
        tempfile.TemporaryDirectory(prefix="dictdb-") as folder,
        _database.open(Path(folder, "scratch")) as db,
    ):
        yield db
