"""Manifests, each of which lists the shards of one version of an index.

A writer that started from version N commits by creating manifest N + 1, which only one can do.
Manifests are never removed, so a number is never free a second time.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import re
from dataclasses import dataclass
from typing import Any

from dictdb.dask._columns import Columns
from dictdb.dask._storage import Folder
from dictdb.errors import DamagedError, Error, MissingFileError, UnsupportedError

MANIFESTS = "manifests"
_FORMAT = 1
_NAME = re.compile(rf"{MANIFESTS}/(\d+)\.json")


class ConflictError(Error):
    """Another writer changed the index first. Nothing was stored, and the call can be repeated."""


@dataclass(frozen=True)
class Shard:
    """One dictdb file of an index.

    Attributes:
        name: Its path, from the index's URL.
        bucket: The hash of each of its series, modulo the index's number of buckets.
        low: Its least key. A time is a count of the column's unit.
        high: Its greatest key, which is below all keys of the bucket's next shard.
        rows: How many rows it has.
        size: How many bytes it has.
        sha256: The checksum of those, in hexadecimal.
    """

    name: str
    bucket: int
    low: int | float
    high: int | float
    rows: int
    size: int
    sha256: str


@dataclass(frozen=True)
class Manifest:
    """One version of an index. Its shards are in order of bucket and key, and none is empty."""

    version: int
    columns: Columns
    buckets: int
    max_shard_rows: int
    shards: tuple[Shard, ...]


def versions(folder: Folder) -> list[int]:
    """The versions that have been committed, from the oldest."""
    return sorted(int(m[1]) for name in folder.names(MANIFESTS) if (m := _NAME.fullmatch(name)))


def read(folder: Folder, version: int | None = None) -> Manifest:
    """A version's manifest, or the latest."""
    if version is None:
        version = max(versions(folder), default=0)
        if not version:
            raise MissingFileError(f"there is no index at {folder.url('')}")
    url = folder.url(_name(version))
    try:
        content = json.loads(folder.read(_name(version)))
        found_format, checksum = content["format"], content.pop("sha256")
    except FileNotFoundError as error:
        raise MissingFileError(f"the manifest {url} is missing") from error
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError(f"the manifest {url} is damaged: {error}") from error
    if checksum != _checksum(content):
        raise DamagedError(f"the manifest {url} is damaged: its checksum fails")
    if found_format != _FORMAT:
        raise UnsupportedError(f"the manifest {url} has format {found_format}, of a later release")
    return Manifest(
        version,
        Columns.from_json(content["columns"]),
        content["buckets"],
        content["max_shard_rows"],
        tuple(_shard_from_json(shard) for shard in content["shards"]),
    )


def commit(folder: Folder, manifest: Manifest) -> None:
    """Makes a version the latest. Its shards must all be stored."""
    content = {
        "format": _FORMAT,
        "version": manifest.version,
        "columns": manifest.columns.to_json(),
        "buckets": manifest.buckets,
        "max_shard_rows": manifest.max_shard_rows,
        "shards": [_shard_to_json(shard) for shard in manifest.shards],
    }
    text = json.dumps(content | {"sha256": _checksum(content)}, indent=1)
    if not folder.create(_name(manifest.version), text.encode()):
        raise ConflictError(
            f"another writer committed {folder.url(_name(manifest.version))} first, so these rows "
            "were not stored; repeat the call"
        )


def _name(version: int) -> str:
    return f"{MANIFESTS}/{version:08}.json"


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _shard_to_json(shard: Shard) -> dict[str, Any]:
    """JSON has no number for infinity."""
    ends = {"low": shard.low, "high": shard.high}
    return dataclasses.asdict(shard) | {end: str(x) for end, x in ends.items() if math.isinf(x)}


def _shard_from_json(shard: dict[str, Any]) -> Shard:
    shard |= {end: float(shard[end]) for end in ("low", "high") if isinstance(shard[end], str)}
    return Shard(**shard)
