"""Tables record by record, transactions and snapshots."""

import errno
import pickle
from collections.abc import MutableMapping
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dictdb
from dictdb import Database

UTC = timezone.utc
short = st.binary(max_size=1).map(lambda key: bytes(byte % 4 for byte in key))
calls = st.one_of(
    st.tuples(st.sampled_from(["__setitem__", "setdefault", "pop", "get"]), short, st.binary()),
    st.tuples(st.sampled_from(["__getitem__", "__delitem__", "__contains__", "pop"]), short),
    st.tuples(st.just("update"), st.dictionaries(short, st.binary())),
    st.tuples(st.sampled_from(["__len__", "clear"])),
)


@given(st.lists(calls))
def test_an_exact_table_does_what_a_dict_does(db: Database, calls: list[tuple]) -> None:
    def outcome(mapping: MutableMapping, name: str, *arguments: object) -> object:
        try:
            return getattr(mapping, name)(*arguments)
        except KeyError as error:
            return error.args

    table, model = db.exact_table("t"), {}
    table.clear()
    for call in calls:
        assert outcome(table, *call) == outcome(model, *call)
    assert isinstance(table, MutableMapping)
    assert table == model
    assert bool(table) == bool(model)
    assert (sorted(table), sorted(table.values())) == (sorted(model), sorted(model.values()))
    assert dict(table.popitem() for _ in model) == model
    with pytest.raises(KeyError):
        table.popitem()


def test_keys_and_values_are_bytes(db: Database) -> None:
    table = db.exact_table("t")
    table[bytearray(b"k")] = memoryview(b"-v-a-l")[1::2]
    assert table.get_many([memoryview(b"k"), b"x"]) == [b"val", None]
    with pytest.raises(TypeError, match="bytes, not str"):
        table["k"]
    with pytest.raises(TypeError, match="bytes, not int"):
        table.update({b"a": b"", b"b": 3})
    with pytest.raises(dictdb.TooLargeError):
        table[bytes(65_536)] = b""
    assert list(table) == [b"k"]


def test_a_table_can_change_under_its_iterator(db: Database) -> None:
    table = db.exact_table("t")
    table.update({b"a": b"1", b"b": b"2"})
    for key, value in table.items():
        del table[key]
        table[key * 2] = value
    assert table == {b"aa": b"1", b"bb": b"2"}


def test_a_transaction_commits_or_rolls_back(db: Database) -> None:
    places, times = db.exact_table("places"), db.near_table("times", int)
    with db.write() as tx:
        tx.put(places, b"k", b"v")
        tx.insert(times, 5, b"k")
        assert (tx.get(places, b"k"), list(tx.near(times, 4, 1))) == (b"v", [(5, b"k")])
        assert (tx.count(times), len(times), b"k" in places) == (1, 0, False)
    with pytest.raises(ZeroDivisionError), db.write() as tx:  # noqa: PT012
        tx.delete(places, b"k")
        tx.remove(times, 5)
        raise ZeroDivisionError
    with db.write() as tx:
        tx.delete(places, b"k")
        tx.rollback()
    assert (dict(places), list(times)) == ({b"k": b"v"}, [(5, b"k")])
    for call in (tx.commit, lambda: tx.put(places, b"", b""), lambda: tx.get(places, b"")):
        with pytest.raises(dictdb.ClosedError, match="has ended"):
            call()


def test_a_snapshot_stays_as_it_was(db: Database) -> None:
    table = db.exact_table("t")
    table[b"k"] = b"old"
    with db.read() as snapshot:
        table[b"k"] = b"new"
        db.drop_table("t")
        assert snapshot.get(table, b"k") == b"old"
        assert snapshot.get(table, b"x", 7) == 7
        assert list(snapshot.items(table)) == [(b"k", b"old")]
    with pytest.raises(dictdb.NoSuchTableError):
        table.get(b"k")


@pytest.mark.parametrize("key_type", ["int", "uint", "float", "time-ns"])
def test_near_queries(db: Database, key_type: str) -> None:
    table = db.near_table("t", key_type)
    for key, value in [(20, b"c"), (10, b"a"), (14, b"b"), (20, b"d"), (90, b"e")]:
        table.insert(key, value)
    five = np.timedelta64(5, "ns") if key_type == "time-ns" else 5
    assert list(table.near(15, five)) == [(10, b"a"), (14, b"b"), (20, b"c"), (20, b"d")]
    assert [key for key, _ in table.nearest(15, 3)] == [14, 10, 20]
    assert list(table.range(stop=89, reverse=True, limit=1)) == [(20, b"d")]
    assert (20 in table, 21 in table) == (True, False)
    assert (table.remove_record(20, b"c"), table.remove_record(20, b"c")) == (True, False)
    table.remove_range(None, 14)
    table.remove(90)
    assert list(db.near_table("t")) == [(20, b"d")]


