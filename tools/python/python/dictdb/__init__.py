"""As-of and tolerance joins of DataFrames against crash-safe tables on disk.

    with dictdb.open("market.dictdb") as db:
        quotes = db.load("quotes", quotes_frame, near="time", by="ticker")
        quotes.asof(trades_frame)

Start at `open` and `Database`. pandas, Polars and PyArrow are each optional.
"""

from dictdb._database import Database, ReadOptions, open
from dictdb._native import VERSION as __version__
from dictdb._records import ExactTable, NearTable, SeriesTable, Snapshot, Transaction
from dictdb._stream import Stream
from dictdb._table import Table
from dictdb.errors import (
    ArgumentError,
    ClosedError,
    DamagedError,
    DataWarning,
    DeadlockError,
    Error,
    FileError,
    InheritedError,
    InputError,
    LockedError,
    MissingFileError,
    NoSuchTableError,
    NotADatabaseError,
    OutOfMemoryError,
    PoisonedError,
    ReadOnlyError,
    TableExistsError,
    TooLargeError,
    UnsupportedError,
    WrongTableKindError,
    WrongThreadError,
)

__all__ = [
    "ArgumentError",
    "ClosedError",
    "DamagedError",
    "DataWarning",
    "Database",
    "DeadlockError",
    "Error",
    "ExactTable",
    "FileError",
    "InheritedError",
    "InputError",
    "LockedError",
    "MissingFileError",
    "NearTable",
    "NoSuchTableError",
    "NotADatabaseError",
    "OutOfMemoryError",
    "PoisonedError",
    "ReadOnlyError",
    "ReadOptions",
    "SeriesTable",
    "Snapshot",
    "Stream",
    "Table",
    "TableExistsError",
    "TooLargeError",
    "Transaction",
    "UnsupportedError",
    "WrongTableKindError",
    "WrongThreadError",
    "__version__",
    "open",
]
