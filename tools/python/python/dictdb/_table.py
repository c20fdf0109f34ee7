"""A table with columns, and its joins."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Context, Decimal
from typing import TYPE_CHECKING, Any, Literal

from dictdb import _frames, _native
from dictdb._keys import KeyType, as_nanos
from dictdb._progress import Progress
from dictdb._records import Local
from dictdb._stream import Stream
from dictdb.errors import ArgumentError, InputError, NoSuchTableError, warn

if TYPE_CHECKING:
    import pandas
    import polars

Tolerance = str | int | float | Decimal | timedelta
TextKey = str | int | float | Decimal | date | timedelta
Columns = str | Sequence[str] | None


# More than any decimal column has.
_ALL_DIGITS = Context(prec=100)
# How a null names a series, in the stored format.
_NULL_NAME = b"\xff"


class Table(Local):
    """Rows with columns, from `Database.load` or `Database.table`.

    It is only a name: each call reads the latest commit, and that one commit throughout. A table
    that no load made has the columns `key` and `value`.

    Attributes:
        name: The table's name.
    """

    def __init__(self, connection: _native.Connection, name: str) -> None:
        self.name = name
        self._connection = connection
        self._native = _native.Table(connection, name, warn)

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self._native.describe()[0]

    @property
    def key(self) -> str:
        """The column that it was loaded by, as `near` or `key`."""
        return self._native.describe()[1]

    @property
    def by(self) -> list[str]:
        """The columns that name a series."""
        return self._native.describe()[2]

    @property
    def kind(self) -> Literal["exact", "near", "series"]:
        """Whether it was loaded with `key`, with `near`, or with `near` and `by`."""
        return self._entry()[0]

    @property
    def key_type(self) -> KeyType | None:
        """How its keys are stored, unless it is exact."""
        return self._entry()[1]

    @property
    def schema(self) -> Any:
        """The columns, as a `pyarrow.Schema`."""
        return _frames.require("pyarrow").schema(self._native.empty())

    def asof(
        self,
        left: Any,
        on: str | None = None,
        *,
        by: Columns = None,
        tolerance: float | timedelta | None = None,
        direction: Literal["backward", "forward", "nearest"] = "backward",
        allow_exact_matches: bool = True,
        suffixes: Sequence[str | None] = ("_x", "_y"),
        progress: Progress = None,
    ) -> Any:
        """Gives each left row the stored row before it, after it or nearest to it.

        The answer is that of `pandas.merge_asof(left, stored)`, but neither side has to be sorted,
        and only the stored rows that match are read. A null key matches nothing.

        Args:
            left: A pandas or Polars frame, a PyArrow table, batch or reader, any other Arrow
                stream, or the path of a Parquet file.
            on: The left key column, by default the one with the table's own name. Under any other
                name, the result has both keys.
            by: The left columns that must equal the table's `by`. By default, those of its names.
            tolerance: The greatest distance of a match.
            direction: "backward" takes the last row at or before the key, "forward" the first at
                or after it, and "nearest" the closer of those, or at a tie the earlier.
            allow_exact_matches: Whether an equal key matches.
            suffixes: What the left and the stored column get, where their names clash.
            progress: As for `Database.load`.

        Returns:
            The left rows in their order, with the table's columns, in the kind of frame that was
            given. A path, or a stream of no kind named above, gives a `Stream`.
        """
        columns, key, stored_by = self._native.describe()
        on, by = key if on is None else on, stored_by if by is None else _left_by(by, stored_by)
        if isinstance(suffixes, str) or len(suffixes) != 2:
            raise ArgumentError(f"suffixes must be a pair, not {suffixes!r}")
        endings = suffixes[0] or "", suffixes[1] or ""
        request = {
            "on": on,
            "by": by,
            "tolerance": _gap(tolerance),
            "direction": direction,
            "allow_exact_matches": allow_exact_matches,
            "suffixes": endings,
        }
        if not _frames.is_a(left, "pandas", "DataFrame"):
            rows = self._native.asof(_frames.source(left), request)
            return Stream(rows, self.name, progress)._like(left)

        from dictdb import _pandas

        left = _pandas.with_columns(left, [on, *by])
        # Under other names than the table's, its key is kept, and tells which rows matched.
        aliases = [_unused(f"left {name}", columns) for name in (on, *by)]
        request["on"], *request["by"] = aliases
        names = dict(zip(aliases, (on, *by), strict=True))
        sent = _pandas.narrow(left, names)
        stored = self._asof_by_aliases(sent, request, names, progress)
        pairs = zip([key, *stored_by], [on, *by], strict=True)
        shared = [own for own, name in pairs if own == name]
        right = _pandas.found(
            stored.drop_columns(shared), self._empty(), stored[key], keeps_digits=False
        )
        return _pandas.side_by_side(left, right, endings)

    def join(
        self,
        left: Any,
        on: str | None = None,
        *,
        by: Columns = None,
        within: Tolerance | None = None,
        nearest: int | None = None,
        keep_unmatched: bool = False,
        direction: Literal["both", "backward", "forward"] = "both",
        allow_exact_matches: bool = True,
        ties: bool = False,
        at_least: Tolerance | None = None,
        also: Mapping[Any, Tolerance] | None = None,
        one_to_one: bool = False,
        progress: Progress = None,
    ) -> Any:
        """Pairs each left row with the stored rows that are close to it, as `dictdb join` does.

        Keys and tolerances are compared as the decimals that they print as: 100.0 and 100.2 are
        both within 0.1 of 100.1. A float32 counts as the float64 of the same value.

        Args:
            left: As for `asof`.
            on: The left key column, by default the one with the table's own name.
            by: As for `asof`.
            within: The greatest distance: a number, a timedelta, or text such as "5ppm", "0.1%"
                or "1h30m".
            nearest: Keeps this many of the closest rows, closest first.
            keep_unmatched: Whether left rows that match nothing are given too.
            direction: Where to look from the left key.
            allow_exact_matches: Whether an equal key matches.
            ties: Whether to keep, too, every row that is as close as the last of the nearest.
            at_least: A floor under a relative tolerance.
            also: Further columns that must be close, each with its tolerance. A column is a name,
                or a pair of the left name and the table's.
            one_to_one: Uses no row of either side twice, and takes the closest pairs first.
            progress: As for `Database.load`.

        Returns:
            A row for each match, in the left rows' order and as the kind of frame that `asof`
            would give: the left columns, the table's, and `difference`, which is the table's key
            minus the left one, in seconds for times. Where names clash, the table's column
            becomes `TABLE.NAME`.
        """
        columns, key, stored_by = self._native.describe()
        on, by = key if on is None else on, stored_by if by is None else _left_by(by, stored_by)
        conditions = _conditions(also)
        request = {
            "on": on,
            "by": by,
            "within": None if within is None else _text(within),
            "at_least": None if at_least is None else _text(at_least),
            "nearest": nearest,
            "ties": ties,
            "direction": direction,
            "allow_exact_matches": allow_exact_matches,
            "also": [(own, stored, _text(gap)) for own, stored, gap in conditions],
            "one_to_one": one_to_one,
            "keep_unmatched": keep_unmatched,
        }
        if nearest is not None and nearest < 1:
            raise ArgumentError(f"nearest must be at least 1, not {nearest}")
        if not _frames.is_a(left, "pandas", "DataFrame"):
            rows = self._native.join(_frames.source(left), request)
            return Stream(rows, self.name, progress)._like(left)

        from dictdb import _pandas

        needed = [on, *by, *(own for own, _, _ in conditions)]
        left = _pandas.with_columns(left, needed)
        request["on"], request["by"] = str(on), [str(name) for name in by]
        sent = _pandas.outline(left, needed, _unused("row", [*columns, *left.columns]))
        joined = Stream(self._native.join(_frames.source(sent), request), self.name, progress)
        return _pandas.paired(left, joined.to_arrow(), columns, self._empty())

    def scan(
        self,
        start: TextKey | None = None,
        stop: TextKey | None = None,
        *,
        series: object = None,
        progress: Progress = None,
    ) -> Stream:
        """The rows with keys from `start` to `stop`, both included, or all rows.

        They come series by series, in order of key and then of loading. An exact table's come in
        no order. `series` chooses one, by a value or by a tuple with one for each column of `by`.
        In a tuple, None stands for null. A time without a zone is in that of the table's keys.
        """
        first, last = (None if end is None else _bound(end) for end in (start, stop))
        values = () if series is None else series if isinstance(series, tuple) else (series,)
        names = [_NULL_NAME if value is None else _name(value) for value in values]
        rows = self._native.range(first, last, names)
        return Stream(rows, self.name, progress)

    def get(self, key: TextKey | bytes) -> Stream:
        """The rows with this key, of which an exact table has at most one."""
        if self.kind != "exact":
            return Stream(
                self._native.get(key if isinstance(key, bytes) else _bound(key).encode()), self.name
            )
        if isinstance(key, float | Decimal):
            key = format(Decimal(str(key)).normalize(_ALL_DIGITS), "f")
        return Stream(self._native.get(_name(key)), self.name)

    def to_arrow(self, *, progress: Progress = None) -> Any:
        """All rows, as a `pyarrow.Table`, in the order of `scan`."""
        return self.scan(progress=progress).to_arrow()

    def to_pandas(self, *, progress: Progress = None) -> pandas.DataFrame:
        """All rows, as a pandas frame, in the order of `scan`."""
        return self.scan(progress=progress).to_pandas()

    def to_polars(self, *, progress: Progress = None) -> polars.DataFrame:
        """All rows, as a Polars frame, in the order of `scan`."""
        return self.scan(progress=progress).to_polars()

    def to_parquet(self, path: str | os.PathLike[str], *, progress: Progress = None) -> int:
        """Writes all rows to a Parquet file, and returns how many there are."""
        return self.scan(progress=progress).to_parquet(path)

    def _asof_by_aliases(
        self, left: Any, request: dict[str, Any], names: Mapping[str, str], progress: Progress
    ) -> Any:
        """The table's columns of a join. Messages call each left one by its name, not its alias."""

        def renamed(message: str) -> str:
            for alias, name in names.items():
                message = message.replace(f'"{alias}"', f'"{name}"')
            return message

        table = _native.Table(self._connection, self.name, lambda it: warn(map(renamed, it)))
        try:
            joined = Stream(table.asof(_frames.source(left), request), self.name, progress)
            return joined.to_arrow().drop_columns(left.column_names)
        except InputError as error:
            raise InputError(renamed(str(error))) from None

    def _empty(self) -> Any:
        """A `pyarrow.Table` with its columns and their categories, and no rows."""
        return _frames.require("pyarrow").table(self._native.empty())

    def _entry(self) -> tuple[Literal["exact", "near", "series"], KeyType | None]:
        for name, kind, key_type in self._connection.tables():
            if name == self.name:
                return kind, key_type
        raise NoSuchTableError(f'there is no table "{self.name}"')

    def __len__(self) -> int:
        kind, key_type = self._entry()
        handle = self._connection.open_table(self.name, key_type, kind == "series", False)
        return self._connection.latest().count(handle)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.scan().__arrow_c_stream__()

    def __repr__(self) -> str:
        return f"<dictdb.Table {self.name!r}>"


