"""The columns of an index: the types that all its shards share."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dictdb._database import Database
from dictdb._table import Table
from dictdb.errors import InputError


@dataclass(frozen=True)
class Columns:
    """What a table has beside its rows.

    Shards store a categorical column's plain values, and only `outline` has its categories. So new
    categories leave alone the shards that lack them.

    Attributes:
        table: The table's name in each shard.
        key: The column that joins match on.
        by: The columns that name a series.
        outline: A `pyarrow.RecordBatch` of no rows, from `outline_of`.
    """

    table: str
    key: str
    by: tuple[str, ...]
    outline: Any

    @cached_property
    def stored(self) -> Any:
        """The schema of a shard."""
        return _plain(self.outline.schema)

    @property
    def key_type(self) -> Any:
        """The Arrow type of the keys."""
        return self.stored.field(self.key).type

    def load(self, db: Database, rows: Any) -> Table:
        """Adds rows to the table in `db`, which refuses whatever one file would."""
        return db.load(self.table, rows, near=self.key, by=self.by, progress=False)

    def fit(self, rows: Any) -> Any:
        """Rows in the types of a shard. A value that those would change is refused."""
        fitted = [_fit(rows[field.name], field) for field in self.stored]
        return pa.table(fitted, schema=self.stored)

    def fit_keys(self, keys: Any) -> Any:
        """As `fit`, for the key column alone."""
        return _fit(keys, self.stored.field(self.key))

    def require_categories(self, rows: Any) -> None:
        """Refuses fitted rows with a value that `with_categories` would turn into a null."""
        for name, empty in zip(self.stored.names, self.outline.columns, strict=True):
            if pa.types.is_dictionary(empty.type):
                values = rows[name].drop_null()
                if len(new := values.filter(pc.invert(pc.is_in(values, empty.dictionary)))):
                    raise InputError(
                        f"column {name}: {new[0]} is not among its categories; give the column "
                        "as a categorical in every partition"
                    )

    def with_categories(self, rows: Any) -> Any:
        """A shard's rows, in the types that they were given in."""
        columns = list(rows.columns)
        for place, empty in enumerate(self.outline.columns):
            if pa.types.is_dictionary(empty.type):
                codes = pc.index_in(columns[place], empty.dictionary).combine_chunks()
                columns[place] = _coded(codes, empty.dictionary, empty.type.ordered)
        return pa.table(columns, self.stored.names)

    def to_json(self) -> dict[str, Any]:
        """The outline is an Arrow stream, in base 64."""
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, self.outline.schema) as stream:
            stream.write_batch(self.outline)
        outline = base64.b64encode(sink.getvalue()).decode()
        return {"table": self.table, "key": self.key, "by": self.by, "outline": outline}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Columns:
        """The reverse of `to_json`."""
        outline = pa.ipc.open_stream(base64.b64decode(content["outline"])).read_next_batch()
        return cls(content["table"], content["key"], tuple(content["by"]), outline)


def outline_of(rows: Any) -> Any:
    """The types and the categories of a table, as a batch of no rows."""
    return _outline(rows.schema, {name: rows[name].chunks for name in rows.column_names})


def common_outline(outlines: Sequence[Any]) -> Any:
    """An outline that holds the rows of all. Partitions may differ, as where one has only nulls."""
    first = outlines[0].schema
    for outline in outlines:
        if outline.schema.names != first.names:
            raise InputError(
                f"partitions have the columns {first.names} and {outline.schema.names}"
            )
    try:
        plain = pa.unify_schemas(
            [_plain(it.schema) for it in outlines], promote_options="permissive"
        )
    except pa.ArrowException as error:
        raise InputError(f"the partitions differ in their types: {error}") from error
    return retyped(outlines, plain)


def retyped(outlines: Sequence[Any], plain: Any) -> Any:
    """The first outline in other types, with the categories of all in order of appearance."""
    first = outlines[0].schema
    fields = [
        field.with_type(pa.dictionary(pa.int32(), field.type, own.type.ordered))
        if pa.types.is_dictionary(own.type)
        else field
        for field, own in zip(plain, first, strict=True)
    ]
    arrays = {name: [outline[name] for outline in outlines] for name in first.names}
    return _outline(pa.schema(fields, first.metadata), arrays)


def _outline(schema: Any, arrays: dict[str, list[Any]]) -> Any:
    columns = []
    for field in schema:
        if pa.types.is_dictionary(field.type):
            values = field.with_type(field.type.value_type)
            coded = [array for array in arrays[field.name] if pa.types.is_dictionary(array.type)]
            lists = [_fit(array.dictionary, values) for array in coded]
            categories = pc.unique(pa.chunked_array(lists, values.type))
            columns.append(_coded(pa.array([], pa.int32()), categories, field.type.ordered))
        else:
            columns.append(pa.array([], field.type))
    return pa.record_batch(columns, schema.names).replace_schema_metadata(schema.metadata)


def _coded(codes: Any, categories: Any, is_ordered: bool) -> Any:
    return pa.DictionaryArray.from_arrays(codes, categories, ordered=is_ordered)


def _plain(schema: Any) -> Any:
    return pa.schema(
        [field.with_type(_value_type(field.type)) for field in schema], schema.metadata
    )


def _value_type(kind: Any) -> Any:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def decoded(values: Any) -> Any:
    """A column without its dictionary, if it has one."""
    return values.cast(_value_type(values.type))


def _fit(values: Any, field: Any) -> Any:
    values = decoded(values)
    if values.type == field.type:
        return values
    if values.null_count == len(values):
        return pa.nulls(len(values), field.type)
    refusal = f"column {field.name}: the table's type is {field.type}, which cannot hold"
    try:
        fitted = values.cast(field.type)
        # Even a safe cast rounds floats.
        is_changed = pc.not_equal(fitted.cast(values.type), values)
    except pa.ArrowException as error:
        raise InputError(f"{refusal} its values: {error}") from error
    changed = values.filter(pc.and_not(is_changed, pc.is_null(values, nan_is_null=True)))
    if len(changed):
        raise InputError(f"{refusal} {changed[0]}")
    return fitted
