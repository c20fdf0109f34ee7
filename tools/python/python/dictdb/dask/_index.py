"""An open index."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any, Literal

import dask

from dictdb import _table
from dictdb._table import Tolerance
from dictdb.dask import _joining, _manifest
from dictdb.dask._cache import Cache
from dictdb.dask._exchange import as_dask, shared
from dictdb.dask._manifest import Manifest, Shard
from dictdb.dask._queries import Query
from dictdb.dask._shards import ShardFiles
from dictdb.dask._storage import Folder, StorageOptions, Url
from dictdb.errors import ArgumentError, DamagedError, MissingFileError


def open(
    url: Url,
    *,
    version: int | None = None,
    storage_options: StorageOptions = None,
    cache: Cache | None = None,
) -> Index:
    """Reads an index's manifest. No shard is touched until a join is computed.

    Args:
        url: As it was given to `build`.
        version: By default, the latest.
        storage_options: For fsspec.
        cache: Where workers keep copies of the shards, unless the URL is a local path.

    Raises:
        MissingFileError: There is no index there, or no such version.
    """
    folder = Folder(url, storage_options)
    manifest = _manifest.read(folder, version)
    return Index(ShardFiles(folder, cache or Cache(), manifest.columns), manifest)


class Index:
    """One version of a sharded table, from `open`, `build` or `append`. Later ones do not show."""

    def __init__(self, files: ShardFiles, manifest: Manifest) -> None:
        self._files = files
        self._manifest = manifest

    @property
    def version(self) -> int:
        """It is 1 at first, and each `build` or `append` adds one."""
        return self._manifest.version

    @property
    def shards(self) -> tuple[Shard, ...]:
        """Its files, in order of bucket and key."""
        return self._manifest.shards

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self._manifest.columns.stored.names)

    @property
    def key(self) -> str:
        """The column that it was built with as `near`."""
        return self._manifest.columns.key

    @property
    def by(self) -> list[str]:
        """The columns that name a series."""
        return list(self._manifest.columns.by)

    def asof(
        self,
        left: Any,
        on: str | None = None,
        *,
        by: str | Sequence[str] | None = None,
        tolerance: float | timedelta | None = None,
        direction: Literal["backward", "forward", "nearest"] = "backward",
        allow_exact_matches: bool = True,
        suffixes: Sequence[str | None] = ("_x", "_y"),
    ) -> Any:
        """As `dictdb.Table.asof`, for a Dask or pandas frame.

        Returns:
            A lazy Dask frame. Each of its partitions is what one file gives for that left one.
        """
        rule = {
            "tolerance": tolerance,
            "direction": direction,
            "allow_exact_matches": allow_exact_matches,
        }
        query = Query("asof", *self._left_columns(on, by), rule)
        return self._run(query, left, {"suffixes": suffixes})

    def join(
        self,
        left: Any,
        on: str | None = None,
        *,
        by: str | Sequence[str] | None = None,
        within: Tolerance | None = None,
        nearest: int | None = None,
        keep_unmatched: bool = False,
        direction: Literal["both", "backward", "forward"] = "both",
        allow_exact_matches: bool = True,
        ties: bool = False,
        at_least: Tolerance | None = None,
        also: Mapping[Any, Tolerance] | None = None,
        one_to_one: bool = False,
    ) -> Any:
        """As `dictdb.Table.join`, for a Dask or pandas frame, except that `one_to_one` is refused.

        Returns:
            A lazy Dask frame, as from `asof`.
        """
        if one_to_one:
            raise ArgumentError(
                "one_to_one=True is not offered over shards, as any left row may take another's "
                "match; join against one file"
            )
        rule = {
            "within": within,
            "nearest": nearest,
            "direction": direction,
            "allow_exact_matches": allow_exact_matches,
            "ties": ties,
            "at_least": at_least,
        }
        query = Query("join", *self._left_columns(on, by), rule, tuple(_table._conditions(also)))
        return self._run(query, left, {"keep_unmatched": keep_unmatched})

    def check(self) -> None:
        """Has the workers read every shard whole, and raises `DamagedError` with all they find."""
        files = shared(self._files)
        found = dask.compute(*(dask.delayed(_problem)(files, shared(it)) for it in self.shards))
        if problems := list(filter(None, found)):
            raise DamagedError("\n".join(problems))

    def _left_columns(
        self, on: str | None, by: str | Sequence[str] | None
    ) -> tuple[str, tuple[str, ...]]:
        series = self.by if by is None else _table._left_by(by, self.by)
        return self.key if on is None else on, tuple(series)

    def _run(self, query: Query, left: Any, layout: dict[str, Any]) -> Any:
        return _joining.join(self._files, self._manifest, query, as_dask(left), layout)

    def __len__(self) -> int:
        return sum(shard.rows for shard in self.shards)

    def __repr__(self) -> str:
        return f"<dictdb.dask.Index {self._files.folder.url('')!r}, version {self.version}>"


def _problem(files: ShardFiles, shard: Shard) -> str | None:
    try:
        files.verify(shard)
    except (DamagedError, MissingFileError) as error:
        return str(error)
    return None
