"""`Table.asof` against `pandas.merge_asof`: values and dtypes."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import dictdb

UNITS = ["s", "ms", "us", "ns"]
KEY_DTYPES = [
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
    *("float32", "float64", "Int64", "UInt8", "Float64", "int64[pyarrow]"),
    *(f"{kind}64[{unit}]" for kind in ("datetime", "timedelta") for unit in UNITS),
    *("datetime64[ns, UTC]", "datetime64[ms, Europe/Berlin]", "timestamp[us][pyarrow]"),
]
BY = [
    ("str", ["a", "", "a\tb", None]),
    ("object", ["a", "b", "é"]),
    ("int64", [0, -1, 2**62]),
    ("Int32", [0, 1, None]),
    ("bool", [False, True]),
    ("datetime64[us]", [pd.Timestamp(0), pd.Timestamp("2021-03-05")]),
    (pd.CategoricalDtype(["y", "unused", "x"]), ["x", "y"]),
]
VALUES = [
    ("int64", [0, -(2**63), 2**53 + 1]),
    ("uint8", [0, 255]),
    ("float32", [0.1, np.nan, -np.inf]),
    ("float64", [0.1, np.nan]),
    ("bool", [False, True]),
    ("str", ["", "text", None]),
    ("object", ["", "text", None]),
    ("object", [b"\xff", b"", None]),
    ("object", [Decimal("1.50"), Decimal("-0.01")]),
    ("object", [date(2021, 3, 5), None]),
    ("Int16", [7, None]),
    ("boolean", [True, None]),
    ("string", ["text", None]),
    ("datetime64[ns, Asia/Tokyo]", [pd.Timestamp(1, tz="Asia/Tokyo"), None]),
    ("timedelta64[ms]", [pd.Timedelta(seconds=1), None]),
    (pd.CategoricalDtype(["low", "mid", "high"], ordered=True), ["high", "low", None]),
]


@pytest.fixture(scope="module")
def db(tmp_path_factory: pytest.TempPathFactory) -> Iterator[dictdb.Database]:
    with dictdb.open(tmp_path_factory.mktemp("asof") / "db") as db:
        yield db


def keys_and_tolerances(dtype: Any) -> tuple[st.SearchStrategy, st.SearchStrategy]:
    """Few enough keys that many are equal, or equally far apart."""
    if dtype.kind == "f":
        tenths = st.integers(-10, 10).map(lambda count: count / 10)
        return tenths | st.sampled_from([-0.0, 1e-30, 1e30]), tenths.map(abs) | st.just(1)
    if dtype.kind in "mM":
        unit = pd.array([], dtype).unit if not isinstance(dtype, pd.ArrowDtype) else "us"
        step, counts = pd.Timedelta(1, unit).as_unit(unit), st.integers(-8, 8)
        start = pd.Timestamp(0, tz=getattr(dtype, "tz", None)).as_unit(unit)
        start = step * 0 if dtype.kind == "m" else start
        return counts.map(lambda n: start + n * step), counts.map(lambda n: abs(n) * step)
    # pandas subtracts in the key's own type, so keys stay close enough for that not to overflow.
    limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    lowest = st.shared(st.sampled_from([limits.min, max(limits.min, -8), limits.max - 16]))
    keys = st.tuples(lowest, st.integers(0, 16)).map(sum)
    return keys, st.integers(0, 8)


@st.composite
def cases(draw: st.DrawFn, dtype: Any) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    keys, tolerances = keys_and_tolerances(dtype)
    by = {f"by{n}": kind for n, kind in enumerate(draw(st.lists(st.sampled_from(BY), max_size=3)))}

    def frame(names: list[str]) -> pd.DataFrame:
        rows = draw(st.sampled_from([8, 20, 3, 1, 0]))
        others = draw(st.dictionaries(st.sampled_from(names), st.sampled_from(VALUES)))
        kinds = {name: (kind, st.sampled_from(of)) for name, (kind, of) in (by | others).items()}
        kinds["t"] = (dtype, keys)
        columns = {
            name: pd.Series(draw(st.lists(values, min_size=rows, max_size=rows)), dtype=kind)
            for name, (kind, values) in draw(st.permutations(list(kinds.items())))
        }
        return pd.DataFrame(columns | {"row": np.arange(rows)})

    options = {
        "direction": draw(st.sampled_from(["backward", "forward", "nearest"])),
        "tolerance": draw(st.none() | tolerances),
        "allow_exact_matches": draw(st.booleans()),
        "suffixes": draw(st.sampled_from([("_x", "_y"), ("", "_stored"), ("_left", None)])),
        "by": list(by) or None,
    }
    return frame(["a", "b"]), frame(["b", "c", "d"]), options


def merge_asof(left: pd.DataFrame, right: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """Sorts both sides for pandas, and puts the left rows back in their order."""
    left = left.sort_values(options.get("left_on", "t"), kind="stable")
    merged = pd.merge_asof(left, right.sort_values("t", kind="stable"), **options)
    return merged.set_axis(left.index).sort_index()


@pytest.mark.parametrize("dtype", KEY_DTYPES)
@given(data=st.data())
def test_asof_is_merge_asof(db: dictdb.Database, dtype: str, data: st.DataObject) -> None:
    left, right, options = data.draw(cases(pd.api.types.pandas_dtype(dtype)))
    table = db.load("t", right, near="t", by=options["by"], replace=True)
    if data.draw(st.booleans(), "the left key has another name"):
        left = left.rename(columns={"t": "when"})
        expected = merge_asof(left, right, left_on="when", right_on="t", **options)
        found = table.asof(left, on="when", **options)
    else:
        expected = merge_asof(left, right, on="t", **options)
        found = table.asof(left, on="t", **options)
    assert_frame_equal(found, expected, check_exact=True)

    # Other frames have their columns named and put together by other code.
    arrow = table.asof(pa.table(left), on="when" if "when" in left else "t", **options)
    assert arrow.column_names == list(expected.columns)
    matches = [None if pd.isna(row) else row for row in expected.iloc[:, -1]]
    assert arrow.columns[-1].to_pylist() == matches


@pytest.mark.parametrize("dtype", ["float64", "Int64", "datetime64[us]", "timedelta64[s]"])
def test_null_keys(db: dictdb.Database, dtype: str) -> None:
    keys = pd.Series([1, None, 3], dtype="Int64").astype(object).where([True, False, True], None)
    frame = pd.DataFrame({"t": pd.Series(keys.tolist(), dtype=dtype), "v": [1, 2, 3]})
    with pytest.warns(dictdb.DataWarning, match="skipped 1 row"):
        table = db.load("t", frame, near="t", replace=True)
    with pytest.warns(dictdb.DataWarning, match="kept 1 row"):
        found = table.asof(frame[["t"]], direction="nearest")
    assert_frame_equal(found, frame.assign(v=[1, np.nan, 3]))


@pytest.mark.parametrize(("stored_unit", "left_unit"), list(permutations(UNITS, 2)))
@given(data=st.data())
def test_units_may_differ(
    db: dictdb.Database, stored_unit: str, left_unit: str, data: st.DataObject
) -> None:
    nanos = st.tuples(st.integers(-2, 2), st.sampled_from([0, 1, 10**3, 10**6, 5 * 10**8]))
    nanos = nanos.map(lambda parts: parts[0] * 10**9 + parts[1])

    def times(unit: str) -> pd.DataFrame:
        counts = np.array(data.draw(st.lists(nanos, min_size=1, max_size=8)), "M8[ns]")
        return pd.DataFrame({"t": counts.astype(f"M8[{unit}]")})

    left, right = times(left_unit), times(stored_unit).reset_index()
    options = {
        "direction": data.draw(st.sampled_from(["backward", "forward", "nearest"])),
        "tolerance": data.draw(st.none() | nanos.map(abs).map(pd.Timedelta)),
        "allow_exact_matches": data.draw(st.booleans()),
    }
    fine = {"t": "M8[ns]"}
    expected = merge_asof(left.astype(fine), right.astype(fine), on="t", **options)
    found = db.load("t", right, near="t", replace=True).asof(left, **options)
    assert_frame_equal(found, expected.astype({"t": left["t"].dtype}))


def test_many_batches_and_several_loads(db: dictdb.Database) -> None:
    random = np.random.default_rng(1)

    def frame(rows: int) -> pd.DataFrame:
        names = random.integers(0, 50, rows).astype(str)
        return pd.DataFrame({"t": random.integers(0, 1000, rows), "s": names, "v": range(rows)})

    left, right = frame(70_000), frame(12_000)
    db.load("t", right[:10_000], near="t", by="s", replace=True)
    table = db.load("t", right[10_000:], near="t", by="s")
    options = {"on": "t", "by": "s", "direction": "nearest", "tolerance": 2}
    assert_frame_equal(table.asof(left, **options), merge_asof(left, right, **options))
