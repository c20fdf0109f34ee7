"""Finds a left row's matches, in whichever shards they are.

A row starts at its home: the last shard of its bucket that begins at or before its key, or else the
first. It goes on to a neighbour only if a stored row on that neighbour's near edge would be among
its matches. The engine decides that, and which of several shards' answers win, by joining against
just those candidates. So tolerances, arithmetic and ties are defined in one place.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from dictdb._database import Database
from dictdb.dask._keys import Array, as_keys, is_present, series_hashes
from dictdb.dask._manifest import Manifest, Shard
from dictdb.dask._queries import Matches, Query
from dictdb.dask._scratch import scratch_database
from dictdb.dask._shards import ShardFiles

NOWHERE = -1


def homes(manifest: Manifest, query: Query, left: list[Any]) -> Array:
    """The number of each row's home, or `NOWHERE` if it has no key or its bucket no shard."""
    keys, shards = left[0], manifest.shards
    hashes = series_hashes(left[1 : 1 + len(query.by)], len(keys))
    buckets = (hashes % np.uint64(manifest.buckets)).astype(np.int64)
    owners = np.array([shard.bucket for shard in shards], np.int64)
    firsts = np.searchsorted(owners, np.arange(manifest.buckets + 1))
    counts = np.diff(firsts)[buckets] * np.asarray(is_present(keys))
    numbers = np.where(counts > 0, firsts[buckets], NOWHERE)
    if len(unsure := np.flatnonzero(counts > 1)):
        lows = as_keys([shard.low for shard in shards], manifest.columns.key_type)
        with scratch_database() as db:
            asking = buckets[unsure], keys.take(unsure)
            rows, found = query.at_or_below().choose(db, asking, (owners, lows))
        numbers[unsure[rows]] = found
    return numbers


class Search(ExitStack):
    """The search for the matches of rows that have one home."""

    def __init__(
        self, files: ShardFiles, manifest: Manifest, query: Query, left: list[Any]
    ) -> None:
        super().__init__()
        self._files, self._shards, self._query, self._left = files, manifest.shards, query, left
        self._rows = np.arange(len(left[0]))

    def matches(self, home: int) -> Matches:
        """All that one file would give, with each row's in that order."""
        found = self._ask(self._shards[home], self._rows)
        going = dict.fromkeys(self._query.sides, self._rows)
        is_contested = np.zeros(len(self._rows), bool)
        for side, shard in self._neighbours(home):
            edge = shard.high if side < 0 else shard.low
            going[side] = self._reaching(edge, going[side], found)
            if len(going[side]):
                more = self._ask(shard, going[side])
                is_contested[more.rows] = True
                found = Matches.joined([found, more])
        if not is_contested.any():
            return found
        rivals = found.take(np.flatnonzero(is_contested[found.rows]))
        _, winners = self._choose(np.flatnonzero(is_contested), rivals.rows, self._keys(rivals))
        others = found.take(np.flatnonzero(~is_contested[found.rows]))
        return Matches.joined([others, rivals.take(winners)])

    def _neighbours(self, home: int) -> Iterator[tuple[int, Shard]]:
        """The bucket's other shards, outwards, on each side in turn."""
        bucket = self._shards[home].bucket
        beyond = {-1: self._shards[:home][::-1], 1: self._shards[home + 1 :]}
        sides = self._query.sides
        for step in zip_longest(*([it for it in beyond[s] if it.bucket == bucket] for s in sides)):
            yield from ((side, shard) for side, shard in zip(sides, step, strict=True) if shard)

    def _reaching(self, edge: float, rows: Array, found: Matches) -> Array:
        """Those of some rows that would take a stored row with this key, given what they have."""
        most = self._query.most
        if len(rows) and most is not None and len(self._query.sides) == 1:
            # All that is found on one side is closer than the next edge there.
            rows = rows[np.bincount(found.rows, minlength=len(self._rows))[rows] < most]
        if not len(rows):
            return rows
        # Without a limit, matches do not compete.
        rivals = found.take(np.flatnonzero(np.isin(found.rows, rows) & (most is not None)))
        edges = as_keys([edge], self._files.columns.key_type).take(np.zeros(len(rows), np.int64))
        keys = pa.chunked_array([edges, *self._keys(rivals).chunks])
        _, chosen = self._choose(rows, np.concatenate([rows, rivals.rows]), keys)
        return rows[chosen[chosen < len(rows)]]

    def _ask(self, shard: Shard, rows: Array) -> Matches:
        left = [column.take(rows) for column in self._left]
        found = self._files.read(shard, lambda table: self._query.ask(table, left))
        return Matches(rows[found.rows], self._files.columns.fit(found.stored), found.differences)

    def _choose(self, rows: Array, owners: Array, keys: Any) -> tuple[Array, Array]:
        return self._query.choose(self._scratch, (rows, self._left[0].take(rows)), (owners, keys))

    def _keys(self, matches: Matches) -> Any:
        return matches.stored[self._files.columns.key]

    @cached_property
    def _scratch(self) -> Database:
        return self.enter_context(scratch_database())
