"""Workers and clients that are killed in the middle of their work.

A process takes seconds to start, so each test has one kind of storage.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest
from distributed import Client
from sharding import Place, assert_as_one_file, names, quotes, split

from dictdb.dask import _shards

PATIENCE_SECONDS = 120
# Kept in each worker: the functions that a trap has replaced.
_originals: dict[str, Any] = {}


def set_trap(function: str, folder: Path, spared_calls: int) -> None:
    """Has one worker stop in a function of `_shards`, and tell its id, until the trap is lifted."""
    original, calls = _originals.setdefault(function, getattr(_shards, function)), []

    def trapped(*arguments: Any) -> Any:
        calls.append(arguments)
        if len(calls) > spared_calls:
            try:
                (folder / "caught").symlink_to(str(os.getpid()))
            except FileExistsError:
                pass
            else:
                wait_until((folder / "lifted").exists)
        return original(*arguments)

    setattr(_shards, function, trapped)


def lift_traps() -> None:
    vars(_shards).update(_originals)


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def trap(cluster: Client, function: str, folder: Path) -> Iterator[Callable[[], int]]:
    """Gives a function that waits for a worker's second call, and returns that worker's id."""

    def caught() -> int:
        wait_until((folder / "caught").is_symlink)
        return int(os.readlink(folder / "caught"))

    cluster.run(set_trap, function, folder, spared_calls=1)
    try:
        yield caught
    finally:
        (folder / "lifted").touch()
        cluster.run(lift_traps)


def despite_a_kill(cluster: Client, function: str, folder: Path, work: Callable[[], Any]) -> Any:
    workers = cluster.run(os.getpid).values()
    with ThreadPoolExecutor() as threads, trap(cluster, function, folder) as caught:
        outcome = threads.submit(work)
        victim = caught()
        assert victim in workers
        assert not outcome.done()
        os.kill(victim, signal.SIGKILL)
        return outcome.result(PATIENCE_SECONDS)


@pytest.mark.parametrize("new_place", ["local"], indirect=True)
def test_a_worker_is_killed_during_a_build(cluster: Client, place: Place, tmp_path: Path) -> None:
    stored = quotes(3000, series=60)

    def build() -> Any:
        return place.build(split(stored, 4), near="time", by="ticker", shards=6)

    # It has written a shard, and not yet reported it.
    index = despite_a_kill(cluster, "_sha256", tmp_path, build)
    assert place.remove_old_shards()
    assert place.stored() == names(index)
    assert_as_one_file(index, [stored], quotes(3000, series=60), [("join", {"within": 0})])


@pytest.mark.parametrize("new_place", ["s3"], indirect=True)
def test_a_worker_is_killed_during_a_join(cluster: Client, place: Place, tmp_path: Path) -> None:
    stored, left = quotes(3000), quotes(500, first=-9).assign(time=lambda it: it["time"] * 6)
    index = place.build(stored, near="time", shards=6)

    def join() -> None:
        assert_as_one_file(index, [stored], left, [("join", {"within": 7})])

    # It holds the lock of a copy that it has not verified, or is about to open one.
    despite_a_kill(cluster, "_verify_size", tmp_path, join)


@pytest.mark.parametrize("new_place", ["local"], indirect=True)
def test_the_client_is_killed_during_a_build(cluster: Client, place: Place, tmp_path: Path) -> None:
    old = place.build(quotes(100), near="time", shards=2)
    program = f"""if True:
        import distributed, dictdb.dask, pandas
        with distributed.Client({cluster.scheduler.address!r}):
            rows = pandas.DataFrame({{"time": range(600)}})
            dictdb.dask.build(
                rows, {place.url!r}, near="time", shards=6, storage_options={place.options!r}
            )
    """
    with (
        trap(cluster, "_sha256", tmp_path) as caught,
        subprocess.Popen([sys.executable, "-c", program]) as client,
    ):
        try:
            caught()
        finally:
            client.kill()
    assert client.returncode == -signal.SIGKILL
    assert place.stored() > names(old)
    assert place.open().shards == old.shards
    assert_as_one_file(place.open(), [quotes(100)], quotes(120))
