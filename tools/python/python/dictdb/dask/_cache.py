"""Local copies of remote shards, shared by the processes of a machine.

A copy has a folder of its own, named for its checksum and size, which is locked exclusively while
it is filled and shared while it is read. Folders are made, locked and removed only under the lock
of the whole cache. The system releases a dead process's locks, so a kill leaves nothing stuck.
"""

from __future__ import annotations

import fcntl
import os
import re
import shutil
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from dictdb.dask._manifest import Shard
from dictdb.errors import ArgumentError

_ENTRY = re.compile(r"[0-9a-f]{64}-(\d+)")
_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Cache:
    """Where each worker's machine keeps its copies of remote shards.

    Attributes:
        folder: On a local disk. By default it is `dictdb/HOST` in the worker's `$XDG_CACHE_HOME`,
            or else in `~/.cache`.
        max_bytes: The most that the copies take. The one that was used longest ago makes room, and
            a task waits while all are in use.
    """

    folder: str | os.PathLike[str] | None = None
    max_bytes: int = 10 * 2**30


@contextmanager
def copy_of(cache: Cache, shard: Shard, fetch: Callable[[Path], None]) -> Iterator[Path]:
    """Holds a shard's copy, which `fetch` makes and verifies if there is none.

    A thread must hold one at a time, or it could wait for itself. It may unlink a damaged one.
    """
    if shard.size > cache.max_bytes:
        raise ArgumentError(
            f"the shard {shard.name} has {shard.size} bytes, and the cache holds only "
            f"{cache.max_bytes}; raise its max_bytes"
        )
    home = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    root = Path(cache.folder or Path(home, "dictdb", socket.gethostname())).expanduser()
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    entry = root / f"{shard.sha256}-{shard.size}"
    copy = entry / "shard.dictdb"
    with ExitStack() as held:
        while True:
            with _opened(root) as whole:
                fcntl.flock(whole, fcntl.LOCK_EX)
                is_there = copy.exists()
                if is_there or (_evict(entry) and _make_room(root, cache.max_bytes - shard.size)):
                    entry.mkdir(exist_ok=True)
                    os.utime(entry)
                    lock = held.enter_context(_opened(entry))
                    fcntl.flock(lock, fcntl.LOCK_SH if is_there else fcntl.LOCK_EX)
                    break
            time.sleep(_POLL_SECONDS)
        if not is_there:
            partial = entry / "partial"
            held.callback(partial.unlink, missing_ok=True)
            fetch(partial)
            with _opened(partial) as file:
                os.fsync(file)
            with _opened(root) as whole:
                fcntl.flock(whole, fcntl.LOCK_EX)
                partial.rename(copy)
                fcntl.flock(lock, fcntl.LOCK_SH)
        yield copy


def _make_room(root: Path, most: int) -> bool:
    """Evicts until the entries take at most so many bytes. False if too many are in use."""
    sizes = {path: int(m[1]) for path in root.iterdir() if (m := _ENTRY.fullmatch(path.name))}
    taken = sum(sizes.values())
    for entry in sorted(sizes, key=lambda path: path.stat().st_mtime_ns):
        if taken > most and _evict(entry):
            taken -= sizes[entry]
    return taken <= most


def _evict(entry: Path) -> bool:
    """False if it is in use."""
    if entry.exists():
        with _opened(entry) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            shutil.rmtree(entry)
    return True


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
