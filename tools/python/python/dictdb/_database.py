"""An open database."""

from __future__ import annotations

import atexit
import os
import time
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from dictdb import _frames, _native
from dictdb._keys import KeyType
from dictdb._progress import Progress, reporting
from dictdb._records import (
    ExactTable,
    Label,
    Local,
    NearTable,
    SeriesTable,
    Snapshot,
    Transaction,
)
from dictdb._table import Table
from dictdb.errors import (
    ArgumentError,
    DamagedError,
    DataWarning,
    LockedError,
    NoSuchTableError,
    WrongTableKindError,
    warn,
)

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

_KEY_TYPES: dict[object, KeyType] = {int: "int", float: "float", datetime: "time"}
_LOCK_POLL_SECONDS = 0.01

_connections: weakref.WeakSet[_native.Connection] = weakref.WeakSet()


@atexit.register
def _close_all() -> None:
    with ExitStack() as stack:
        stack.callback(_native.note_exit)
        for connection in list(_connections):
            stack.callback(connection.close)


os.register_at_fork(after_in_child=_native.note_fork)


class ReadOptions(TypedDict, total=False):
    """How `Database.load` reads a text file. Each is the command line's flag of that name."""

    format: Literal["csv", "tsv", "jsonl", "mdb", "cdb"]
    encoding: str
    separator: str
    skip: int
    skip_footer: int
    comments: Literal["auto", "always", "never"]
    no_header: bool
    no_quotes: bool
    keep_spaces: bool
    strict: bool
    missing: Sequence[str]
    decimal: Literal["point", "comma"]
    date_order: Literal["dmy", "mdy"]
    time_format: str
    time_unit: Literal["s", "ms", "us", "ns", "excel"]
    time_zone: str
    round_keys: bool


def open(
    path: str | os.PathLike[str],
    *,
    read_only: bool = False,
    create: bool = True,
    lock_timeout: float = 0,
    buffer_bytes: int | None = None,
) -> Database:
    """Opens a database. If it was not closed, it is recovered from its logs.

    Args:
        path: The data file.
        read_only: Whether only to read. Any number of readers can work beside one writer.
        create: Whether a writer makes a missing file.
        lock_timeout: How many seconds to wait for another writer to close the database.
        buffer_bytes: The size of a write buffer, 32 MiB by default. A load takes six times this.

    Raises:
        LockedError: Another writer has it open.
        NotADatabaseError: The file is something else. It is left as it is.
    """
    deadline = time.monotonic() + lock_timeout
    while True:
        try:
            return Database(_native.Connection(os.fspath(path), read_only, create, buffer_bytes))
        except LockedError:
            if not time.monotonic() < deadline:
                raise
        # Here rather than in the engine, so that Ctrl-C ends the wait.
        time.sleep(_LOCK_POLL_SECONDS)


