"""A first pass over the rows to be stored, for their types and a sample."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import pandas as pd
import pyarrow as pa

from dictdb import _pandas
from dictdb._table import Table
from dictdb.dask._columns import Columns, common_outline, decoded, outline_of
from dictdb.dask._keys import Array, as_numbers, is_present, series_hashes
from dictdb.dask._layout import Sample
from dictdb.dask._manifest import Shard
from dictdb.dask._shards import ShardFiles
from dictdb.errors import ArgumentError, warn

# From all partitions together, though at least the second from each.
_SAMPLE_ROWS = 200_000
_LEAST_SAMPLE_ROWS = 500


@dataclass(frozen=True)
class _Finding:
    """What one partition has. Its sample's keys are in its own type."""

    outline: Any
    keys: Any
    hashes: Array
    rows: int
    keyless_rows: int


class Survey:
    """What a Dask frame has.

    Attributes:
        outline: Types that hold all its rows.
    """

    def __init__(self, frame: Any, key: str, by: tuple[str, ...]) -> None:
        names = _pandas.to_arrow(frame._meta).column_names
        for name in (key, *by):
            if name not in names:
                raise ArgumentError(f"the frame has no column {name!r}; its columns are {names}")
        most = max(_SAMPLE_ROWS // frame.npartitions, _LEAST_SAMPLE_ROWS)
        tasks = [dask.delayed(_examine)(part, key, by, most) for part in frame.to_delayed()]
        findings: tuple[_Finding, ...] = dask.compute(*tasks)
        # As in pandas' concat, an empty partition has no say.
        filled = [it for it in findings if it.rows + it.keyless_rows] or findings[:1]
        self.outline = common_outline([it.outline for it in filled])
        self._findings = filled
        if skipped := sum(it.keyless_rows for it in findings):
            warn([f"skipped {skipped} row{'s' * (skipped > 1)} with a missing key"])

    def sample(self, columns: Columns) -> Sample:
        """Of the rows that have a key, in the type of an index's keys."""
        return Sample.joined(
            [
                _weighted(as_numbers(columns.fit_keys(it.keys)), it.hashes, it.rows)
                for it in self._findings
            ]
        )


def sample_shard(files: ShardFiles, shard: Shard) -> Sample:
    """Of a shard's keys. Its series are of no interest, as they have their bucket."""

    def keys(table: Table) -> Array:
        batches = table.scan(progress=False)
        return np.concatenate([as_numbers(batch[files.columns.key]).copy() for batch in batches])

    chosen = files.read(shard, keys)[_draw(shard.rows, _LEAST_SAMPLE_ROWS)]
    return _weighted(chosen, np.zeros(len(chosen), np.uint64), shard.rows)


def _examine(partition: pd.DataFrame, key: str, by: tuple[str, ...], most: int) -> _Finding:
    rows = _pandas.to_arrow(partition)
    keys = decoded(rows[key])
    present = np.flatnonzero(np.asarray(is_present(keys)))
    chosen = pa.array(present[_draw(len(present), most)])
    hashes = series_hashes((rows[name].take(chosen) for name in by), len(chosen))
    return _Finding(
        outline_of(rows), keys.take(chosen), hashes, len(present), len(rows) - len(present)
    )


def _draw(rows: int, most: int) -> Array:
    """At random, since a regular step could keep meeting the same few series."""
    return np.random.default_rng(rows).choice(rows, min(rows, most), replace=False)


def _weighted(keys: Array, hashes: Array, rows: int) -> Sample:
    return Sample(keys, hashes, np.full(len(keys), rows / max(len(keys), 1)))
