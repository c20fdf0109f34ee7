"""Random lookups of keys that are there: `table[key]` against py-lmdb in an open transaction."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import lmdb
import numpy as np

import dictdb

KEY_BYTES, VALUE_BYTES, BATCH = 16, 100, 100_000


def value_of(key: bytes) -> bytes:
    return (key * 7)[:VALUE_BYTES]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=5_000_000)
    parser.add_argument("--lookups", type=int, default=500_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--folder", type=Path, help="where the files go for a while")
    arguments = parser.parse_args()

    random = np.random.default_rng(1)
    keys = np.frombuffer(random.bytes(arguments.records * KEY_BYTES), f"V{KEY_BYTES}")
    with (
        tempfile.TemporaryDirectory(dir=arguments.folder) as folder,
        dictdb.open(Path(folder, "dictdb")) as db,
        dictdb.open(db.path, read_only=True) as reader,
        lmdb.open(str(Path(folder, "lmdb")), map_size=1 << 36) as env,
    ):
        # LMDB gets its keys in order, which packs its pages. dictdb is not compacted.
        with env.begin(write=True) as txn:
            pairs = ((key, value_of(key)) for key in sorted(keys.tolist()))
            txn.cursor().putmulti(pairs, append=True)
        places = db.exact_table("places")
        for start in range(0, len(keys), BATCH):
            places.update((key, value_of(key)) for key in keys[start : start + BATCH].tolist())
        time.sleep(2)

        followed = reader.exact_table("places")
        with env.begin() as txn, reader.read() as snapshot:
            entries: dict[str, Callable[[list[bytes]], list]] = {
                "py-lmdb: txn.get(key)": lambda keys: [txn.get(key) for key in keys],
                "places[key]": lambda keys: [places[key] for key in keys],
                "read-only: places[key]": lambda keys: [followed[key] for key in keys],
                "read-only: snapshot.get": lambda keys: [snapshot.get(followed, k) for k in keys],
                "places.get_many(keys)": places.get_many,
            }
            times = {name: [] for name in entries}
            # The first round is not counted: it maps the pages, and dictdb verifies them.
            for _ in range(1 + arguments.rounds):
                wanted = random.choice(keys, arguments.lookups).tolist()
                expected = list(map(value_of, wanted))
                for name, look_up in entries.items():
                    start = time.perf_counter()
                    found = look_up(wanted)
                    times[name].append((time.perf_counter() - start) / len(wanted))
                    if found != expected:
                        raise SystemExit(f"{name} gave a wrong value")
                    del found

    medians = {name: statistics.median(seen[1:]) for name, seen in times.items()}
    for name, seconds in medians.items():
        ratio = medians["py-lmdb: txn.get(key)"] / seconds
        print(f"{name:<26} {seconds * 1e9:6.0f} ns {ratio:6.2f}x")


if __name__ == "__main__":
    main()