class Database(Local):
    """An open database, from `dictdb.open`. Threads may share it; a forked child may not.

    It is closed by `close`, at the end of a `with` block, once nothing refers to it or its
    tables, or when the interpreter exits.
    """

    def __init__(self, connection: _native.Connection) -> None:
        self._connection = connection
        self._labels: weakref.WeakSet[Label] = weakref.WeakSet()
        _connections.add(connection)

    @property
    def path(self) -> Path:
        """The data file's absolute path."""
        return self._connection.path

    @property
    def closed(self) -> bool:
        """Whether it has been closed, or was inherited by a fork."""
        return not self._connection.is_open

    def close(self) -> None:
        """Makes every commit durable, and leaves one file. Open transactions are rolled back.

        It waits for no other thread. One that is at work gets `ClosedError`, and the file stays
        locked until then.
        """
        self._connection.close()

    def load(
        self,
        name: str,
        source: Any,
        *,
        near: str | None = None,
        key: str | None = None,
        by: str | Sequence[str] | None = None,
        replace: bool = False,
        key_type: KeyType | None = None,
        value: str | None = None,
        progress: Progress = None,
        **options: Unpack[ReadOptions],
    ) -> Table:
        """Adds rows to a table, which is created if need be, all or nothing and durably.

        The rows need not be sorted, or fit in memory. Those without a key are skipped with a
        `DataWarning`. Ctrl-C leaves the table as it was.

        Args:
            name: The table.
            source: A frame, any Arrow stream, or the path of a Parquet file or of any file that
                the command line reads. Columns keep their types; a text file's are text.
            near: The column of numbers or times that joins will match on.
            key: Instead of `near`, a column to look rows up by. The last row of a key wins.
            by: The columns, such as a ticker, whose values must be equal in a join.
            replace: Whether the rows take the place of the table's.
            key_type: The type of a text file's near keys. By default it comes from the column.
            value: Stores just this column, for `exact_table` or `near_table` to read.
            progress: True or False to show progress or not, or a function to call with a phase,
                what is done and the total. By default, long work shows it if someone is watching.
            **options: How to read a text file, where its content does not say.

        Raises:
            InputError: The source is malformed or ambiguous, or has a type that is refused.
        """
        request = {
            "near": near,
            "key": key,
            "by": _frames.names(by),
            "replace": replace,
            "key_type": key_type,
            "value": value,
            "options": options,
        }
        table = Table(self._connection, name)
        if _frames.is_a(source, "pandas", "DataFrame") and not replace and name in self.tables():
            from dictdb import _pandas

            source = _pandas.without_blank_types(_pandas.to_arrow(source))
        with reporting(progress, name) as report:
            warnings = table._native.load(_frames.source(source), request, report)
        try:
            warn(warnings)
        except DataWarning as error:
            # A filter has made it an error, and whoever loaded again would double the rows.
            raise DataWarning(f"{error}; the load was committed all the same") from None
        return table

    def table(self, name: str) -> Table:
        """An existing table of any kind, as rows with columns."""
        table = Table(self._connection, name)
        table._native.describe()
        return table

    def tables(self) -> list[str]:
        """The names of the tables, in order."""
        return [name for name, _, _ in self._connection.tables()]

    def exact_table(self, name: str, *, create: bool = True) -> ExactTable:
        """A table as a mapping of bytes to bytes. A writer creates it if it is missing."""
        handle = self._connection.open_table(name, None, False, create)
        return ExactTable(self._connection, handle, self._label(name))

    def near_table(
        self, name: str, key_type: KeyType | type | None = None, *, create: bool = True
    ) -> NearTable:
        """A table of records in order of key. A writer creates it, given a `key_type`.

        That is "int", "uint", "float", "time" (microseconds) or "time-ns", or one of the types
        `int`, `float` and `datetime`.
        """
        key_type = self._key_type(name, key_type)
        handle = self._connection.open_table(name, key_type, False, create)
        return NearTable(self._connection, handle, self._label(name), key_type)

    def series_table(
        self, name: str, key_type: KeyType | type | None = None, *, create: bool = True
    ) -> SeriesTable:
        """Many near tables in one, each under a name. The arguments are those of `near_table`."""
        key_type = self._key_type(name, key_type)
        handle = self._connection.open_table(name, key_type, True, create)
        return SeriesTable(self._connection, handle, self._label(name), key_type)

    def read(self) -> Snapshot:
        """Takes a snapshot of every commit so far. It never waits for a writer."""
        return Snapshot(self._connection.read())

    def write(self, *, durable: bool = True, timeout: float | None = None) -> Transaction:
        """Begins a transaction, once no other thread has one or a load.

        Args:
            durable: If False, the commit does not wait for the disk. It outlasts a crash of the
                program, and after `sync` a power cut too.
            timeout: How many seconds to wait for other threads, before raising `LockedError`.

        Raises:
            DeadlockError: This thread has a transaction already.
        """
        if timeout is not None and not timeout >= 0:
            raise ArgumentError(f"timeout must be at least 0, not {timeout}")
        limit = None if timeout is None else timedelta(seconds=min(timeout, 1e12))
        return Transaction(self._connection.write(limit), durable=durable)

    def sync(self) -> None:
        """Makes every commit so far durable."""
        self._connection.sync()

    def clear_table(self, name: str) -> None:
        """Removes all of a table's records, and keeps its columns."""
        self._connection.clear_table(name)

    def drop_table(self, name: str) -> None:
        """Removes a table. Snapshots that were taken before still have it."""
        self._connection.drop_table(name)

    def rename_table(self, name: str, new_name: str) -> None:
        """Renames a table. Exact, near and series tables follow; a `Table` is only a name."""
        self._connection.rename_table(name, new_name)
        for label in list(self._labels):
            if label.name == name:
                label.name = new_name

    def compact(self, *, progress: Progress = None) -> None:
        """Merges every table into one level and shrinks the file, in place."""
        with reporting(progress, self.path.name) as report:
            self._connection.compact(report)

    def check(self, *, progress: Progress = None) -> None:
        """Verifies every checksum and structure, and raises `DamagedError` with all it finds."""
        with reporting(progress, self.path.name) as report:
            problems = self._connection.check(report)
        if problems:
            raise DamagedError("\n".join(problems))

    def backup(self, destination: str | os.PathLike[str], *, progress: Progress = None) -> None:
        """Copies one commit into a new, compact database. Writes can go on meanwhile."""
        with reporting(progress, self.path.name) as report:
            self._connection.backup(os.fspath(destination), report)

    def _key_type(self, name: str, given: KeyType | type | None) -> KeyType:
        if isinstance(given, str):
            return given
        if given is not None:
            if given not in _KEY_TYPES:
                raise ArgumentError(f"a key is an int, a float or a datetime, not {given!r}")
            return _KEY_TYPES[given]
        for table, _, key_type in self._connection.tables():
            if table == name:
                if key_type is None:
                    raise WrongTableKindError(f'table "{name}" is exact')
                return key_type
        raise NoSuchTableError(f'there is no table "{name}"; a key_type is needed to create it')

    def _label(self, name: str) -> Label:
        self._labels.add(label := Label(name))
        return label

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<dictdb.Database {str(self.path)!r}{', closed' if self.closed else ''}>"
