"""Rows that are made as they are read."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from dictdb import _native
from dictdb._frames import is_a, one_batch, require
from dictdb._progress import Progress, reporting
from dictdb._records import Local
from dictdb.errors import ArgumentError, FileError, MissingFileError

if TYPE_CHECKING:
    import pandas
    import polars
    from typing_extensions import Self


class Stream(Local):
    """The rows of a scan or a join, which can be read once, in bounded memory.

    It is an Arrow stream, so DuckDB, Polars, PyArrow and `Database.load` all take it. It reads the
    commit that was the latest when it was made, and holds that until it is read or closed.
    """

    def __init__(self, rows: _native.Stream, title: str, progress: Progress = None) -> None:
        self._rows = rows
        self._title = title
        self._progress = progress

    @property
    def schema(self) -> Any:
        """The columns, as a `pyarrow.Schema`."""
        return require("pyarrow").schema(self)

    def to_arrow(self) -> Any:
        """All the rows, as a `pyarrow.Table`."""
        return require("pyarrow").table(self._collect())

    def to_polars(self) -> polars.DataFrame:
        """All the rows, as a Polars frame."""
        return require("polars").DataFrame(self._collect())  # type: ignore[no-any-return]

    def to_pandas(self) -> pandas.DataFrame:
        """All the rows, as a pandas frame."""
        require("pandas")
        from dictdb import _pandas

        rows = self.to_arrow()
        return _pandas.from_arrow(rows, rows.schema)

    def to_parquet(self, path: str | os.PathLike[str]) -> int:
        """Writes a Parquet file, and returns how many rows it has. This needs no other library.

        A file that is there is replaced only once the new one is whole.
        """
        target = Path(path)
        with reporting(self._progress, self._title) as report:
            if target.exists() and not target.is_file():
                return self._rows.write_parquet(target, report)
            target = target.resolve()
            _refuse_database(target)
            partial = target.with_name(f".{uuid.uuid4().hex}.partial")
            try:
                _create_like(partial, target)
                rows = self._rows.write_parquet(partial, report)
                with partial.open("rb") as file:
                    os.fsync(file.fileno())
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)
        return rows

    def close(self) -> None:
        """Stops the work, and lets go of the commit."""
        self._rows.close()

    def _collect(self) -> _native.Batches:
        with reporting(self._progress, self._title) as report:
            return self._rows.collect(report)

    def _like(self, frame: object) -> Any:
        """The rows, in the kind of frame that a join was given."""
        if is_a(frame, "polars", "DataFrame"):
            return self.to_polars()
        if is_a(frame, "pyarrow", "Table"):
            return self.to_arrow()
        if is_a(frame, "pyarrow", "RecordBatch"):
            return one_batch(self.to_arrow())
        if is_a(frame, "pyarrow", "RecordBatchReader"):
            return require("pyarrow").RecordBatchReader.from_batches(self.schema, self)
        return self

    def __iter__(self) -> Iterator[Any]:
        """Gives `pyarrow.RecordBatch`es."""
        pyarrow = require("pyarrow")
        self._rows.check_unread()
        while (batch := self._rows.next_batch()) is not None:
            yield from pyarrow.RecordBatchReader.from_stream(batch)

    def __bool__(self) -> NoReturn:
        raise TypeError("a Stream is neither true nor false until it is read; use len(to_arrow())")

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.export()

    def __arrow_c_schema__(self) -> object:
        return self._rows.export_schema()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _create_like(partial: Path, target: Path) -> None:
    """A private file stays private, and an error names the path that was given."""
    try:
        partial.touch(target.stat().st_mode & 0o777 | 0o600 if target.exists() else 0o666)
    except OSError as error:
        kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
        raise kind(error.errno, error.strerror, str(target)) from None


def _refuse_database(path: Path) -> None:
    """A slip of the pen must not cost the only copy of the data."""
    if path.exists():
        with path.open("rb") as file:
            if file.read(8) in (b"\x89dictdb\n", b"dictdlog"):
                raise ArgumentError(f"{path} is part of a dictdb database, and is not replaced")
