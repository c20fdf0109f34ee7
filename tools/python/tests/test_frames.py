"""Loads, joins and scans of frames, streams and files."""

import io
import re
import sys
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal
from polars.testing import assert_frame_equal as assert_polars_equal

import dictdb
from dictdb import Database, Table

QUOTES = pa.table({"time": [5, 1, 3], "ticker": ["A", "A", "B"], "bid": [5.5, 1.5, 3.5]})
TRADES = pa.table({"ticker": ["B", "A", "C", "A"], "time": [9, 4, 9, 0]})
JOINED = TRADES.append_column("bid", pa.array([3.5, 1.5, None, None])).to_pydict()


@pytest.fixture
def quotes(db: Database) -> Table:
    return db.load("quotes", QUOTES, near="time", by="ticker")


@pytest.mark.parametrize(
    "make",
    [pa.table, pl.DataFrame, pa.Table.to_pandas, pa.Table.to_reader, lambda t: t.to_batches()[0]],
)
def test_a_join_returns_the_kind_that_it_was_given(db: Database, make: Callable) -> None:
    table, left = db.load("quotes", make(QUOTES), near="time", by="ticker"), make(TRADES)
    found = table.asof(left)
    assert type(found) is type(left)
    assert pa.table(found).to_pydict() == JOINED
    found = table.join(make(TRADES), within=1)
    assert type(found) is type(left)
    assert pa.table(found)["difference"].to_pylist() == [1, 1]


def test_what_a_table_says_of_itself(db: Database, quotes: Table) -> None:
    assert (quotes.columns, quotes.key, quotes.by) == (QUOTES.column_names, "time", ["ticker"])
    assert (quotes.kind, quotes.key_type, len(quotes)) == ("series", "int", 3)
    assert quotes.schema == QUOTES.schema
    assert sorted(quotes.scan(2, 5).to_arrow()["bid"].to_pylist()) == [3.5, 5.5]
    assert quotes.scan(series="A").to_arrow()["bid"].to_pylist() == [1.5, 5.5]
    assert len(db.load("quotes", QUOTES, near="time", by="ticker")) == 6
    assert len(db.load("quotes", QUOTES, key="time", replace=True)) == 3
    assert quotes.get(3).to_arrow() == QUOTES[2:]


def test_arrow_types_come_back(db: Database) -> None:
    values = [
        *((kind, 1) for kind in (pa.int8(), pa.uint64(), pa.date32(), pa.duration("ns"))),
        *((kind, "é") for kind in (pa.string(), pa.large_string(), pa.string_view())),
        (pa.float32(), 0.1),
        (pa.bool_(), True),
        (pa.binary(), b"\0\xff"),
        (pa.decimal128(9, 2), Decimal("-1.50")),
        (pa.timestamp("ms", "Europe/Berlin"), -1),
        (pa.dictionary(pa.int8(), pa.string()), "x"),
        (pa.null(), None),
    ]
    columns = {str(kind): pa.array([None, value, None], kind) for kind, value in values}
    rows = pa.table({"t": [0, 1, 2]} | columns)[1:]
    assert db.load("t", rows, near="t").to_arrow() == rows


def test_polars_types_come_back(db: Database) -> None:
    frame = pl.DataFrame(
        {
            "day": [date(2021, 3, 5), date(2021, 3, 6)],
            "enum": pl.Series(["low", None], dtype=pl.Enum(["high", "unused", "low"])),
            "category": pl.Series(["b", "a"], dtype=pl.Categorical),
            "time": pl.Series([1, None], dtype=pl.Datetime("ns", "Asia/Tokyo")),
            "price": [Decimal("1.50"), None],
            "nothing": [None, None],
        }
    )
    table = db.load("t", frame, near="day")
    assert_polars_equal(table.to_polars(), frame)
    assert_polars_equal(table.asof(frame), frame.join_asof(frame, on="day").pipe(with_suffixes))
    assert table.asof(frame[:0]).schema == table.asof(frame).schema


