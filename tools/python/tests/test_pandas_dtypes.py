"""What PyArrow's own conversions lose."""

from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import dictdb


def test_strings_and_zoned_categories_keep_their_dtypes(db: dictdb.Database) -> None:
    times = pd.to_datetime(["2021-07-01", "2021-01-01"]).tz_localize("Europe/Berlin")
    stored = pd.DataFrame(
        {
            "t": [1, 5],
            "arrow": pd.array(["a", None], pd.ArrowDtype(pa.string())),
            "python": pd.array(["a", None], pd.StringDtype("python")),
            "when": pd.Categorical(times, ordered=True),
        }
    )
    table = db.load("t", stored, near="t")
    assert_frame_equal(table.to_pandas(), stored)
    for keys in ([0], [0, 2], [2, 6]):
        left = pd.DataFrame({"t": keys})
        assert_frame_equal(table.asof(left), pd.merge_asof(left, stored, on="t"))


def test_large_integers_beside_nulls_are_not_rounded(db: dictdb.Database) -> None:
    table = db.load("t", pa.table({"t": [1, 2], "id": [2**60 + 1, None]}), near="t")
    assert table.to_pandas()["id"].tolist() == [2**60 + 1, pd.NA]


def test_durations_bound_a_scan(db: dictdb.Database) -> None:
    stored = pd.DataFrame({"t": pd.to_timedelta([-1500, 1999, 2000, 2001], unit="ms")})
    table = db.load("t", stored, near="t")
    found = table.scan(pd.Timedelta("-1.5s"), pd.Timedelta("2s")).to_pandas()
    assert_frame_equal(found, stored[:3])


@pytest.mark.parametrize("value", [True, 7.0, 1e22, Decimal("1.50"), 100, "a"])
def test_a_value_finds_its_own_row(db: dictdb.Database, value: object) -> None:
    stored = pa.table({"k": [value], "t": [1]})
    assert db.load("exact", stored, key="k").get(value).to_arrow().num_rows == 1
    series = db.load("series", stored, near="t", by="k")
    assert series.scan(series=value).to_arrow().num_rows == 1


def test_what_could_be_mistaken_is_refused(db: dictdb.Database) -> None:
    months = pd.DataFrame({"t": pd.period_range("2020-01", periods=2, freq="M")})
    with pytest.raises(dictdb.InputError, match="column t: periods"):
        db.load("months", months, near="t")
    stored = months.assign(t=months["t"].dt.to_timestamp(), k=[1, 2])
    table = db.load("t", stored, near="k", by="t")
    with pytest.raises(dictdb.InputError, match="column t: periods"):
        table.asof(months.assign(k=1))
    with pytest.raises(dictdb.ArgumentError, match="as text"):
        table.scan(series=stored["t"][0])
    assert table.scan(series="2020-01-01").to_arrow().num_rows == 1
