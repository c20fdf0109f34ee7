"""An as-of join by ticker on a Dask cluster: an index, and Dask's own `merge_asof` from Parquet.

Both run on the same worker processes, from opening the stored side to the answer in the client.
Dask gets both sides sorted, with known divisions. Every answer is compared with one that is worked
out from how the rows were made.
"""

import argparse
import math
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import dictdb.dask

START = np.datetime64("2022-01-03", "us")
STEP_IN_MICROS = 1000


def series_of(rows: np.ndarray, series: int) -> np.ndarray:
    """The ticker of each row, which is random but can be worked out again."""
    return (pd.util.hash_array(rows) % np.uint64(series)).astype(np.int32)


def tickers(codes: np.ndarray, series: int, kind: str) -> Any:
    """As text, or as the integers that are quicker for pandas."""
    names = pd.array([f"T{number:05}" for number in range(series)], "string[pyarrow]")
    return names.take(codes) if kind == "text" else codes


def save_quotes(rows: range, series: int, kind: str, path: Path) -> None:
    """A row's bid is its number."""
    numbers = np.arange(rows.start, rows.stop)
    columns = {
        "time": START + numbers * np.timedelta64(STEP_IN_MICROS, "us"),
        "ticker": tickers(series_of(numbers, series), series, kind),
        "bid": numbers.astype(float),
        "ask": np.random.default_rng(rows.start).random(len(rows)),
    }
    pd.DataFrame(columns).set_index("time").to_parquet(path)


def make_trades(rows: int, stored: int, series: int, kind: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Also gives each one's right bid, by going back through the quotes one at a time."""
    random = np.random.default_rng(1)
    micros = np.sort(random.choice(stored * STEP_IN_MICROS, rows, replace=False))
    codes = random.integers(0, series, rows, np.int32)
    bids, waiting, latest = np.full(rows, np.nan), np.arange(rows), micros // STEP_IN_MICROS
    quoted = series_of(np.arange(stored), series)
    while len(waiting):
        is_match = quoted[latest] == codes[waiting]
        bids[waiting[is_match]] = latest[is_match]
        goes_on = ~is_match & (latest > 0)
        waiting, latest = waiting[goes_on], latest[goes_on] - 1
    times = START + micros.astype("m8[us]")
    return pd.DataFrame({"time": times, "ticker": tickers(codes, series, kind)}), bids


def join_dictdb(url: Path, trades: pd.DataFrame) -> pd.DataFrame:
    return dictdb.dask.open(url).asof(dd.from_pandas(trades, npartitions=2)).compute()


def join_dask(folder: Path, trades: pd.DataFrame) -> pd.DataFrame:
    quotes = dd.read_parquet(folder, calculate_divisions=True)
    left = dd.from_pandas(trades, npartitions=2)
    return dd.merge_asof(left, quotes, left_index=True, right_index=True, by="ticker").compute()


def peak_megabytes() -> float:
    """The most that this process has had resident since the last call, mapped files included."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    Path("/proc/self/clear_refs").write_text("5")
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def measured(client: Client, work: Callable[[], Any]) -> tuple[float, float, Any]:
    """Its seconds, the largest worker's megabytes, and what it returns."""
    client.run(peak_megabytes)
    start = time.perf_counter()
    outcome = work()
    return time.perf_counter() - start, max(client.run(peak_megabytes).values()), outcome


def report(title: str, seconds: float, megabytes: float) -> None:
    print(f"  {title:<44} {seconds:8.2f} s {megabytes:6.0f} MB a worker", flush=True)


def race(
    client: Client, title: str, join: Callable[[], Any], bids: np.ndarray, rounds: int
) -> float:
    """Prints and returns a join's median time."""
    times, peaks, answers = zip(*(measured(client, join) for _ in range(rounds)), strict=True)
    for answer in answers:
        if not np.array_equal(answer["bid"], bids, equal_nan=True):
            raise SystemExit(f"{title}: the answer is wrong")
    seconds = statistics.median(times)
    report(title, seconds, max(peaks))
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stored", type=int, default=50_000_000)
    parser.add_argument("--series", type=int, default=5000)
    parser.add_argument("--tickers", choices=["text", "integer"], default="text")
    parser.add_argument("--left", type=int, default=100_000)
    parser.add_argument("--files", type=int, default=50, help="how many Parquet files")
    parser.add_argument("--shards", type=int, default=16)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="where the files go for a while")
    arguments = parser.parse_args()
    stored, series, files = arguments.stored, arguments.series, arguments.files
    kind = arguments.tickers
    trades, bids = make_trades(arguments.left, stored, series, kind)

    with (
        tempfile.TemporaryDirectory(dir=arguments.folder) as scratch,
        LocalCluster(
            n_workers=arguments.workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=scratch,
        ) as cluster,
        Client(cluster) as client,
    ):
        folder, url = Path(scratch, "parquet"), Path(scratch, "index")
        folder.mkdir()
        parts = [range(stored * n // files, stored * (n + 1) // files) for n in range(files)]
        save = dask.delayed(save_quotes)
        dask.compute(*(save(it, series, kind, folder / f"{it.start}.parquet") for it in parts))
        os.sync()

        print(f"{arguments.left:,} rows against {stored:,} in {series:,} series, {kind} tickers")
        layout = {"near": "time", "by": "ticker", "shards": arguments.shards}
        build = partial(dictdb.dask.build, dd.read_parquet(folder), url, **layout)
        built, peak, index = measured(client, build)
        size = sum(shard.size for shard in index.shards) / 1e6
        report(f"build, {len(index.shards)} shards of {size:.0f} MB in all", built, peak)
        ours = race(client, "dictdb", partial(join_dictdb, url, trades), bids, arguments.rounds)
        join = partial(join_dask, folder, trades.set_index("time"))
        theirs = race(client, "merge_asof", join, bids, arguments.rounds)

    paid = f"after {math.ceil(built / (theirs - ours))} joins" if ours < theirs else "never"
    print(f"dictdb is {theirs / ours:.1f} times as fast, and its build has paid {paid}")


if __name__ == "__main__":
    main()