def with_suffixes(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.rename(lambda n: n if n == "day" else f"{n}_x".replace("_right_x", "_y"))


def test_categories_need_no_rows(db: Database) -> None:
    frame = pd.DataFrame({"t": [1], "c": pd.Categorical(["low"], ["low", "high"], ordered=True)})
    table = db.load("t", frame[:0], near="t")
    assert_frame_equal(table.to_pandas(), frame[:0])
    assert table.asof(frame[["t"]]).dtypes.equals(frame.dtypes)


def test_a_pandas_index_is_stored_if_it_has_a_name(db: Database) -> None:
    frame = pd.DataFrame({"t": [1, 2], "n": pd.array([None, 7], "Int8"), "s": ["a", None]})
    assert_frame_equal(db.load("t", frame.set_index("t"), near="t").to_pandas(), frame)
    assert_frame_equal(db.load("u", frame.set_axis([7, 3]), near="t").to_pandas(), frame)
    assert_frame_equal(db.table("u").asof(frame.set_index("t")[[]]), frame)


def test_a_left_frame_may_hold_anything(quotes: Table) -> None:
    left = pd.DataFrame({"time": [5, 0], "ticker": "A", 7: [object(), {1: 2}]}, index=["x", "y"])
    assert quotes.asof(left)[7].tolist() == left[7].tolist()
    assert quotes.join(left, nearest=1)[7].tolist() == left[7].tolist()


def test_refusals_name_the_column(db: Database, quotes: Table) -> None:
    nested, mixed = pa.table({"t": [1], "odd": [[1]]}), pd.DataFrame({"t": 1, "odd": [1, "a"]})
    objects = pl.DataFrame({"t": [1], "odd": pl.Series([object()], dtype=pl.Object)})
    inner_nulls = pl.DataFrame({"t": [1], "odd": [{"list": [None]}]})
    for source in (nested, mixed, objects, inner_nulls):
        with pytest.raises(dictdb.InputError, match="odd"):
            db.load("new", source, near="t")
    for left in (TRADES, TRADES.to_pandas()):
        with pytest.raises(ValueError, match="odd"):
            quotes.asof(left, on="odd")
    assert db.tables() == ["quotes"]


@pytest.mark.parametrize("left", [TRADES, TRADES.to_pandas()], ids=["arrow", "pandas"])
@pytest.mark.parametrize(
    "options",
    [
        {"direction": "sideways"},
        {"tolerance": -1},
        {"tolerance": float("nan")},
        {"tolerance": timedelta(1)},
        {"by": []},
        {"on": "ticker"},
        {"suffixes": "_x"},
    ],
)
def test_bad_arguments(quotes: Table, left: object, options: dict) -> None:
    with pytest.raises((dictdb.ArgumentError, dictdb.InputError)):
        quotes.asof(left, **options)


def test_join_options(db: Database) -> None:
    stored = pd.DataFrame({"mass": [100.0, 100.2, 100.2], "rt": [1.0, 2.0, 9.0], "id": [1, 2, 3]})
    table = db.load("lipids", stored, near="mass")
    peaks = pd.DataFrame({"mass": [100.1, 500.0, 100.2], "seen": [2.1, 0.0, 2.0]})

    def ids(**options: object) -> list[int]:
        return table.join(peaks, **options)["id"].fillna(0).tolist()

    assert ids(within=0.1) == [1, 2, 3, 2, 3]
    assert ids(within="5ppm") == [2, 3]
    assert ids(within="5ppm", at_least=0.1, direction="backward") == [1, 2, 3]
    assert ids(within=0.1, allow_exact_matches=False, nearest=1, keep_unmatched=True) == [1, 0, 0]
    assert ids(within=1, nearest=1, ties=True) == [1, 2, 3, 2, 3]
    assert ids(within=0.1, also={("seen", "rt"): 0.1}) == [2, 2]
    assert ids(within=0.1, one_to_one=True) == [1, 2]
    expected = {"mass": 100.1, "seen": 2.1, "lipids.mass": 100.0, "rt": 1.0, "id": 1}
    found = table.join(peaks[:1], nearest=1)
    assert_frame_equal(found, pd.DataFrame([expected | {"difference": -0.1}]))
    assert table.join(peaks[:0], nearest=1).dtypes.equals(found.dtypes)
    with pytest.raises(dictdb.ArgumentError, match="within=, nearest="):
        table.join(peaks)


def test_a_reader_is_joined_as_it_is_read(quotes: Table) -> None:
    batch = pa.concat_tables([TRADES] * 10_000).combine_chunks().to_batches()[0]

    def batches() -> Iterator[pa.RecordBatch]:
        yield from [batch] * 1000
        pytest.fail("the whole left side was read")

    with quotes.asof(pa.RecordBatchReader.from_batches(batch.schema, batches())) as joined:
        assert joined.read_next_batch()[:4].to_pydict() == JOINED


def test_a_failed_source_fails_the_work(db: Database, quotes: Table, tmp_path: Path) -> None:
    def failing() -> pa.RecordBatchReader:
        def batches() -> Iterator[pa.RecordBatch]:
            yield from QUOTES.to_batches()
            raise ZeroDivisionError

        return pa.RecordBatchReader.from_batches(QUOTES.schema, batches())

    with pytest.raises(ZeroDivisionError):
        db.load("quotes", failing(), near="time", by="ticker")
    assert len(quotes) == 3
    with pytest.raises(ZeroDivisionError):
        quotes.asof(failing()).read_all()

    (kept := tmp_path / "kept.parquet").write_text("old")
    stream = quotes.scan(progress=lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        stream.to_parquet(kept)
    assert (kept.read_text(), list(tmp_path.glob(".*"))) == ("old", [])
    with pytest.raises(dictdb.ClosedError):
        stream.to_arrow()


def test_a_stream_reads_one_commit_once(db: Database, quotes: Table) -> None:
    stream = quotes.scan()
    db.drop_table("quotes")
    assert sum(batch.num_rows for batch in stream) == 3
    with pytest.raises(dictdb.ClosedError, match="once"):
        stream.to_arrow()


def test_a_stream_that_was_begun_is_not_taken_for_whole(db: Database) -> None:
    stream = db.load("t", pa.table({"t": pa.arange(0, 9000)}), near="t").scan()
    assert next(iter(stream)).num_rows < 9000
    for read in (pa.table, list, dictdb.Stream.to_arrow):
        with pytest.raises(dictdb.ClosedError, match="once"):
            read(stream)


def test_by_columns_pair_by_name_or_else_by_position(db: Database) -> None:
    table = db.load(
        "t", pa.table({"t": [1], "a": [1], "b": [2], "v": [7]}), near="t", by=["a", "b"]
    )
    left = pa.table({"t": [1], "a": [1], "b": [2], "c": [2]})
    for by in (["b", "a"], ["a", "c"]):
        assert table.asof(left, by=by)["v"].to_pylist() == [7]
    with pytest.raises(dictdb.ArgumentError, match="order"):
        table.asof(left, by=["b", "c"])


def test_parquet_in_and_out(db: Database, tmp_path: Path) -> None:
    pq.write_table(QUOTES, tmp_path / "quotes", row_group_size=2)
    pq.write_table(TRADES, tmp_path / "trades", row_group_size=3)
    table = db.load("quotes", tmp_path / "quotes", near="time", by="ticker")
    (tmp_path / "trades").chmod(0o600)
    assert table.asof(tmp_path / "trades").to_parquet(tmp_path / "trades") == 4
    assert (tmp_path / "trades").stat().st_mode & 0o777 == 0o600
    assert pq.read_table(tmp_path / "trades").to_pydict() == JOINED
    assert table.to_parquet(str(tmp_path / "out")) == 3
    assert pq.read_table(tmp_path / "out").sort_by("time") == QUOTES.sort_by("time")

    (tmp_path / "cut").write_bytes((tmp_path / "quotes").read_bytes()[:-9])
    with pytest.raises(dictdb.InputError, match=r"cut: .*Parquet"):
        db.load("quotes", tmp_path / "cut", near="time", by="ticker")
    with pytest.raises(FileNotFoundError):
        db.load("quotes", tmp_path / "none", near="time")


def test_duckdb_on_either_side(quotes: Table) -> None:
    joined = quotes.asof(duckdb.connect().sql("select 'A' as ticker, range as time from range(7)"))
    assert isinstance(joined, dictdb.Stream)
    assert duckdb.sql("select count(*), sum(bid) from joined").fetchall() == [(7, 17.0)]
    assert duckdb.sql("select max(bid) from quotes").fetchall() == [(5.5,)]


def test_messy_files(db: Database, tmp_path: Path) -> None:
    (file := tmp_path / "towns.csv").write_bytes(b"Stadt;Tag\nZ\xfcrich;03/04/2021\nChur;\n")
    with pytest.raises(dictdb.InputError, match=r"towns\.csv.*date_order=") as caught:
        db.load("towns", file, near="tag")
    assert "--" not in str(caught.value).removeprefix(str(file))
    with pytest.warns(dictdb.DataWarning) as warned:
        table = db.load("towns", file, near="tag", date_order="dmy")
    assert any("skipped 1 row with a missing key (line 3)" in str(it.message) for it in warned)
    assert {warning.filename for warning in warned} == {__file__}
    found = table.asof(pa.table({"Tag": [datetime(2021, 4, 2), datetime(2021, 4, 3)]}))
    assert found["Stadt"].to_pylist() == [None, "Zürich"]
    with pytest.raises(TypeError, match="'date_ordre'"):
        db.load("towns", file, near="tag", date_ordre="dmy")
    with pytest.raises(dictdb.ArgumentError, match="'dmy', 'mdy'"):
        db.load("towns", file, near="tag", date_order="ymd")


def test_a_warning_that_is_raised_says_that_the_rows_are_stored(db: Database) -> None:
    with pytest.raises(dictdb.DataWarning, match=r"skipped 1 row.*committed all the same"):
        db.load("t", pa.table({"t": [1, None]}), near="t")
    assert len(db.table("t")) == 1


def test_narrow_floats_are_found_as_they_print(db: Database) -> None:
    rows = pa.table({"t": pa.array([0.1, 0.3], pa.float32())})
    for table in db.load("near", rows, near="t"), db.load("exact", rows, key="t"):
        assert table.get(0.3).to_arrow() == rows[1:]
    assert db.table("near").scan(0.1, 0.3).to_arrow() == rows


def test_progress_shows_only_where_someone_watches(
    db: Database, monkeypatch: pytest.MonkeyPatch
) -> None:
    class Terminal(io.StringIO):
        def isatty(self) -> bool:
            return True

    class Notebook(io.StringIO):
        __module__ = "ipykernel.iostream"

    def shown(screen: io.StringIO, progress: bool | None = None) -> str:
        monkeypatch.setattr(sys, "stderr", screen)
        db.load("quotes", QUOTES, near="time", progress=progress)
        return screen.getvalue()

    monkeypatch.setattr("dictdb._progress._QUIET_SECONDS", 0)
    for text in (shown(Terminal()), shown(Notebook()), shown(io.StringIO(), True)):
        assert re.fullmatch(r"(\rquotes: \w+ \[[# ]+\] +\d+% *)+\r +\r", text)
    assert shown(io.StringIO()) == shown(Terminal(), False) == ""


@pytest.mark.parametrize("library", ["polars", "pyarrow", None])
def test_each_library_is_optional(run: Callable[[str], str], library: str | None) -> None:
    assert (
        run(f"""
        import sys
        class Absent:
            def find_spec(self, name, *_):
                if name != {library!r} and name in ("numpy", "pandas", "polars", "pyarrow"):
                    raise ModuleNotFoundError(name)
        sys.meta_path.insert(0, Absent())
        with open(path + ".csv", "w") as file:
            file.write("t,v\\n1,a\\n")
        table = dictdb.open(path).load("t", path + ".csv", near="t")
        assert table.to_parquet(path + ".parquet") == 1
        if {library!r} == "polars":
            import polars
            assert table.asof(polars.DataFrame({{"t": [2]}})).rows() == [(2, "a")]
        if {library!r} == "pyarrow":
            import pyarrow
            assert table.asof(pyarrow.table({{"t": [2]}})).to_pylist() == [{{"t": 2, "v": "a"}}]
        try:
            table.to_pandas()
        except ModuleNotFoundError as error:
            print(error)
    """)
        == "this needs pandas: pip install pandas"
    )


def test_tables_are_shared_with_the_command_line(
    path: Path, data: Path, command_line: Callable[..., str]
) -> None:
    command_line("load", path, data / "quakes.csv", "--near", "time")
    with dictdb.open(path) as db:
        quakes = db.table("quakes")
        moment = pd.DataFrame({"time": pd.to_datetime(["2021-03-05T13:00:45.817Z"])})
        assert len(quakes.join(moment, within=timedelta(days=1))) == 143
        assert set(quakes.schema.types) == {pa.string()}
        lipids = db.load("lipids", pd.read_csv(data / "lipids.tsv", sep="\t"), near="exactmass")
        assert len(lipids.join(pl.DataFrame({"exactmass": [581.371639]}), within=0.005)) == 9
    query = ["near", path, "581.371639", "--table", "lipids", "--within", "0.005", "--count"]
    assert command_line(*query) == "9\n"
