"""Tells kinds of frame apart, without importing a library that the program has not."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from functools import partial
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
        return reader, None, 0, []
    if is_a(frame, "pyarrow", "RecordBatchReader"):
        # Batch by batch, so that a generator's exception, or Ctrl-C in it, arrives as it is.
        first = require("pyarrow").Table.from_batches([], frame.schema)
        return first, partial(next, iter(frame), None), None, []
    is_column = is_a(frame, "pandas", "Series") or is_a(frame, "polars", "Series")
    if is_column or not hasattr(frame, "__arrow_c_stream__"):
        raise TypeError(
            "expected a DataFrame, a path or an object with __arrow_c_stream__, "
            f"not {type(frame).__module__}.{type(frame).__name__}"
        )
    if is_a(frame, "polars", "DataFrame"):
        return _polars_source(frame)
    return frame, None, len(frame) if is_a(frame, "pyarrow", "Table") else None, []


def _polars_source(frame: Any) -> _Source:
    """Polars gives the type Null a buffer, which Arrow forbids and arrow-rs refuses."""
    null, nulls = require("polars").Null, []
    for index, (name, kind) in enumerate(frame.schema.items()):
        if kind == null:
            nulls.append((index, name))
        # Arrow has no such types, and Polars would pass the addresses of objects.
        elif any(str(it) in ("Object", "Int128", "UInt128", "Null") for it in _leaves(kind)):
            raise InputError(f"column {name}: its type, {kind}, cannot pass through Arrow")
    others = [column for column in frame.iter_columns() if column.dtype != null]
    return type(frame)(others), None, len(frame), nulls


def _leaves(kind: Any) -> Iterator[Any]:
    """The plain types that a Polars type is made of."""
    if not kind.is_nested():
        yield kind
        return
    for inner in (
        [field.dtype for field in kind.fields] if hasattr(kind, "fields") else [kind.inner]
    ):
        yield from _leaves(inner)
