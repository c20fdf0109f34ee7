"""Tables record by record, and the snapshots and transactions that reach them."""

from __future__ import annotations

from collections.abc import ItemsView, Iterable, Iterator, MutableMapping, ValuesView
from dataclasses import dataclass
from operator import itemgetter
from types import TracebackType
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, overload

from dictdb import _keys, _native
from dictdb._keys import Distance, Key, KeyType
from dictdb.errors import WrongTableKindError

if TYPE_CHECKING:
    from typing_extensions import Self

Bytes = bytes | bytearray | memoryview
Records = Iterator[tuple[Any, bytes]]
T = TypeVar("T")

_NO_DEFAULT: Any = object()


class Local:
    """Belongs to one open database in one process."""

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"a dictdb {type(self).__name__} cannot be pickled or copied; "
            "pass the path, and open the database where it is needed"
        )


@dataclass(eq=False)
class Label:
    """A table's present name, which a series shares with the table that it came from."""

    name: str


class Reader(Local):
    """What a `Snapshot` and a `Transaction` can both do. Values are copies, and outlive either."""

    def __init__(self, view: _native.View) -> None:
        self._view = view

    @overload
    def get(self, table: ExactTable, key: Bytes) -> bytes | None: ...
    @overload
    def get(self, table: ExactTable, key: Bytes, default: T) -> bytes | T: ...
    def get(self, table: ExactTable, key: Bytes, default: object = None) -> object:
        """The value under `key`, or `default`."""
        value = self._view.get(table._handle, key)
        return default if value is None else value

    def get_many(self, table: ExactTable, keys: Iterable[Bytes]) -> list[bytes | None]:
        """The values under `keys`, in their order. It is faster than a `get` for each."""
        return self._view.get_many(table._handle, list(keys))

    def items(self, table: ExactTable) -> Iterator[tuple[bytes, bytes]]:
        """Every key and value, in no stated order."""
        return self._view.items(table._handle, None)

    def contains(self, table: ExactTable | NearTable, key: Any) -> bool:
        """Whether the table has a record under `key`."""
        if isinstance(table, NearTable):
            key = _keys.encode(key, table.key_type)
        return self._view.contains(table._handle, key)

    def count(self, table: ExactTable | NearTable | SeriesTable) -> int:
        """How many records the table has. Unless it is compacted, that may read it through."""
        return self._view.count(table._handle)

    def near(self, table: NearTable, key: Key, within: Distance) -> Records:
        """The keys and values within a distance of `key`, inclusive, in the order of `range`."""
        kind = _key_type(table)
        centre, distance = _keys.encode(key, kind), _keys.encode_distance(within, kind)
        return _keys.decode(self._view.near(table._handle, centre, distance), kind)

    def nearest(self, table: NearTable, key: Key, count: int = 1) -> Records:
        """The `count` closest keys and their values. Of two equally far, the lower is first."""
        kind = _key_type(table)
        return _keys.decode(self._view.nearest(table._handle, _keys.encode(key, kind), count), kind)

    def range(
        self,
        table: NearTable,
        start: Key | None = None,
        stop: Key | None = None,
        *,
        reverse: bool = False,
        limit: int | None = None,
    ) -> Records:
        """The keys and values from `start` to `stop`, both included, and at most `limit` of them.

        They come in order of key and then of insertion, or in exactly the reverse.
        """
        kind = _key_type(table)
        ends = _keys.encode_ends(start, stop, kind)
        return _keys.decode(self._view.range(table._handle, ends, reverse, limit), kind)

    def series_names(self, table: SeriesTable) -> list[bytes]:
        """The names of the series that have a record, in no stated order."""
        return self._view.series_names(table._handle)


