"""A join's graph: left rows go to their homes, and come back with their matches.

Rows travel whole, rather than wait for their answers. If a worker dies and a left partition is
computed again in another order, no row can then be given another's match.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import dask
import distributed
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dictdb import _pandas
from dictdb.dask._columns import decoded
from dictdb.dask._exchange import (
    Mail,
    Parcels,
    exchange,
    exchange_directly,
    from_partitions,
    groups,
    received,
    shared,
)
from dictdb.dask._keys import Array, is_present
from dictdb.dask._manifest import Manifest
from dictdb.dask._queries import Matches, Query
from dictdb.dask._scratch import scratch_database
from dictdb.dask._search import NOWHERE, Search, homes
from dictdb.dask._shards import ShardFiles
from dictdb.errors import DataWarning

# How many left partitions one task takes rows from. It bounds the memory for a shard that all rows
# go to, as the latest does.
_PARTITIONS_IN_LANE = 16
# Up to so many pairs of a partition and a shard, a task for each is quicker than a shuffle.
_MOST_DIRECT_PAIRS = 256


@dataclass(frozen=True)
class _Job:
    """What all the tasks of one join know.

    Attributes:
        empty: The left frame, without rows.
        names: Those of the result's columns.
    """

    files: ShardFiles
    manifest: Manifest
    query: Query
    keeps_unmatched: bool
    empty: pd.DataFrame
    names: pd.Index[Any]
    lanes: int

    @property
    def stops(self) -> int:
        """How many tasks a lane has: one for each shard, and one for the rows without a home."""
        return len(self.manifest.shards) + 1


@dataclass(frozen=True)
class _Party:
    """The rows of one left partition that have one home, and their places in the partition."""

    partition: int
    home: int
    places: Array
    rows: pd.DataFrame
    needed: list[Any]


def join(
    files: ShardFiles, manifest: Manifest, query: Query, left: Any, layout: dict[str, Any]
) -> Any:
    """A frame with a partition for each of `left`'s. `layout` has the method's other options."""
    # Dask may merge partitions as it optimizes, and they are counted below.
    left = left.optimize()
    empty = _pandas.with_columns(left._meta, query.needed)
    names = _result_names(manifest, query, empty, layout)
    lanes = -(-left.npartitions // _PARTITIONS_IN_LANE)
    job = _Job(files, manifest, query, layout.get("keep_unmatched", True), empty, names, lanes)
    context = shared(job)
    meta = _assemble(job, empty, Matches.none(manifest.columns.stored))
    if left.npartitions * job.stops > _MOST_DIRECT_PAIRS:
        asked = exchange(left, _send, context, lanes * job.stops)
        return exchange(asked, _answer, context, left.npartitions).map_partitions(
            _gather, context, meta=meta, enforce_metadata=False, clear_divisions=True
        )
    partitions = left.to_delayed()
    asked = exchange_directly(partitions, _send, context, lanes * job.stops)
    answered = exchange_directly(asked, _answer, context, len(partitions))
    return from_partitions([dask.delayed(_gather)(mail, context) for mail in answered], meta)


def _result_names(
    manifest: Manifest, query: Query, empty: pd.DataFrame, layout: dict[str, Any]
) -> pd.Index[Any]:
    """Joins no rows with no rows, which also refuses at once what one file would."""
    # Dask makes up categories that it does not know, and their type.
    coded = empty.select_dtypes("category").columns
    also = {"also": {(own, stored): gap for own, stored, gap in query.also}} if query.also else {}
    with scratch_database() as db:
        table = manifest.columns.load(db, manifest.columns.stored.empty_table())
        joined: pd.DataFrame = getattr(table, query.method)(
            empty.astype(dict.fromkeys(coded, object)),
            query.on,
            by=query.by,
            **query.rule | also | layout,
        )
    return joined.columns


def _send(job: _Job, partition: pd.DataFrame, number: int) -> Parcels:
    rows = _pandas.with_columns(partition, job.query.needed)
    needed = [decoded(_pandas.column(rows[name])) for name in job.query.needed]
    if missing := pc.sum(pc.invert(is_present(needed[0]))).as_py():
        fate = "kept" if job.keeps_unmatched else "skipped"
        message = f"{fate} {missing} row{'s' * (missing > 1)} with a missing key"
        # From a worker, this reaches the client too.
        distributed.warn(f"partition {number}: {message}", DataWarning)
    for home, places in groups(homes(job.manifest, job.query, needed)):
        party = _Party(number, home, places, rows.take(places), [it.take(places) for it in needed])
        yield number % job.lanes * job.stops + home - NOWHERE, party


def _answer(job: _Job, mail: Mail, number: int) -> Parcels:
    # Partitions are asked together, unless their types differ.
    alike = defaultdict(list)
    for party in received(mail):
        alike[party.home, tuple(column.type for column in party.needed)].append(party)
    for (home, _), parties in alike.items():
        found = _search(job, home, parties)
        starts = np.cumsum([0, *(len(party.places) for party in parties)])
        bounds = np.searchsorted(found.rows, starts)
        for index, party in enumerate(parties):
            own = found.take(np.arange(bounds[index], bounds[index + 1]))
            own = own.renumbered(own.rows - starts[index])
            yield party.partition, (party.places, party.rows, own)


def _search(job: _Job, home: int, parties: list[_Party]) -> Matches:
    if home == NOWHERE:
        return Matches.none(job.manifest.columns.stored)
    pieces = zip(*(party.needed for party in parties), strict=True)
    with Search(job.files, job.manifest, job.query, list(map(pa.chunked_array, pieces))) as search:
        return search.matches(home).by_row()


def _gather(mail: Mail, job: _Job) -> pd.DataFrame:
    if not (parcels := list(received(mail))):
        return _assemble(job, job.empty, Matches.none(job.manifest.columns.stored))
    places, rows, found = zip(*parcels, strict=True)
    order = np.argsort(np.concatenate(places))
    numbers = np.split(np.argsort(order), np.cumsum([len(own) for own in places]))
    renumbered = [own.renumbered(new[own.rows]) for own, new in zip(found, numbers, strict=False)]
    return _assemble(job, pd.concat(rows).take(order), Matches.joined(renumbered))


def _assemble(job: _Job, left: pd.DataFrame, found: Matches) -> pd.DataFrame:
    """The rows that `Table.asof` or `Table.join` gives for these matches."""
    columns, query = job.manifest.columns, job.query
    rows = found.rows
    if job.keeps_unmatched:
        unmatched = np.flatnonzero(np.bincount(rows, minlength=len(left)) == 0)
        rows = np.concatenate([rows, unmatched])
    order = np.argsort(rows, kind="stable")
    places = pa.array(order, mask=order >= len(found.rows))
    stored = columns.with_categories(found.stored.take(places))
    witness, empty = stored[columns.key], pa.Table.from_batches([columns.outline])
    if query.method == "asof":
        pairs = zip((columns.key, *columns.by), (query.on, *query.by), strict=True)
        stored = stored.drop_columns([own for own, name in pairs if own == name])
    sides = [
        left.take(rows[order]).reset_index(drop=True),
        _pandas.found(stored, empty, witness, keeps_digits=query.method == "join"),
    ]
    if query.method == "join":
        sides.append(pd.DataFrame(np.asarray(pa.array(found.differences).take(places))))
    return pd.concat(sides, axis=1).set_axis(job.names, axis=1)
