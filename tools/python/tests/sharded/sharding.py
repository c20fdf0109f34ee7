"""What the tests of `dictdb.dask` share."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import dask
import dask.dataframe as dd
import fsspec
import numpy as np
import pandas as pd

import dictdb
import dictdb.dask
from dictdb.dask import Cache, Index

Call = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Place:
    """Where an index is, and how it is reached."""

    url: str
    options: dict[str, Any] | None
    cache: Cache

    @property
    def files(self) -> Any:
        """Its file system."""
        files = fsspec.core.url_to_fs(self.url, **(self.options or {}))[0]
        files.invalidate_cache()
        return files

    def build(self, frame: Any, **layout: Any) -> Index:
        """`dictdb.dask.build`, here."""
        return dictdb.dask.build(frame, self.url, **layout, **self._access())

    def append(self, frame: Any) -> Index:
        """`dictdb.dask.append`, here."""
        return dictdb.dask.append(frame, self.url, **self._access())

    def open(self, version: int | None = None) -> Index:
        """`dictdb.dask.open`, here."""
        return dictdb.dask.open(self.url, version=version, **self._access())

    def remove_old_shards(self, keep: int = 1) -> list[str]:
        """`dictdb.dask.remove_old_shards`, here."""
        return dictdb.dask.remove_old_shards(self.url, keep=keep, storage_options=self.options)

    def stored(self) -> set[str]:
        """The names of all files among the shards."""
        paths = self.files.ls(f"{self.url}/shards", detail=False)
        return {f"shards/{path.rpartition('/')[2]}" for path in paths}

    def _access(self) -> dict[str, Any]:
        return {"storage_options": self.options, "cache": self.cache}


def names(index: Index) -> set[str]:
    return {shard.name for shard in index.shards}


def split(frame: pd.DataFrame, partitions: int) -> dd.DataFrame:
    """In its own order. A short frame gets empty partitions."""
    ends = np.linspace(0, len(frame), partitions + 1).astype(int)
    return of_partitions([frame.iloc[start:stop] for start, stop in pairwise(ends)])


def of_partitions(parts: Sequence[pd.DataFrame]) -> dd.DataFrame:
    return dd.from_delayed(list(map(dask.delayed, parts)), parts[0].iloc[:0], verify_meta=False)


def quotes(rows: int, first: int = 0, series: int = 12) -> pd.DataFrame:
    """A row for each time from `first` on, with the series in turn."""
    times = np.arange(first, first + rows)
    return pd.DataFrame({"time": times, "ticker": times % series, "bid": times * 0.5})


@contextmanager
def one_file(loads: Sequence[pd.DataFrame], near: str, by: Any) -> Iterator[dictdb.Table]:
    with (
        tempfile.TemporaryDirectory() as folder,
        dictdb.open(f"{folder}/file") as db,
    ):
        for frame in loads:
            db.load("stored", frame, near=near, by=by)
        yield db.table("stored")


def assert_as_one_file(
    index: Index,
    loads: Sequence[pd.DataFrame],
    left: pd.DataFrame,
    calls: Sequence[Call] = (("asof", {}),),
    partitions: int = 2,
) -> None:
    """Compares values, order, names and dtypes."""
    __tracebackhide__ = True
    with one_file(loads, index.key, index.by) as table:
        assert len(index) == len(table)
        lazy = [getattr(index, method)(split(left, partitions), **it) for method, it in calls]
        for (method, options), answer in zip(calls, dask.compute(*lazy), strict=True):
            expected = getattr(table, method)(left, **options)
            title = f"{method}({options})"
            pd.testing.assert_frame_equal(
                answer.reset_index(drop=True), expected, check_exact=True, obj=title
            )