def _left_by(by: str | Sequence[str], stored: list[str]) -> list[str]:
    """In the table's order. Columns pair up by name if all of them can, and else by position."""
    given = _frames.names(by)
    if len(given) != len(stored):
        raise ArgumentError(f"by={given} does not suit a table that was loaded with by={stored}")
    if set(given) == set(stored):
        return stored
    if any(name in stored and name != own for name, own in zip(given, stored, strict=True)):
        raise ArgumentError(f"by={given} has other names than the table's, so order it as {stored}")
    return given


def _conditions(also: Mapping[Any, Tolerance] | None) -> list[tuple[str, str, Tolerance]]:
    """Each one's left column, stored column and tolerance."""
    if not isinstance(also, Mapping | None):
        raise TypeError(f"also maps columns to tolerances, as in {{'rt': 0.2}}; it is not {also!r}")
    pairs = {(n, n) if isinstance(n, str) else n: gap for n, gap in (also or {}).items()}
    return [(own, stored, gap) for (own, stored), gap in pairs.items()]


def _unused(name: str, taken: list[str]) -> str:
    while name in taken:
        name += "'"
    return name


def _gap(tolerance: Any) -> int | float | tuple[int, int] | None:
    """A duration becomes seconds and nanoseconds."""
    if tolerance is None:
        return None
    nanos = as_nanos(tolerance)
    if nanos is None and (isinstance(tolerance, bool) or not isinstance(tolerance, numbers.Real)):
        raise TypeError(f"a tolerance is a number or a timedelta, not {tolerance!r}")
    if not (tolerance if nanos is None else nanos) >= 0:
        raise ArgumentError(f"a tolerance must be at least 0, not {tolerance}")
    if nanos is not None:
        return divmod(nanos, 10**9)
    return min(int(tolerance), 2**64 - 1) if hasattr(tolerance, "__index__") else float(tolerance)


def _name(value: object) -> bytes:
    """A value as it names a series or an exact key. One with several spellings is refused."""
    if isinstance(value, bytes):
        return value
    if isinstance(value, bool) or _frames.is_a(value, "numpy", "bool_"):
        return str(value).lower().encode()
    if isinstance(value, datetime) or as_nanos(value) is not None:
        raise ArgumentError(f"give {value!r} as text: a time in ISO 8601, or a duration's seconds")
    if not isinstance(value, str | numbers.Number | date):
        raise TypeError(f"expected one value, such as text or a number, not {value!r}")
    return str(value).encode()


def _bound(key: object) -> str:
    """An end of a range. Keys that are durations are written in seconds."""
    nanos = as_nanos(key)
    return _text(key) if nanos is None else f"{nanos}e-9"


def _text(value: object) -> str:
    """A key or a tolerance, as the command line would be given it."""
    if (nanos := as_nanos(value)) is not None:
        return f"{nanos}ns"
    return value.isoformat() if isinstance(value, date) else str(value)