def test_times(db: Database) -> None:
    micros, nanos = db.near_table("us", datetime), db.near_table("ns", "time-ns")
    noon = datetime(2021, 3, 5, 12, tzinfo=UTC)
    for same in (noon.replace(tzinfo=None), pd.Timestamp("2021-03-05 13:00+01:00")):
        micros.insert(same, b"")
    micros.insert(np.datetime64("2021-03-05T12"), b"")
    micros.insert(2**62, b"far")
    assert list(micros.near(noon + timedelta(hours=1), timedelta(hours=1))) == [(noon, b"")] * 3
    assert list(micros.range(reverse=True, limit=1)) == [(2**62, b"far")]
    fine = pd.Timestamp("1969-12-31 23:59:59.999999999")
    nanos.insert(fine, b"")
    assert list(nanos.near(0, pd.Timedelta(1))) == [(-1, b"")]
    with pytest.raises(dictdb.ArgumentError, match="finer"):
        micros.insert(fine, b"")
    with pytest.raises(dictdb.ArgumentError, match="NaT"):
        micros.insert(pd.NaT, b"")
    with pytest.raises(TypeError, match="timedelta"):
        micros.near(noon, 5)


def test_series(db: Database) -> None:
    quotes = db.series_table("quotes", int)
    with db.write() as tx:
        for name, time in [("A", 1), ("A", 5), (b"\xff", 2), ("", 9)]:
            tx.insert(quotes.series(name), time, b"")
        assert len(tx.series_names(quotes)) == 3
    assert [time for time, _ in quotes.series(b"A")] == [1, 5]
    quotes.remove_range(None, 2)
    assert (sorted(quotes.series_names()), len(quotes)) == ([b"", b"A"], 2)
    with pytest.raises(TypeError, match="one series"):
        db.read().range(quotes)


def test_clear_follows_a_rename_and_spares_a_namesake(db: Database) -> None:
    first = db.exact_table("a")
    first[b"k"] = b"first"
    db.rename_table("a", "b")
    second = db.exact_table("a")
    second[b"k"] = b"second"
    first.clear()
    assert (len(first), len(second)) == (0, 1)
    db.drop_table("b")
    db.rename_table("a", "b")
    with pytest.raises(dictdb.NoSuchTableError):
        first.clear()
    assert (db.tables(), len(second)) == (["b"], 1)


def test_each_failure_has_its_exception(db: Database, path: Path, tmp_path: Path) -> None:
    exact, floats = db.exact_table("exact"), db.near_table("floats", float)
    (tmp_path / "text").write_text("not a database")
    reader, other = dictdb.open(path, read_only=True), dictdb.open(tmp_path / "other")
    for kind, call in [
        (dictdb.LockedError, lambda: dictdb.open(path, lock_timeout=0.02)),
        (dictdb.NotADatabaseError, lambda: dictdb.open(tmp_path / "text")),
        (dictdb.MissingFileError, lambda: dictdb.open(tmp_path / "none", read_only=True)),
        (dictdb.FileError, lambda: db.backup(tmp_path / "text")),
        (dictdb.ReadOnlyError, reader.write),
        (dictdb.NoSuchTableError, lambda: db.table("none")),
        (dictdb.NoSuchTableError, lambda: db.near_table("none")),
        (dictdb.NoSuchTableError, lambda: db.exact_table("none", create=False)),
        (dictdb.WrongTableKindError, lambda: db.near_table("floats", int)),
        (dictdb.WrongTableKindError, lambda: db.near_table("exact")),
        (dictdb.TableExistsError, lambda: db.rename_table("exact", "floats")),
        (dictdb.ArgumentError, lambda: floats.insert(float("nan"), b"")),
        (dictdb.ArgumentError, lambda: floats.near(0, -1)),
        (dictdb.ArgumentError, lambda: db.near_table("new", "text")),
        (dictdb.ArgumentError, lambda: other.read().get(exact, b"")),
    ]:
        with pytest.raises(kind) as caught:
            call()
        copy = pickle.loads(pickle.dumps(caught.value))
        assert (type(copy), str(copy)) == (kind, str(caught.value))
        assert isinstance(copy, dictdb.Error)
    with pytest.raises(FileNotFoundError) as caught:
        dictdb.open(tmp_path / "none", create=False)
    assert caught.value.errno == errno.ENOENT


def test_backup_compact_check_and_damage(db: Database, tmp_path: Path) -> None:
    db.exact_table("t").update({b"k": b"a value to find"})
    db.compact()
    db.check()
    db.backup(copy := tmp_path / "copy")
    copy.write_bytes(copy.read_bytes().replace(b"a value to find", b"a value to lose"))
    with dictdb.open(copy, read_only=True) as damaged:
        for call in (damaged.check, lambda: damaged.exact_table("t")[b"k"]):
            with pytest.raises(dictdb.DamagedError, match=r"page \d+ of table"):
                call()
