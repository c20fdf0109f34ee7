"""Gives pandas its own dtypes back.

A left frame's columns never go through Arrow, except those that are matched on. So they may hold
anything, and come back as they were.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from dictdb._frames import require
from dictdb.errors import ArgumentError, InputError

pa, pc = require("pyarrow"), require("pyarrow.compute")

# In a column's metadata, for the string dtypes that PyArrow does not tell apart.
STORAGE = b"dictdb:pandas-storage"


def to_arrow(frame: pd.DataFrame) -> Any:
    """The named levels of the index become columns, and an unnamed one is left out."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(level=levels)
    for name, dtype in frame.dtypes.items():
        _refuse_periods(name, dtype)
    try:
        rows = pa.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise InputError("; ".join(map(str, reversed(error.args)))) from error
    for index, dtype in enumerate(frame.dtypes):
        field, values = rows.field(index), rows.column(index)
        _refuse_lost_times(frame.iloc[:, index], field.type)
        if isinstance(dtype, pd.ArrowDtype) and pa.types.is_string(field.type):
            rows = rows.set_column(index, field.with_metadata({STORAGE: "arrow"}), values)
        elif isinstance(dtype, pd.StringDtype) and dtype == pd.StringDtype("python"):
            rows = rows.set_column(index, field.with_metadata({STORAGE: "python"}), values)
        elif (zoned := _with_zone(values, dtype)) is not values:
            rows = rows.set_column(index, field.with_type(zoned.type), zoned)
    return rows


def _refuse_periods(name: Hashable, dtype: object) -> None:
    """In Arrow they are counts, which would be compared without their frequency."""
    if isinstance(dtype, pd.PeriodDtype):
        raise InputError(f"column {name}: periods are not supported; use .dt.to_timestamp()")


def _refuse_lost_times(values: pd.Series[Any], inferred: Any) -> None:
    """PyArrow takes the type of a column of objects from the first."""
    is_dates = values.dtype == object and pa.types.is_date(inferred)
    if is_dates and any(isinstance(it, datetime) for it in values.dropna()):
        raise InputError(f"column {values.name}: it mixes dates and times; use pd.to_datetime()")


def without_blank_types(rows: Any) -> Any:
    """Takes the type off columns without a value, as pandas reads any such column as floats."""
    for index, (field, values) in enumerate(zip(rows.schema, rows.columns, strict=True)):
        if field.type == pa.float64() and values.null_count == len(rows) > 0:
            rows = rows.set_column(index, field.name, pa.nulls(len(rows)))
    return rows


def _with_zone(values: Any, dtype: Any) -> Any:
    """PyArrow drops the zone of times that are categories."""
    if isinstance(dtype, pd.CategoricalDtype) and getattr(dtype.categories, "tz", None):
        zoned = pa.array(dtype.categories).type
        return values.cast(pa.dictionary(values.type.index_type, zoned, values.type.ordered))
    return values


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
    for index, (field, values) in enumerate(zip(rows.schema, rows.columns, strict=True)):
        stored = schema.field(field.name) if schema.names.count(field.name) == 1 else field
        if (exact := _exactly(values, stored, frame.iloc[:, index])) is not None:
            frame.isetitem(index, exact)
    return frame


def _exactly(values: Any, field: Any, converted: pd.Series[Any]) -> Any:
    """A column again, if PyArrow's conversion has lost some of it."""
    storage, kind = (field.metadata or {}).get(STORAGE), values.type
    if storage == b"arrow":
        return pd.arrays.ArrowExtensionArray(values)
    if storage == b"python":
        return converted.astype(pd.StringDtype("python"))
    if pa.types.is_dictionary(kind) and getattr(kind.value_type, "tz", None):
        times = converted.cat.categories
        zoned = pa.array(times).cast(kind.value_type).to_pandas()
        return converted.cat.rename_categories(pd.Index(zoned))
    if converted.dtype.kind == "f" and (nullable := _beyond_floats(values)):
        return values.to_pandas(types_mapper=lambda _: nullable)
    return None


def _beyond_floats(values: Any) -> Any:
    """The nullable dtype for integers, if they are too large for floats to hold them all."""
    nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}.get(values.type)
    ends = pc.min_max(values).as_py().values() if nullable else ()
    return nullable if any(abs(end or 0) >= 2**53 for end in ends) else None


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
    _refuse_periods(values.name, values.dtype)
    try:
        converted = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError) as error:
        raise InputError(f"column {values.name}: {error}") from error
    _refuse_lost_times(values, converted.type)
    return _with_zone(converted, values.dtype)


def found(rows: Any, empty: Any, witness: Any, *, keeps_digits: bool) -> pd.DataFrame:
    """A table's side of a join. Rows where `witness` is null are filled as pandas' merges do.

    `empty` is the table without its rows, which has the categories when no row brings them.
    pandas turns integers into floats to fill them, and `keeps_digits` stops that from rounding.
    """
    if witness.null_count == len(witness):
        frame = from_arrow(empty.select(rows.column_names), empty.schema)
    elif witness.null_count:
        is_matched = witness.is_valid()
        frame = from_arrow(_filtered(rows, is_matched), empty.schema)
        for index, values in enumerate(rows.columns if keeps_digits else ()):
            if isinstance(frame.dtypes.iloc[index], np.dtype) and (exact := _beyond_floats(values)):
                frame.isetitem(index, frame.iloc[:, index].astype(exact).array)
        frame.index = pd.Index(np.flatnonzero(is_matched.to_numpy(zero_copy_only=False)))
    else:
        frame = from_arrow(rows, empty.schema)
    return frame.reindex(pd.RangeIndex(len(witness)))


def _filtered(rows: Any, mask: Any) -> Any:
    """PyArrow cannot filter the view types, which Polars has."""
    plain = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    kept = [it.cast(plain.get(it.type, it.type)).filter(mask).cast(it.type) for it in rows.columns]
    return pa.table(kept, schema=rows.schema)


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
    right = found(stored, empty, joined[last], keeps_digits=True)
    right = right.set_axis(joined.column_names[first:last], axis=1)
    right[joined.column_names[last]] = joined[last].to_numpy()
    rows = left.take(joined[0].to_numpy()).reset_index(drop=True)
    return pd.concat([rows, right], axis=1)
