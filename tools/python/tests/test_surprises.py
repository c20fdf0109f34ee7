"""Where two sides, or two libraries, mean different things by the same words."""

from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import dictdb
from dictdb import Database


def test_a_table_from_polars_answers_pandas_in_part(db: Database) -> None:
    table = db.load("t", pl.DataFrame({"t": [1], "s": ["a"], "b": [b"\xff"]}), near="t")
    left = pd.DataFrame({"t": [0, 1]})
    for joined in (table.asof(left), table.join(left, within=0, keep_unmatched=True)):
        assert joined[["s", "b"]].isna().to_numpy().tolist() == [[True, True], [False, False]]
        assert joined.loc[1, ["s", "b"]].tolist() == ["a", b"\xff"]


def test_an_unmatched_row_rounds_no_integer_in_a_tolerance_join(db: Database) -> None:
    table = db.load("t", pa.table({"t": [1], "id": [2**60 + 1], "small": [2]}), near="t")
    joined = table.join(pd.DataFrame({"t": [1, 9]}), within=0, keep_unmatched=True)
    assert joined["id"].tolist() == [2**60 + 1, pd.NA]
    assert joined["small"].dtype == float


@pytest.mark.parametrize(
    ("offset", "zone", "options", "warning"),
    [
        ("", "America/New_York", {}, 'column "t" has a zone.*10:00", had none'),
        ("-05:00", None, {}, 'column "t" has no zone, and was taken as UTC'),
        ("-05:00", "America/New_York", {}, None),
        ("", None, {}, None),
        ("", "UTC", {"time_zone": "America/New_York"}, None),
    ],
)
def test_a_zone_is_not_assumed_in_silence(
    db: Database,
    tmp_path: Path,
    recwarn: pytest.WarningsRecorder,
    offset: str,
    zone: str | None,
    options: dict,
    warning: str | None,
) -> None:
    (tmp_path / "f.csv").write_text(f"t,v\n2021-01-01 10:00{offset},a\n")
    table = db.load("t", tmp_path / "f.csv", near="t", **options)
    left = pd.DataFrame({"t": [pd.Timestamp("2021-01-02", tz=zone)]})
    table.asof(left)
    table.join(left, nearest=1)
    found = pd.Series([str(it.message) for it in recwarn], dtype=str)
    assert found.str.match(warning or "").tolist() == [True] * (2 if warning else 0)


def test_integers_do_not_miss_padded_series_in_silence(db: Database, tmp_path: Path) -> None:
    (tmp_path / "f.csv").write_text("t,kind,id\n1,2,007\n1,2,100\n")
    table = db.load("t", tmp_path / "f.csv", near="t", by=["kind", "id"])
    with pytest.warns(dictdb.DataWarning, match='column "id" has integers.*"007"') as warned:
        table.asof(pd.read_csv(tmp_path / "f.csv"))
    assert len(warned) == 1


def test_bounds_are_in_the_zone_of_the_keys(db: Database) -> None:
    hours = pd.date_range("2021-01-01", periods=12, freq="h", tz="America/New_York")
    table = db.load("t", pd.DataFrame({"t": hours, "hour": range(12)}), near="t")
    for start, stop in [("2021-01-01 06:00", datetime(2021, 1, 1, 7)), hours[6:8]]:
        assert table.scan(start, stop).to_arrow()["hour"].to_pylist() == [6, 7]
    with pytest.raises(dictdb.InputError, match=r'column "t": its type is timestamp\[.s\],'):
        table.asof(pd.DataFrame({"t": hours.tz_localize(None)}))


def test_a_time_is_looked_up_in_any_of_its_spellings(db: Database) -> None:
    local = pd.to_datetime(["2021-01-01 10:00:00.5"])
    for times, found, missed in [
        (local, "2021-01-01 10:00:00.500", "2021-01-01 10:00:00.5+01:00"),
        (local.tz_localize("UTC"), "2021-01-01 11:00:00.5+01:00", "2021-01-01 10:00:00.5"),
    ]:
        table = db.load("t", pd.DataFrame({"t": times}), key="t", replace=True)
        assert [len(table.get(key).to_arrow()) for key in (found, missed)] == [1, 0]
    with pytest.raises(TypeError, match="neither true nor false"):
        bool(table.get(missed))


def test_null_selects_its_series(db: Database) -> None:
    rows = pa.table({"t": [1, 2], "a": ["x", None], "b": [1, 1]})
    table = db.load("t", rows, near="t", by=["a", "b"])
    assert table.scan(series=(None, 1)).to_arrow()["t"].to_pylist() == [2]


@pytest.mark.parametrize("make", [pa.table, pl.DataFrame, pd.DataFrame])
def test_names_of_columns_are_exact(db: Database, make: Callable) -> None:
    table, left = db.load("t", make({"t": [1]}), near="t"), make({"T": [1]})
    for call in (
        lambda: table.asof(left),
        lambda: table.join(left, "1", within=1),
        lambda: db.load("u", left, near="t"),
        lambda: db.load("u", left, key="1"),
    ):
        with pytest.raises(dictdb.ArgumentError, match="the frame has no column"):
            call()


def test_added_rows_are_told_what_they_lack(db: Database) -> None:
    rows = pd.DataFrame({"t": [1], "note": ["a"]})
    table = db.load("t", rows, near="t")
    for added, fault in [
        (rows[["t"]], 'has "note", which the new rows lack'),
        (rows.assign(n=1), 'lacks "n", which the new rows have'),
        (rows[["t"]].assign(n=1), 'has "note", where the new rows have "n"'),
    ]:
        with pytest.raises(dictdb.InputError, match=fault):
            db.load("t", added, near="t")
    db.load("t", rows.assign(note=float("nan")), near="t")
    assert table.to_arrow()["note"].to_pylist() == ["a", None]


def test_a_time_among_dates_is_not_cut_to_its_day(db: Database) -> None:
    mixed = pd.DataFrame({"t": [date(2020, 1, 1), datetime(2020, 1, 1, 12)]}, dtype=object)
    table = db.load("t", mixed[:1], near="t")
    for call in (lambda: db.load("u", mixed, near="t"), lambda: table.asof(mixed)):
        with pytest.raises(dictdb.InputError, match="mixes dates and times"):
            call()


def test_a_wrong_argument_is_named(db: Database, tmp_path: Path) -> None:
    rows = pa.table({"t": [1]})
    table = db.load("t", rows, near="t")
    for call, message in [
        (lambda: db.load("u", rows, key=["t"]), "^argument 'key': .*list"),
        (lambda: table.join(rows, nearest=1.5), "^argument 'nearest': .*float"),
        (lambda: table.asof(rows, allow_exact_matches="no"), "^argument 'allow_exact_matches'"),
        (lambda: table.join(rows, nearest=1, also=["t"]), "also maps columns"),
        (lambda: table.scan(series=["t"]), "expected one value"),
    ]:
        with pytest.raises(TypeError, match=message):
            call()
    with pytest.raises(dictdb.InputError, match="is a folder"):
        table.asof(tmp_path)
