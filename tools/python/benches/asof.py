"""An as-of join by ticker with a large stored table: dictdb, Polars and DuckDB.

Each time runs from opening the file to the last row of the answer, in memory. The peers get both
sides sorted, and the best of several layouts and queries. All answers are compared.
"""

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

import dictdb

DAY_IN_MICROS = 86_400 * 10**6


def events(random: np.random.Generator, rows: int, series: int) -> pl.DataFrame:
    """In order of time. No two times are equal, since the engines break ties differently."""
    step = DAY_IN_MICROS // rows
    times = np.arange(rows) * step + random.integers(0, step, rows)
    tickers = pl.Series([f"T{number:05}" for number in range(series)])
    return pl.DataFrame(
        {
            "time": pl.Series(times + 19_000 * DAY_IN_MICROS).cast(pl.Datetime("us")),
            "ticker": tickers.gather(random.integers(0, series, rows)),
        }
    )


def save_dictdb(quotes: pl.DataFrame, path: Path) -> None:
    with dictdb.open(path) as db:
        db.load("quotes", quotes, near="time", by="ticker", progress=False)


def join_dictdb(path: Path, trades: pl.DataFrame) -> pl.DataFrame:
    with dictdb.open(path, read_only=True) as db:
        return db.table("quotes").asof(trades, progress=False)


def save_polars(order: list[str], names: pl.DataType, quotes: pl.DataFrame, path: Path) -> None:
    quotes.cast({"ticker": names}).sort(order).write_ipc(path, compression="uncompressed")


def join_polars(engine: str, path: Path, trades: pl.DataFrame) -> pl.DataFrame:
    quotes = pl.scan_ipc(path)
    left = trades.lazy().cast({"ticker": quotes.collect_schema()["ticker"]})
    joined = left.join_asof(quotes, on="time", by="ticker", check_sortedness=False)
    return joined.collect(engine=engine)


def save_duckdb(quotes: pl.DataFrame, path: Path) -> None:
    with duckdb.connect(path) as db:
        db.register("frame", quotes.to_arrow())
        db.execute("create table quotes as from frame order by ticker, time")


def join_duckdb(path: Path, trades: pl.DataFrame) -> pl.DataFrame:
    with duckdb.connect(path, read_only=True, config={"preserve_insertion_order": False}) as db:
        db.execute("set enable_progress_bar = false")
        db.register("trades", trades.to_arrow())
        return db.sql("from trades asof left join quotes using (ticker, time)").pl()


def timed(work: Callable[[], object]) -> tuple[float, object]:
    start = time.perf_counter()
    outcome = work()
    return time.perf_counter() - start, outcome


def evict(files: list[Path]) -> None:
    for path in files:
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def race(
    title: str, entries: dict[str, Callable[[], pl.DataFrame]], rounds: int, cold: list[Path]
) -> None:
    """Prints each entry's median time. Entries take turns."""
    times, expected = {name: [] for name in entries}, None
    for turn in range(rounds):
        for name, join in entries.items():
            # One that is far behind the best peer is not run again.
            peers = [min(seen) for other, seen in times.items() if seen and other != "dictdb"]
            if turn and name != "dictdb" and min(times[name]) > 1.5 * min(peers):
                continue
            if turn == 0:
                # This also brings back what the system has evicted while others ran.
                answer = join().cast({"ticker": pl.String}).sort("time")
                expected = answer if expected is None else expected
                if not answer.select(expected.columns).equals(expected):
                    raise SystemExit(f"{title}: {name} and dictdb disagree")
            evict(cold)
            times[name].append(timed(join)[0])
    medians = {name: statistics.median(seen) for name, seen in times.items()}
    print(f"\n{title}")
    for name, seconds in medians.items():
        print(f"  {name:<44} {seconds:8.3f} s {seconds / medians['dictdb']:8.1f}x", flush=True)


def save_without_series(quotes: pl.DataFrame, path: Path) -> None:
    with dictdb.open(path) as db:
        db.load("quotes", quotes.drop("ticker"), near="time", progress=False)


def join_polars_without_series(path: Path, trades: pl.DataFrame) -> pl.DataFrame:
    quotes = pl.scan_ipc(path).drop("ticker").set_sorted("time")
    return trades.lazy().join_asof(quotes, on="time", check_sortedness=False).collect()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stored", type=int, default=20_000_000)
    parser.add_argument("--series", type=int, default=5000)
    parser.add_argument("--left", type=int, nargs="+", default=[10_000, 1_000_000])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--cold", action="store_true", help="each join starts from the disk")
    parser.add_argument("--folder", type=Path, help="where the files go for a while")
    arguments = parser.parse_args()

    random = np.random.default_rng(1)
    quotes = events(random, arguments.stored, arguments.series).with_columns(
        bid=random.random(arguments.stored), ask=random.random(arguments.stored)
    )
    names = pl.Enum(quotes["ticker"].unique().sort())
    layouts = {
        "dictdb": save_dictdb,
        "dictdb, no series": save_without_series,
        "Polars, text by time": partial(save_polars, ["time"], pl.String),
        "Polars, enum by time": partial(save_polars, ["time"], names),
        "Polars, enum by ticker": partial(save_polars, ["ticker", "time"], names),
        "DuckDB": save_duckdb,
    }
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        files = {name: Path(folder, f"file{number}") for number, name in enumerate(layouts)}
        print(f"Storing {arguments.stored:,} rows in {arguments.series:,} series")
        for name, save in layouts.items():
            seconds, _ = timed(partial(save, quotes, files[name]))
            print(f"  {name:<44} {seconds:8.3f} s {files[name].stat().st_size / 1e6:8.0f} MB")
        del quotes
        os.sync()

        joins = {"dictdb": partial(join_dictdb, files["dictdb"])}
        for name in (name for name in layouts if name.startswith("Polars")):
            for engine in ("in-memory", "streaming"):
                joins[f"{name}, {engine}"] = partial(join_polars, engine, files[name])
        joins["DuckDB"] = partial(join_duckdb, files["DuckDB"])
        plain = {
            "dictdb": partial(join_dictdb, files["dictdb, no series"]),
            "Polars": partial(join_polars_without_series, files["Polars, enum by time"]),
        }
        cold = list(files.values()) if arguments.cold else []
        for rows in arguments.left:
            trades = events(random, rows, arguments.series)
            for title, entries in (("by ticker", joins), ("without series", plain)):
                bound = {name: partial(join, trades) for name, join in entries.items()}
                race(f"{rows:,} rows, {title}", bound, arguments.rounds, cold)


if __name__ == "__main__":
    main()