class Snapshot(Reader):
    """The whole database as of one commit, from `Database.read`.

    Any thread may use it. While it is open the pages that it reaches are not reused, so one that
    is held for long makes the file larger.
    """

    def close(self) -> None:
        """Lets go of the commit. Iterators that were made before go on to their end."""
        self._view.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Transaction(Reader):
    """Changes to any tables that take effect together, from `Database.write`.

    Its reads see its own writes, and a call that fails leaves it usable. It belongs to the thread
    that began it. A `with` block commits it, or rolls it back on an exception. One that is
    dropped, or is open when its thread ends or the database closes, is rolled back.
    """

    def __init__(self, view: _native.View, *, durable: bool = True) -> None:
        super().__init__(view)
        self._durable = durable
        self._has_ended = False
        self._bare_tables: set[Label] = set()

    def put(self, table: ExactTable, key: Bytes, value: Bytes) -> None:
        """Stores `value` under `key`, in place of any value there."""
        if table._label not in self._bare_tables:
            self._require_bare(table)
        self._view.put(table._handle, key, value)

    def delete(self, table: ExactTable, key: Bytes) -> None:
        """Removes the value under `key`, if there is one."""
        self._view.delete(table._handle, key)

    def insert(self, table: NearTable, key: Key, value: Bytes) -> None:
        """Adds a record at `key`, after any that are there."""
        if table._label not in self._bare_tables:
            self._require_bare(table)
        self._view.insert(table._handle, _keys.encode(key, _key_type(table)), value)

    def remove(self, table: NearTable, key: Key) -> None:
        """Removes every record at `key`."""
        if key is None:
            raise TypeError("a key cannot be None")
        self.remove_range(table, key, key)

    def remove_record(self, table: NearTable, key: Key, value: Bytes) -> bool:
        """Removes the oldest record with both `key` and `value`, and says whether there was one."""
        return self._view.remove_record(table._handle, _keys.encode(key, _key_type(table)), value)

    def remove_range(
        self, table: NearTable | SeriesTable, start: Key | None, stop: Key | None
    ) -> None:
        """Removes the records from `start` to `stop`, both included. None leaves an end open.

        Given a whole series table, it removes them from every series.
        """
        self._view.remove_range(table._handle, _keys.encode_ends(start, stop, _key_type(table)))

    def commit(self) -> None:
        """Makes the changes visible and, unless it was begun with `durable=False`, durable."""
        self._view.commit(self._durable)
        self._has_ended = True

    def rollback(self) -> None:
        """Discards the changes. It does nothing once the transaction has ended."""
        self._view.close()
        self._has_ended = True

    def _require_bare(self, table: RecordTable) -> None:
        """Among rows, other bytes would fail every scan and join that met them."""
        if table._connection.has_columns(table.name):
            raise WrongTableKindError(f'table "{table.name}" has columns; add rows with load()')
        self._bare_tables.add(table._label)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        exception: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is not None:
            self.rollback()
        elif not self._has_ended:
            self.commit()


def _key_type(table: NearTable | SeriesTable) -> KeyType:
    try:
        return table.key_type
    except AttributeError:
        raise TypeError(f"this needs a near table, not {table!r}") from None


class RecordTable(Local):
    """A table of any kind. Each call reads the latest commit, or is a transaction of its own."""

    def __init__(
        self, connection: _native.Connection, handle: _native.Handle, label: Label
    ) -> None:
        self._label = label
        self._connection = connection
        self._handle = handle
        self._latest = Reader(connection.latest())

    @property
    def name(self) -> str:
        """The table's name."""
        return self._label.name

    def _write(self) -> Transaction:
        return Transaction(self._connection.write(None))

    def __len__(self) -> int:
        return self._latest._view.count(self._handle)

    def __bool__(self) -> bool:
        return not self._latest._view.is_empty(self._handle)

    def __repr__(self) -> str:
        return f"<dictdb.{type(self).__name__} {self.name!r}>"


class ExactTable(_native.Lookup, RecordTable, MutableMapping[bytes, bytes]):
    """A mapping of bytes to bytes, in no order, from `Database.exact_table`.

    Each change is a durable transaction, `update` included. An iterator reads one commit, so the
    table may be changed meanwhile.
    """

    def __new__(cls, connection: _native.Connection, handle: _native.Handle, label: Label) -> Self:
        return super().__new__(cls, connection, handle)

    def __setitem__(self, key: Bytes, value: Bytes) -> None:
        with self._write() as tx:
            tx.put(self, key, value)

    def __delitem__(self, key: Bytes) -> None:
        self.pop(key)

    def __iter__(self) -> Iterator[bytes]:
        return map(itemgetter(0), self._latest.items(self))

    def get(self, key: Bytes, default: Any = None, /) -> Any:
        """The value under `key`, or `default`."""
        return self._latest.get(self, key, default)

    def get_many(self, keys: Iterable[Bytes]) -> list[bytes | None]:
        """The values under `keys` in one commit, in their order."""
        return self._latest.get_many(self, keys)

    def items(self) -> ItemsView[bytes, bytes]:
        """A view of the keys and values."""
        return _Items(self)

    def values(self) -> ValuesView[bytes]:
        """A view of the values."""
        return _Values(self)

    def pop(self, key: Bytes, default: Any = _NO_DEFAULT, /) -> Any:
        """Removes the value under `key` and returns it, in one transaction."""
        with self._write() as tx:
            if (value := tx.get(self, key)) is not None:
                tx.delete(self, key)
                return value
        if default is _NO_DEFAULT:
            raise KeyError(key)
        return default

    def popitem(self) -> tuple[bytes, bytes]:
        """Removes some key and its value and returns them, in one transaction."""
        with self._write() as tx:
            for key, value in tx._view.items(self._handle, 1):
                tx.delete(self, key)
                return key, value
        raise KeyError("the table is empty")

    def setdefault(self, key: Bytes, default: Bytes, /) -> bytes:
        """The value under `key`, which becomes `default` if there is none, in one transaction."""
        with self._write() as tx:
            if (value := tx.get(self, key)) is not None:
                return value
            tx.put(self, key, default)
            return bytes(default)

    def update(self, other: Any = (), /) -> None:
        """Stores a mapping or pairs, all or nothing."""
        if hasattr(other, "items"):
            other = other.items()
        elif hasattr(other, "keys"):
            other = [(key, other[key]) for key in other.keys()]  # noqa: SIM118
        with self._write() as tx:
            for key, value in other:
                tx.put(self, key, value)

    def clear(self) -> None:
        """Removes every record, without reading them."""
        # This fails if the table was dropped, when its name may be another's.
        self._latest._view.is_empty(self._handle)
        self._connection.clear_table(self.name)


