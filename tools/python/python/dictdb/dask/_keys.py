"""Keys as NumPy's numbers, and the hash of a series."""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Array = NDArray[Any]

_NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def is_present(values: Any) -> Any:
    """Which values are neither null nor NaN."""
    return pc.invert(pc.is_null(values, nan_is_null=True))


def number_type(kind: Any) -> Any:
    """The Arrow type of the numbers that keys of a type are."""
    return pa.type_for_alias(f"int{kind.bit_width}") if pa.types.is_temporal(kind) else kind


def as_numbers(keys: Any) -> Array:
    """Keys, of which none is null. A time is a count of its unit."""
    return np.asarray(keys.cast(number_type(keys.type)))


def as_keys(numbers: Iterable[float], kind: Any) -> Any:
    """The reverse of `as_numbers`."""
    return pa.array(np.array(numbers, number_type(kind).to_pandas_dtype())).cast(kind)


def series_hashes(by: Iterable[Any], rows: int) -> Array:
    """A hash for each row, which is part of the stored format and must never change.

    Values that name one series in a file have one hash, whatever their width, unit or encoding.
    """
    hashes = np.zeros(rows, np.uint64)
    for column in by:
        hashes = _mix(hashes + _codes(column))
    return hashes


def _codes(column: Any) -> Array:
    """64 bits for each value, which are 0 for a null."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    kind = column.type
    if column.null_count == len(column):
        return np.zeros(len(column), np.uint64)
    if pa.types.is_temporal(kind):
        counts = np.asarray(column.cast(number_type(kind)).fill_null(0)).astype(np.uint64)
        unit = "ms" if pa.types.is_date(kind) else kind.unit
        return counts * np.uint64(86_400 * 10**9 if kind == pa.date32() else _NANOS[unit])
    if pa.types.is_primitive(kind):
        return _float_codes(np.asarray(column.cast(pa.float64(), safe=False)))
    coded = column.dictionary_encode()
    if pa.types.is_dictionary(kind):
        distinct = _codes(coded.dictionary)
    elif pa.types.is_decimal(kind):
        distinct = _float_codes(np.array(coded.dictionary.to_pylist(), np.float64))
    else:
        texts = coded.dictionary.cast(pa.large_binary()).to_pylist()
        distinct = np.fromiter(map(zlib.crc32, texts), np.uint64, len(texts))
    places = np.asarray(coded.indices.cast(pa.int64()).fill_null(len(distinct)))
    return np.append(distinct, np.uint64(0)).take(places)


def _float_codes(floats: Array) -> Array:
    """Adding zero turns -0.0 into 0.0."""
    return np.where(np.isnan(floats), 0.0, floats + 0.0).view(np.uint64)


def _mix(bits: Array) -> Array:
    """One step of SplitMix64."""
    mixed: Array = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return mixed
