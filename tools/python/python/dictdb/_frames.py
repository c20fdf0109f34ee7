"""Tells kinds of frame apart, without importing a library that the program has not."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dictdb.errors import InputError

if TYPE_CHECKING:
    from dictdb._native import _Source


def is_a(frame: object, library: str, kind: str) -> bool:
    """Whether `frame` is a `library.kind`."""
    return isinstance(frame, getattr(sys.modules.get(library), kind, ()))


def require(library: str) -> Any:
    """Imports an optional library, or says how to get it."""
    try:
        return importlib.import_module(library)
    except ModuleNotFoundError as error:
        message = f"this needs {library}: pip install {library}"
        raise ModuleNotFoundError(message, name=library) from error


def names(columns: str | Sequence[str] | None) -> list[str]:
    """One column's name, several or none, as a list."""
    return [columns] if isinstance(columns, str) else [] if columns is None else list(columns)


def one_batch(table: Any) -> Any:
    """A `pyarrow.Table` as a `pyarrow.RecordBatch`."""
    columns = [column.combine_chunks() for column in table.columns]
    return require("pyarrow").record_batch(columns, schema=table.schema)


def source(frame: Any) -> _Source:
    """What the native module reads rows from."""
    if isinstance(frame, str | os.PathLike):
        return os.fsdecode(frame)
    if is_a(frame, "pandas", "DataFrame"):
        from dictdb import _pandas

        frame = _pandas.to_arrow(frame)
    if is_a(frame, "pyarrow", "Table") and len(frame) == 0:
        # Its own stream would have no batch, and so no categories.
        reader = require("pyarrow").RecordBatchReader.from_batches(frame.schema, [one_batch(frame)])
        return reader, iter(()), 0, []
    if is_a(frame, "pyarrow", "RecordBatchReader"):
        # Batch by batch, so that a generator's exception, or Ctrl-C in it, arrives as it is.
        return require("pyarrow").Table.from_batches([], frame.schema), iter(frame), None, []
    is_column = is_a(frame, "pandas", "Series") or is_a(frame, "polars", "Series")
    if is_column or not hasattr(frame, "__arrow_c_stream__"):
        raise TypeError(
            "expected a DataFrame, a path or an object with __arrow_c_stream__, "
            f"not {type(frame).__module__}.{type(frame).__name__}"
        )
    if is_a(frame, "polars", "DataFrame"):
        for name, kind in frame.schema.items():
            # Arrow has no such types, and Polars would pass the addresses of objects.
            if str(kind) in ("Object", "Int128", "UInt128"):
                raise InputError(f"column {name}: its type, {kind}, is not one of Arrow's")
        # Polars gives a column of type Null a buffer, which Arrow forbids and arrow-rs refuses.
        kinds, null = enumerate(frame.schema.items()), require("polars").Null
        nulls = [(index, name) for index, (name, kind) in kinds if kind == null]
        others = [column for column in frame.iter_columns() if column.dtype != null]
        return type(frame)(others), iter(()), len(frame), nulls
    return frame, iter(()), len(frame) if is_a(frame, "pyarrow", "Table") else None, []