class _Items(ItemsView[bytes, bytes]):
    _mapping: ExactTable

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        return self._mapping._latest.items(self._mapping)


class _Values(ValuesView[bytes]):
    _mapping: ExactTable

    def __iter__(self) -> Iterator[bytes]:
        return map(itemgetter(1), self._mapping._latest.items(self._mapping))

    def __contains__(self, value: object) -> bool:
        return any(own == value for own in self)


class OrderedTable(RecordTable):
    """A table whose keys are numbers or times.

    Attributes:
        key_type: "int", "uint", "float", "time" or "time-ns".
    """

    def __init__(
        self,
        connection: _native.Connection,
        handle: _native.Handle,
        label: Label,
        key_type: KeyType,
    ) -> None:
        super().__init__(connection, handle, label)
        self.key_type = key_type


class NearTable(OrderedTable):
    """Records in order of a number or a time, from `Database.near_table` or `SeriesTable.series`.

    A key may repeat. A time is given as a datetime, which is in UTC if it names no zone, or as a
    count of the table's unit since 1970. It comes back as a datetime in UTC, or as a count if the
    unit is the nanosecond or the year is beyond a datetime's.
    """

    def insert(self, key: Key, value: Bytes) -> None:
        """Adds a record at `key`, after any that are there."""
        with self._write() as tx:
            tx.insert(self, key, value)

    def remove(self, key: Key) -> None:
        """Removes every record at `key`."""
        with self._write() as tx:
            tx.remove(self, key)

    def remove_record(self, key: Key, value: Bytes) -> bool:
        """Removes the oldest record with both `key` and `value`, and says whether there was one."""
        with self._write() as tx:
            return tx.remove_record(self, key, value)

    def remove_range(self, start: Key | None, stop: Key | None) -> None:
        """Removes the records from `start` to `stop`, both included. None leaves an end open."""
        with self._write() as tx:
            tx.remove_range(self, start, stop)

    def near(self, key: Key, within: Distance) -> Records:
        """The keys and values within a distance of `key`, inclusive, in the order of `range`."""
        return self._latest.near(self, key, within)

    def nearest(self, key: Key, count: int = 1) -> Records:
        """The `count` closest keys and their values. Of two equally far, the lower is first."""
        return self._latest.nearest(self, key, count)

    def range(
        self,
        start: Key | None = None,
        stop: Key | None = None,
        *,
        reverse: bool = False,
        limit: int | None = None,
    ) -> Records:
        """The keys and values from `start` to `stop`, both included, and at most `limit` of them.

        They come in order of key and then of insertion, or in exactly the reverse.
        """
        return self._latest.range(self, start, stop, reverse=reverse, limit=limit)

    def __iter__(self) -> Records:
        return self.range()

    def __contains__(self, key: Key) -> bool:
        return self._latest.contains(self, key)


class SeriesTable(OrderedTable):
    """Many near tables in one, each under a name, from `Database.series_table`."""

    def series(self, name: str | bytes) -> NearTable:
        """One series. This reads and creates nothing: a series exists while it has a record."""
        handle = self._handle.series(name.encode() if isinstance(name, str) else name)
        return NearTable(self._connection, handle, self._label, self.key_type)

    def series_names(self) -> list[bytes]:
        """The names of the series that have a record, in no stated order."""
        return self._latest.series_names(self)

    def remove_range(self, start: Key | None, stop: Key | None) -> None:
        """Removes the records from `start` to `stop`, both included, from every series."""
        with self._write() as tx:
            tx.remove_range(self, start, stop)
