"""Decides, from a sample of the rows, which shard takes which.

A series' hash chooses a bucket. A bucket is one shard, or is cut at keys into several. The rows of
one series and key are always in one shard, which alone decides their order.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from dictdb.dask._exchange import groups
from dictdb.dask._keys import Array
from dictdb.dask._manifest import Manifest, Shard


@dataclass(frozen=True)
class Sample:
    """Some rows' keys and series, each with the number of rows that it stands for."""

    keys: Array
    hashes: Array
    weights: Array

    @property
    def rows(self) -> int:
        """How many rows it stands for."""
        return round(float(self.weights.sum()))

    def take(self, places: Array) -> Sample:
        """A part of it."""
        return Sample(self.keys[places], self.hashes[places], self.weights[places])

    @staticmethod
    def joined(samples: Sequence[Sample]) -> Sample:
        """One sample of all their rows."""
        fields = zip(*((it.keys, it.hashes, it.weights) for it in samples), strict=True)
        return Sample(*map(np.concatenate, fields))


@dataclass(frozen=True)
class Slot:
    """A shard to be: a bucket's keys from `start` to before `stop`, where None is no limit.

    Attributes:
        source: The shard that has had these keys so far.
    """

    bucket: int
    start: float | None
    stop: float | None
    source: Shard | None = None

    def holds(self, keys: Array) -> Array:
        """Which of some keys belong to it."""
        inside = np.ones(len(keys), bool)
        if self.start is not None:
            inside &= keys >= self.start
        if self.stop is not None:
            inside &= keys < self.stop
        return inside


def slots_of(manifest: Manifest) -> list[Slot]:
    """A slot for each shard, and for each bucket without one. Between them they take any row."""
    chains = {bucket: list(it) for bucket, it in groupby(manifest.shards, lambda it: it.bucket)}
    slots = []
    for bucket in range(manifest.buckets):
        chain = chains.get(bucket, [])
        edges = [None, *(shard.low for shard in chain[1:]), None]
        for place, shard in enumerate(chain or [None]):
            slots.append(Slot(bucket, edges[place], edges[place + 1], shard))
    return slots


def assign(slots: Sequence[Slot], keys: Array, hashes: Array) -> Array:
    """The number of each row's slot."""
    owners = np.array([slot.bucket for slot in slots])
    buckets = (hashes % np.uint64(owners[-1] + 1)).astype(np.int32)
    firsts = np.searchsorted(owners, np.arange(owners[-1] + 2)).astype(np.int32)
    numbers: Array = firsts[buckets]
    if len(slots) > len(firsts) - 1:
        for bucket, rows in groups(buckets):
            starts = [slot.start for slot in slots[firsts[bucket] + 1 : firsts[bucket + 1]]]
            numbers[rows] += np.searchsorted(np.array(starts, keys.dtype), keys[rows], "right")
    return numbers


def arrivals(slots: Sequence[Slot], new: Sample) -> dict[int, Sample]:
    """What each slot gets of a sample, by its number."""
    return {slot: new.take(rows) for slot, rows in groups(assign(slots, new.keys, new.hashes))}


def first_slots(manifest: Manifest, new: Sample, shards: int) -> list[Slot]:
    """About so many shards. A bucket with several times its share of the rows is cut."""
    slots = slots_of(manifest)
    cuts = {}
    for number, sample in arrivals(slots, new).items():
        shares = sample.rows * shards // new.rows
        cuts[number] = _even_cuts(sample, max(shares, _fewest_shards(sample.rows, manifest)))
    return cut(slots, cuts)


def overflows(slot: Slot, new: Sample, manifest: Manifest) -> bool:
    """Whether a slot's old rows and its new ones are too many for a shard."""
    return new.rows + (slot.source.rows if slot.source else 0) > manifest.max_shard_rows


def cuts_around(slot: Slot, new: Sample, manifest: Manifest) -> list[float] | None:
    """Cuts that leave the old rows together, if enough of the new ones come after them all."""
    if slot.source is None:
        return _even_cuts(new, _fewest_shards(new.rows, manifest))
    high = slot.source.high
    is_later = new.keys > high
    among, later = new.take(~is_later), new.take(is_later)
    if among.rows and overflows(slot, among, manifest):
        return None
    first = high + 1 if isinstance(high, int) else np.nextafter(new.keys.dtype.type(high), np.inf)
    return [first, *_even_cuts(later, _fewest_shards(later.rows, manifest))]


def cuts_through(old: Sample, new: Sample, manifest: Manifest) -> list[float]:
    """Cuts that share out old and new rows alike."""
    both = Sample.joined([old, new])
    return _even_cuts(both, _fewest_shards(both.rows, manifest))


def cut(slots: Sequence[Slot], cuts: Mapping[int, list[float]]) -> list[Slot]:
    """Divides slots, which are given by number, at some of their keys."""
    pieces = []
    for number, slot in enumerate(slots):
        edges = [slot.start, *cuts.get(number, ()), slot.stop]
        for start, stop in pairwise(edges):
            source = slot.source
            is_past = source is not None and start is not None and start > source.high
            pieces.append(Slot(slot.bucket, start, stop, None if is_past else source))
    return pieces


def _fewest_shards(rows: int, manifest: Manifest) -> int:
    return math.ceil(rows / manifest.max_shard_rows)


def _even_cuts(sample: Sample, pieces: int) -> list[float]:
    """Fewer pieces result where keys repeat."""
    order = np.argsort(sample.keys)
    keys, totals = sample.keys[order], np.cumsum(sample.weights[order])
    cuts = keys[np.searchsorted(totals, np.arange(1, pieces) * totals[-1] / pieces, "right")]
    return list(np.unique(cuts[cuts > keys[0]]).tolist())
