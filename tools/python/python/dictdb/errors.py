"""Exceptions and warnings. Each exception is a `dictdb.Error`, and the built-in one that fits."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Iterable

# The library's messages name options as the command line spells them.
_SWITCH = re.compile(
    r"--(keep-spaces|no-header|no-quotes|one-to-one|replace|round-keys|strict)(?![\w-])"
)
_OPTION = re.compile(
    r"--(also|at-least|by|comments|date-order|decimal|encoding|format|key-type|key|missing|nearest"
    r"|near|separator|series|skip-footer|skip|time-format|time-unit|time-zone|value|within)"
    r"(?![\w-])(?: (COL|\d+|dmy|mdy|comma|point|always|never|tab|whitespace|csv|time-ns|time"
    r"|float|u?int|[mun]?s|excel)(?![\w-]))?"
)


def _respell(message: str) -> str:
    """Turns `--date-order dmy` into `date_order='dmy'`."""

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[2] or ""
        is_word = value.islower()
        return f"{name}={value!r}" if is_word else f"{name}={value}"

    message = _SWITCH.sub(lambda flag: flag[1].replace("-", "_") + "=True", message)
    return _OPTION.sub(keyword, message).replace("another with --table", "another table")


class Error(Exception):
    """The base of all of dictdb's exceptions."""


class ArgumentError(Error, ValueError):
    """An argument has no meaning, or does not suit the table. Nothing was changed."""

    def __init__(self, message: str) -> None:
        super().__init__(_respell(message))


class InputError(Error, ValueError):
    """A file or a frame is malformed, ambiguous or of a type that is refused.

    Attributes:
        line: The line at fault in a text file, from 1.
    """

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(_respell(message))
        self.line = line


class TooLargeError(Error, ValueError):
    """A key, a value, a name or a transaction is past its limit. Nothing was changed."""


class NoSuchTableError(Error, LookupError):
    """The table does not exist, or was dropped."""


class TableExistsError(Error):
    """Another table has the name."""


class WrongTableKindError(Error, TypeError):
    """The table exists with another kind or key type."""


class FileError(Error, OSError):
    """The system refused a call, or a file is in the way."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or a folder does not exist."""


class NotADatabaseError(Error):
    """The path names something other than a dictdb file. It was left untouched."""


class UnsupportedError(Error):
    """A later release wrote the file, in a way that this one cannot read."""


class DamagedError(Error):
    """A page, a log or a row is not as it was written. A backup or `dictdb salvage` will help."""


class LockedError(Error):
    """Another writer has the database open, or another thread's write outlasted the timeout."""


class ReadOnlyError(Error):
    """The database was opened read-only."""


class PoisonedError(Error):
    """An earlier failure stopped all writing. Reads go on; open the database again to write."""


class OutOfMemoryError(Error, MemoryError):
    """The system refused memory or address space."""


class ClosedError(Error, ValueError):
    """The database, the snapshot or the stream is closed, or the transaction has ended."""


class InheritedError(Error, RuntimeError):
    """A forked child used what its parent had opened. It must open the database again."""


class DeadlockError(Error, RuntimeError):
    """The call would wait for a transaction or a load that this same thread has open."""


class WrongThreadError(Error, RuntimeError):
    """A transaction was used outside its thread, or a stream by two threads at once."""


class DataWarning(UserWarning):
    """A load or a join skipped, padded or assumed something."""

    def __init__(self, message: str) -> None:
        super().__init__(_respell(message))


def warn(messages: Iterable[str]) -> None:
    """Issues each message as a `DataWarning`, from the nearest line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(DataWarning(message), stacklevel=level)
