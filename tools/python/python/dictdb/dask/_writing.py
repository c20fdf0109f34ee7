"""The calls that change an index."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import dask
import numpy as np
import pandas as pd
import pyarrow as pa

from dictdb import _frames, _pandas
from dictdb._table import Table
from dictdb.dask import _layout, _manifest, _shards
from dictdb.dask._cache import Cache
from dictdb.dask._columns import Columns, retyped
from dictdb.dask._exchange import Parcels, as_dask, exchange, groups, received, shared
from dictdb.dask._index import Index
from dictdb.dask._keys import as_numbers, is_present, series_hashes
from dictdb.dask._layout import Sample, Slot
from dictdb.dask._manifest import Manifest, Shard
from dictdb.dask._scratch import scratch_database
from dictdb.dask._shards import ShardFiles
from dictdb.dask._storage import Folder, StorageOptions, Url
from dictdb.dask._survey import Survey, sample_shard
from dictdb.errors import ArgumentError, InputError


@dataclass(frozen=True)
class _Job:
    """What all the tasks of one write know."""

    files: ShardFiles
    version: int
    slots: list[Slot]


def build(
    frame: Any,
    url: Url,
    *,
    near: str,
    by: str | Sequence[str] | None = None,
    shards: int | None = None,
    max_shard_rows: int = 10_000_000,
    name: str = "stored",
    storage_options: StorageOptions = None,
    cache: Cache | None = None,
) -> Index:
    """Stores a frame as an index, which takes the place of any at that URL once it is whole.

    The frame is computed twice, first for its types and a sample. Rows count as loaded in the order
    of its partitions. Those without a key are skipped with a `DataWarning`.

    Args:
        frame: A Dask frame, or a pandas one.
        url: A folder that every worker can reach, as a path or any URL of fsspec's.
        near: The column of numbers or times that joins will match on.
        by: The columns whose values must be equal in a join.
        shards: About how many shards to make. By default, enough for each to be half full.
        max_shard_rows: About how many rows a shard may have, now and after `append`.
        name: The table's name in each shard, and so in a join's columns where names clash.
        storage_options: For fsspec. They go to the workers, and are not stored.
        cache: For the index that is returned.

    Raises:
        ConflictError: Another writer committed meanwhile. Nothing was stored.
    """
    _require_positive(max_shard_rows=max_shard_rows, shards=1 if shards is None else shards)
    frame, folder, series = as_dask(frame), Folder(url, storage_options), tuple(_frames.names(by))
    version = max(_manifest.versions(folder), default=0) + 1
    survey = Survey(frame, near, series)
    columns = Columns(name, near, series, survey.outline)
    with scratch_database() as db:
        columns.load(db, columns.stored.empty_table())
    sample = survey.sample(columns)
    shards = int(shards or max(math.ceil(2 * sample.rows / max_shard_rows), 1))
    manifest = Manifest(version, columns, shards if series else 1, int(max_shard_rows), ())
    files = ShardFiles(folder, cache or Cache(), columns)
    return _store(frame, files, manifest, _layout.first_slots(manifest, sample, shards))


def append(
    frame: Any, url: Url, *, storage_options: StorageOptions = None, cache: Cache | None = None
) -> Index:
    """Adds rows to the latest version of an index, all or nothing.

    Only shards that get rows are written again. One that grows too large is cut, and rows that come
    after all of a full one's start another. The arguments are those of `build`.

    Raises:
        ConflictError: Another writer committed meanwhile. Nothing was stored.
    """
    frame, folder = as_dask(frame), Folder(url, storage_options)
    old = _manifest.read(folder)
    survey = Survey(frame, old.columns.key, old.columns.by)
    columns = _widened(old.columns, survey.outline)
    manifest = dataclasses.replace(old, version=old.version + 1, columns=columns)
    files = ShardFiles(folder, cache or Cache(), columns)
    return _store(frame, files, manifest, _grown_slots(files, manifest, survey.sample(columns)))


def remove_old_shards(
    url: Url, *, keep: int = 1, storage_options: StorageOptions = None
) -> list[str]:
    """Removes the files that the latest `keep` versions do not need, and returns their names.

    A reader of an older version then gets `MissingFileError`. A writer that can still commit is
    left alone, and so the files of one that was killed stay until the next commit.
    """
    _require_positive(keep=keep)
    folder = Folder(url, storage_options)
    latest = _manifest.read(folder)
    older = range(max(latest.version - keep, 0) + 1, latest.version)
    kept = [latest, *(_manifest.read(folder, version) for version in older)]
    needed = {shard.name for manifest in kept for shard in manifest.shards}
    removed = [name for name in _shards.written_until(folder, latest.version) if name not in needed]
    for name in removed:
        folder.remove(name)
    return removed


def _require_positive(**counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise ArgumentError(f"{name} must be a whole number from 1 up, not {count!r}")


def _widened(columns: Columns, added: Any) -> Columns:
    """With new categories, and types for the columns that had only nulls."""
    if sorted(added.schema.names) != sorted(own := columns.stored.names):
        lacking = [name for name in own if name not in added.schema.names]
        extra = [name for name in added.schema.names if name not in own]
        raise InputError(f"the frame lacks the index's columns {lacking}, and has others: {extra}")
    with scratch_database() as db:
        columns.load(db, columns.stored.empty_table())
        schema = columns.load(db, pa.Table.from_batches([added])).schema
    return dataclasses.replace(columns, outline=retyped([columns.outline, added], schema))


def _grown_slots(files: ShardFiles, manifest: Manifest, new: Sample) -> list[Slot]:
    slots = _layout.slots_of(manifest)
    arrivals = _layout.arrivals(slots, new)
    cuts, wanted = {}, {}
    for number, sample in arrivals.items():
        if _layout.overflows(slots[number], sample, manifest):
            if (around := _layout.cuts_around(slots[number], sample, manifest)) is not None:
                cuts[number] = around
            else:
                wanted[number] = dask.delayed(sample_shard)(
                    shared(files), shared(slots[number].source)
                )
    for number, old in zip(wanted, dask.compute(*wanted.values()), strict=True):
        cuts[number] = _layout.cuts_through(old, arrivals[number], manifest)
    return _layout.cut(slots, cuts)


def _store(frame: Any, files: ShardFiles, manifest: Manifest, slots: list[Slot]) -> Index:
    files.folder.make(_shards.SHARDS)
    files.folder.make(_manifest.MANIFESTS)
    job = shared(_Job(files, manifest.version, slots))
    partitions = exchange(frame, _send, job, len(slots)).to_delayed()
    tasks = [dask.delayed(_write)(job, *it) for it in enumerate(partitions)]
    manifest = dataclasses.replace(manifest, shards=tuple(filter(None, dask.compute(*tasks))))
    _manifest.commit(files.folder, manifest)
    return Index(files, manifest)


def _send(job: _Job, partition: pd.DataFrame, number: int) -> Parcels:
    columns = job.files.columns
    rows = columns.fit(_pandas.to_arrow(partition))
    columns.require_categories(rows)
    present = np.flatnonzero(np.asarray(is_present(rows[columns.key])))
    keys = as_numbers(rows[columns.key].take(present))
    hashes = series_hashes((rows[name] for name in columns.by), len(rows))[present]
    rows = rows.replace_schema_metadata().combine_chunks()
    for slot, places in groups(_layout.assign(job.slots, keys, hashes)):
        yield slot, rows.take(present[places])


def _write(job: _Job, number: int, parcels: pd.DataFrame) -> Shard | None:
    # The engine cannot use what Arrow's allocator has kept from the shuffle.
    pa.default_memory_pool().release_unused()
    files, slot = job.files, job.slots[number]
    source = slot.source
    if source is None:
        return files.write(job.version, slot.bucket, received(parcels)) if len(parcels) else None
    if not len(parcels) and all(
        slot.holds(np.array([end]))[0] for end in (source.low, source.high)
    ):
        return source

    def old_rows(table: Table) -> Iterator[Any]:
        for batch in table.scan(progress=False):
            rows = files.columns.fit(pa.Table.from_batches([batch]))
            yield rows.filter(slot.holds(as_numbers(rows[files.columns.key])))

    def rewrite(table: Table) -> Shard | None:
        return files.write(job.version, slot.bucket, chain(old_rows(table), received(parcels)))

    return files.read(source, rewrite)
