"""The cache of remote shards."""

import os
import time
from pathlib import Path

import pytest
from distributed import Client

import dictdb
from dictdb.dask import Cache, Shard
from dictdb.dask._cache import copy_of

SIZE = 1000


def use(cache: Cache, number: int) -> bool:
    """Reads a made-up shard, checks the cache's size meanwhile, and says whether it was fetched."""
    content, fetched = bytes([number]) * SIZE, []

    def fetch(target: Path) -> None:
        fetched.append(target.write_bytes(content))
        time.sleep(0.002)

    with copy_of(cache, made_up(number), fetch) as copy:
        time.sleep(0.002)
        assert len(os.listdir(cache.folder)) * SIZE <= cache.max_bytes
        assert copy.read_bytes() == content
    return bool(fetched)


def made_up(number: int) -> Shard:
    return Shard(f"shard {number}", 0, 0, 0, 1, SIZE, f"{number:064x}")


def test_the_copy_used_longest_ago_makes_room(tmp_path: Path) -> None:
    (tmp_path / "cache").mkdir()
    cache, fetched = Cache(tmp_path / "cache", 2 * SIZE), []
    for number in 1, 2, 1, 3, 1, 2:
        fetched.append(use(cache, number))
        # Longer than a tick of the clock that stamps files.
        time.sleep(0.02)
    assert fetched == [True, True, False, True, False, True]


@pytest.mark.parametrize("room", [1, 20])
def test_processes_share_it(cluster: Client, tmp_path: Path, room: int) -> None:
    cache = Cache(tmp_path, room * SIZE)
    counts = cluster.run(lambda: sum(use(cache, number) for number in range(20)))
    assert len(counts) == 2
    assert sum(counts.values()) == 20 if room == 20 else sum(counts.values()) >= 20


def test_a_failed_copy_is_not_used(tmp_path: Path) -> None:
    def fetch(target: Path) -> None:
        target.write_bytes(b"half")
        raise ConnectionError

    with pytest.raises(ConnectionError), copy_of(Cache(tmp_path), made_up(1), fetch):
        pass
    assert use(Cache(tmp_path), 1)


def test_a_shard_that_cannot_fit_is_refused(tmp_path: Path) -> None:
    with pytest.raises(dictdb.ArgumentError, match=r"shard 1 .* max_bytes"):
        use(Cache(tmp_path, SIZE - 1), 1)
