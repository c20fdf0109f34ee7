"""Gives pandas its own dtypes back.

A left frame's columns never go through Arrow, except those that are matched on. So they may hold
anything, and come back as they were.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dictdb._frames import require
from dictdb.errors import ArgumentError, InputError

pa = require("pyarrow")


def to_arrow(frame: pd.DataFrame) -> Any:
    """The named levels of the index become columns, and an unnamed one is left out."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(level=levels)
    try:
        return pa.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise InputError("; ".join(map(str, reversed(error.args)))) from error


def from_arrow(rows: Any, schema: Any) -> pd.DataFrame:
    """Some columns of a table, in the dtypes that `schema` says they were loaded with."""
    loaded = schema.pandas_metadata or {}
    hints = {hint.get("field_name"): hint for hint in loaded.get("columns", ())}
    hints = {name: hints[name] | {"name": name} for name in rows.column_names if name in hints}
    metadata = {"columns": list(hints.values()), "index_columns": [], "column_indexes": []}
    frame: pd.DataFrame = rows.replace_schema_metadata({"pandas": json.dumps(metadata)}).to_pandas()
    for name, hint in hints.items():
        if hint["numpy_type"] == "object" and frame[name].dtype != object:
            frame[name] = pd.Series(rows[name].to_pylist(), dtype=object)
    return frame


def with_columns(left: pd.DataFrame, needed: Sequence[Hashable]) -> pd.DataFrame:
    """`left` with its rows numbered from 0. Levels of its index that are needed become columns."""
    levels = [name for name in left.index.names if name in needed and name not in left.columns]
    left = (left.reset_index(level=levels) if levels else left).reset_index(drop=True)
    columns: list[Hashable] = list(left.columns)
    for name in needed:
        if columns.count(name) != 1:
            problem = "more than one column" if name in columns else "no column"
            raise ArgumentError(f"the frame has {problem} {name!r}; its columns are {columns}")
    return left


def column(values: pd.Series[Any]) -> Any:
    """One column, in Arrow."""
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError) as error:
        raise InputError(f"column {values.name}: {error}") from error


def found(rows: Any, empty: Any, witness: Any) -> pd.DataFrame:
    """A table's side of a join. Rows where `witness` is null are filled as pandas' merges do.

    `empty` is the table without its rows, which has the categories when no row brings them.
    """
    if witness.null_count == len(witness):
        frame = from_arrow(empty.select(rows.column_names), empty.schema)
    elif witness.null_count:
        is_matched = witness.is_valid()
        frame = from_arrow(rows.filter(is_matched), empty.schema)
        frame.index = pd.Index(np.flatnonzero(is_matched.to_numpy(zero_copy_only=False)))
    else:
        frame = from_arrow(rows, empty.schema)
    return frame.reindex(pd.RangeIndex(len(witness)))


def side_by_side(
    left: pd.DataFrame, right: pd.DataFrame, suffixes: tuple[str, str]
) -> pd.DataFrame:
    """Has pandas itself settle names that clash."""
    try:
        return left.merge(right, left_index=True, right_index=True, suffixes=suffixes)
    except ValueError as error:
        raise ArgumentError(str(error)) from error


def narrow(left: pd.DataFrame, aliases: dict[str, str]) -> Any:
    """Some of `left`'s columns, under other names."""
    return pa.table({alias: column(left[name]) for alias, name in aliases.items()})


def outline(left: pd.DataFrame, needed: Sequence[Hashable], numbers: str) -> Any:
    """The rows' numbers, and then all of `left`'s names, with values only where they are needed."""
    blank = pa.nulls(len(left))
    columns = [column(left[name]) if name in needed else blank for name in left.columns]
    return pa.table([np.arange(len(left)), *columns], [numbers, *map(str, left.columns)])


def paired(left: pd.DataFrame, joined: Any, stored_names: list[str], empty: Any) -> pd.DataFrame:
    """Puts `left`'s own columns in the place of its `outline`, in the rows of a join."""
    first, last = 1 + left.shape[1], joined.num_columns - 1
    stored = joined.select(range(first, last)).rename_columns(stored_names)
    right = found(stored, empty, joined[last]).set_axis(joined.column_names[first:last], axis=1)
    right[joined.column_names[last]] = joined[last].to_numpy()
    rows = left.take(joined[0].to_numpy()).reset_index(drop=True)
    return pd.concat([rows, right], axis=1)
