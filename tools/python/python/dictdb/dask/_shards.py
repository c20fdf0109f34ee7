"""Reads, writes and removes the files of shards.

Each attempt at a shard writes under a name of its own, so tasks may be repeated, or run twice at
once. The name starts with the version that it was written for.
"""

from __future__ import annotations

import hashlib
import re
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

from dictdb import _database
from dictdb._table import Table
from dictdb.dask._cache import Cache, copy_of
from dictdb.dask._columns import Columns
from dictdb.dask._keys import as_numbers
from dictdb.dask._manifest import Shard
from dictdb.dask._storage import Folder
from dictdb.errors import (
    DamagedError,
    MissingFileError,
    NoSuchTableError,
    NotADatabaseError,
    UnsupportedError,
)

SHARDS = "shards"
# A writer that was killed leaves logs too, whose names go on from there.
_NAME = re.compile(rf"{SHARDS}/(\d+)-[0-9a-f]{{32}}\.dictdb")
# A shard has its own name in its schema's metadata, so that no other file passes for it.
_IDENTITY = b"dictdb:shard"
# A load takes six times this, beside the rows that the shuffle has brought.
_BUFFER_BYTES = 8 * 2**20

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class ShardFiles:
    """The shards of an index, as a worker reaches them."""

    folder: Folder
    cache: Cache
    columns: Columns

    def __post_init__(self) -> None:
        if not isinstance(self.cache, Cache):
            raise TypeError(f"cache must be a dictdb.dask.Cache, not {self.cache!r}")

    def read(self, shard: Shard, work: Callable[[Table], _Result]) -> _Result:
        """Does some work on a shard's table, perhaps twice."""
        with self._naming(shard):
            if self.folder.is_local:
                return self._read(Path(self.folder.path(shard.name)), shard, work)
            with copy_of(self.cache, shard, partial(self._fetch, shard)) as copy:
                try:
                    return self._read(copy, shard, work)
                except (DamagedError, NotADatabaseError, FileNotFoundError):
                    # It was sound when it came, so the original may still be.
                    copy.unlink(missing_ok=True)
            with copy_of(self.cache, shard, partial(self._fetch, shard)) as copy:
                return self._read(copy, shard, work)

    def verify(self, shard: Shard) -> None:
        """Compares every byte of the original with the manifest's checksum."""
        with self._naming(shard):
            if self.folder.is_local:
                _verify(Path(self.folder.path(shard.name)), shard)
            else:
                with tempfile.TemporaryDirectory(prefix="dictdb-") as scratch:
                    self._fetch(shard, Path(scratch, "shard"))

    def write(self, version: int, bucket: int, tables: Iterable[Any]) -> Shard | None:
        """Stores some tables' rows in their order, as a new shard. None if there are none."""
        name = f"{SHARDS}/{version:08}-{uuid.uuid4().hex}.dictdb"
        stored, ends = self.columns.stored, list[float]()

        def batches() -> Iterator[Any]:
            for rows in filter(len, tables):
                keys = as_numbers(rows[self.columns.key])
                ends.extend((keys.min().item(), keys.max().item()))
                yield from rows.to_batches()

        schema = stored.with_metadata((stored.metadata or {}) | {_IDENTITY: name.encode()})
        with tempfile.TemporaryDirectory(prefix="dictdb-") as scratch:
            path = Path(self.folder.path(name)) if self.folder.is_local else Path(scratch, "shard")
            with _database.open(path, buffer_bytes=_BUFFER_BYTES) as db:
                rows = len(
                    self.columns.load(db, pa.RecordBatchReader.from_batches(schema, batches()))
                )
            if not rows:
                path.unlink()
                return None
            if not self.folder.is_local:
                self.folder.upload(path, name)
            size = path.stat().st_size
            return Shard(name, bucket, min(ends), max(ends), rows, size, _sha256(path))

    def _read(self, path: Path, shard: Shard, work: Callable[[Table], _Result]) -> _Result:
        """The engine checks each page that it reads, so this only has to be the right file."""
        _verify_size(path, shard)
        with _database.open(path, read_only=True) as db:
            table = db.table(self.columns.table)
            identity = (table.schema.metadata or {}).get(_IDENTITY)
            if (identity, len(table)) != (shard.name.encode(), shard.rows):
                raise DamagedError("it is not the file that was written")
            return work(table)

    def _fetch(self, shard: Shard, target: Path) -> None:
        self.folder.download(shard.name, target)
        _verify(target, shard)

    @contextmanager
    def _naming(self, shard: Shard) -> Iterator[None]:
        url = self.folder.url(shard.name)
        try:
            yield
        except FileNotFoundError as error:
            raise MissingFileError(f"the shard {url} is missing") from error
        except (DamagedError, NotADatabaseError, NoSuchTableError) as error:
            raise DamagedError(f"the shard {url} is damaged: {error}") from error
        except UnsupportedError as error:
            raise UnsupportedError(f"the shard {url} cannot be read: {error}") from error


def written_until(folder: Folder, version: int) -> list[str]:
    """The files of all attempts at versions up to this one."""
    found = ((name, _NAME.match(name)) for name in folder.names(SHARDS))
    return [name for name, match in found if match and int(match[1]) <= version]


def _verify(path: Path, shard: Shard) -> None:
    _verify_size(path, shard)
    if _sha256(path) != shard.sha256:
        raise DamagedError("its checksum is not the manifest's")


def _verify_size(path: Path, shard: Shard) -> None:
    if (size := path.stat().st_size) != shard.size:
        raise DamagedError(f"it has {size} bytes, and the manifest says {shard.size}")


def _sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()
