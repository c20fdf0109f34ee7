"""Near keys and distances as the native module takes them: times are counts of a unit."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from typing import Any, Literal

from dictdb.errors import ArgumentError

KeyType = Literal["int", "uint", "float", "time", "time-ns"]
Key = int | float | datetime
Distance = int | float | timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_MICROSECOND = timedelta(microseconds=1)
_NANOS_IN_UNIT = {"time": 1000, "time-ns": 1}


def as_nanos(value: object) -> int | None:
    """The nanoseconds in a duration of Python, pandas or NumPy. None for anything else."""
    if isinstance(value, timedelta):
        micros = (value.days * 86_400 + value.seconds) * 1_000_000 + value.microseconds
        return micros * 1000 + int(getattr(value, "nanoseconds", 0))
    return _numpy_nanos(value, "m")


def _nanos_since_epoch(value: object) -> int | None:
    """A time without a zone is in UTC."""
    if not isinstance(value, datetime):
        return _numpy_nanos(value, "M")
    if value != value:
        raise ArgumentError("NaT is not a time")
    aware = value.replace(tzinfo=timezone.utc) if value.tzinfo is None else value
    return (aware - _EPOCH) // _MICROSECOND * 1000 + int(getattr(value, "nanosecond", 0))


def _numpy_nanos(value: Any, kind: str) -> int | None:
    if getattr(getattr(value, "dtype", None), "kind", None) != kind:
        return None
    if value != value:
        raise ArgumentError("NaT is not a time")
    # In two parts, as nanoseconds overflow after 292 years.
    seconds = value.astype(f"{kind}8[s]")
    rest = (value - seconds).astype("m8[ns]")
    return int(seconds.astype("i8")) * 10**9 + int(rest.astype("i8"))


def encode(key: Key, key_type: KeyType) -> int | float:
    """Refuses a time that is finer than the table's keys, rather than round it."""
    unit = _NANOS_IN_UNIT.get(key_type)
    if unit is None or (nanos := _nanos_since_epoch(key)) is None:
        return key  # type: ignore[return-value]  # The native module refuses other types.
    if nanos % unit:
        raise ArgumentError(f"{key} is finer than the table's keys, which are microseconds")
    return nanos // unit


def encode_ends(
    start: Key | None, stop: Key | None, key_type: KeyType
) -> tuple[int | float | None, int | float | None]:
    """The ends of a range, of which either may be open."""
    return (
        None if start is None else encode(start, key_type),
        None if stop is None else encode(stop, key_type),
    )


def encode_distance(distance: Distance, key_type: KeyType) -> int | float:
    """Rounds down to the table's unit, which changes no answer."""
    unit = _NANOS_IN_UNIT.get(key_type)
    count: Any = distance
    if unit is not None:
        if (nanos := as_nanos(distance)) is None:
            raise TypeError(f"a distance between times is a timedelta, not {distance!r}")
        count = nanos // unit
    if count < 0:
        raise ArgumentError(f"a distance cannot be negative, as {distance} is")
    return count  # type: ignore[no-any-return]


def decode(records: Iterator[tuple[Any, bytes]], key_type: KeyType) -> Iterator[tuple[Any, bytes]]:
    """Microseconds become datetimes in UTC. Nanoseconds, which those cannot hold, stay numbers."""
    if key_type != "time":
        return records
    return ((_as_time(micros), value) for micros, value in records)


def _as_time(micros: int) -> datetime | int:
    try:
        return _EPOCH + micros * _MICROSECOND
    except OverflowError:
        return micros
