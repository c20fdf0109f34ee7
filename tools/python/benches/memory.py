"""The peak anonymous memory of loading a large Parquet file, and of streaming it through a join.

Each job has a process of its own, whose memory this one samples every 2 ms. It needs Linux.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

GROUP_ROWS, SERIES = 1_000_000, 5000
LOAD = "db.load('quotes', 'quotes.parquet', near='time', by='ticker', progress=False)"
JOIN = "db.table('quotes').asof('quotes.parquet', progress=False).to_parquet('joined.parquet')"


def write_quotes(path: Path, rows: int) -> None:
    random = np.random.default_rng(1)
    tickers = pa.array([f"T{number:05}" for number in range(SERIES)])
    schema = pa.schema({"time": pa.timestamp("us"), "ticker": pa.string(), "bid": pa.float64()})
    with pq.ParquetWriter(path, schema) as file:
        for start in range(0, rows, GROUP_ROWS):
            times = np.arange(start, min(start + GROUP_ROWS, rows)) * 800
            names = tickers.take(random.integers(0, SERIES, len(times)))
            file.write_table(pa.table([times, names, random.random(len(times))], schema=schema))


def measure(title: str, job: str, folder: Path) -> None:
    program = f"import dictdb\nwith dictdb.open('db') as db: {job}"
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([sys.executable, "-c", program], cwd=folder) as child:
        while child.poll() is None:
            status = Path(f"/proc/{child.pid}/status").read_text()
            peak = max([peak, *map(int, re.findall(r"RssAnon:\s+(\d+) kB", status))])
            time.sleep(0.002)
    if child.returncode:
        raise SystemExit(f"the {title} failed")
    print(f"{title}: {time.perf_counter() - start:.1f} s, {peak * 1024 / 1e6:.0f} MB", flush=True)


def check(joined: Path, rows: int) -> None:
    """Each row is its own match."""
    batches = pq.ParquetFile(joined).iter_batches(GROUP_ROWS, columns=["bid_x", "bid_y"])
    if sum(pc.equal(*batch.columns).true_count for batch in batches) != rows:
        raise SystemExit("the join gave wrong rows")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--folder", type=Path, help="where the files go for a while")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        write_quotes(folder / "quotes.parquet", arguments.rows)
        measure("load", LOAD, folder)
        measure("join", JOIN, folder)
        check(folder / "joined.parquet", arguments.rows)
        for file in sorted(folder.iterdir()):
            print(f"{file.name}: {file.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
