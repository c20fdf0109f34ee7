"""Building, adding rows, removing old shards, and writers that meet."""

import hashlib
import json
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sharding import Place, assert_as_one_file, names, quotes, split

import dictdb
from dictdb.dask import Cache, ConflictError, _exchange, _manifest, _writing
from dictdb.dask._keys import series_hashes
from dictdb.dask._storage import Folder

BY_TICKER = {"near": "time", "by": "ticker"}


def test_shards_are_ordinary_files_that_the_manifest_describes(local: Place) -> None:
    local.build(split(quotes(600, series=60), 3), shards=4, name="quotes", **BY_TICKER)
    shards = json.loads(Path(local.url, "manifests/00000001.json").read_text())["shards"]
    assert len(shards) == 4
    tickers = []
    for shard in shards:
        path = Path(local.url, shard["name"])
        content = path.read_bytes()
        with dictdb.open(path, read_only=True) as db:
            db.check()
            rows = db.table("quotes").to_pandas()
        ends = rows["time"].min(), rows["time"].max()
        assert (shard["low"], shard["high"], shard["rows"]) == (*ends, len(rows))
        assert (shard["size"], shard["sha256"]) == (
            len(content),
            hashlib.sha256(content).hexdigest(),
        )
        tickers += rows["ticker"].unique().tolist()
    assert sorted(tickers) == list(range(60))


def test_the_command_line_reads_a_shard(local: Place, command_line: Callable[..., str]) -> None:
    path = Path(local.url, local.build(quotes(30), **BY_TICKER).shards[0].name)
    command_line("check", path)
    assert "stored" in command_line("inspect", path)


def test_the_hash_of_a_series_is_stable() -> None:
    def hashes(*columns: Any) -> list[int]:
        return series_hashes(map(pa.array, columns), len(columns[0])).tolist()

    assert hashes(["AAPL", None], [7, 7]) == [0xC0F1794E6B7FC513, 0xEB90F43A66B81F5E]
    for alike in (
        ([1, 0, None], [1.0, -0.0, float("nan")], [Decimal("1.00"), Decimal(0), None]),
        ([date(1960, 3, 5)], [datetime(1960, 3, 5)], pa.array([-310_089_600], pa.timestamp("s"))),
        (["é", None], pa.array(["é", None], pa.string_view()), pd.Categorical(["é", None])),
    ):
        assert hashes(alike[0]) == hashes(alike[1]) == hashes(alike[2])


def test_a_large_series_is_cut_by_key(local: Place) -> None:
    stored = pd.concat([quotes(900, series=1), quotes(100, series=50)])
    index = local.build(split(stored, 3), shards=5, **BY_TICKER)
    assert max(shard.rows for shard in index.shards) < 250


def test_adding_rows_rewrites_only_their_shards(place: Place) -> None:
    loads = [quotes(120), quotes(1, first=7).assign(bid=-1.0)]
    before, after = place.build(loads[0], shards=4, **BY_TICKER), place.append(loads[1])
    assert len(names(before) - names(after)) == len(names(after) - names(before)) == 1
    assert place.stored() == names(before) | names(after)
    assert (place.open().version, len(place.open()), len(place.open(1))) == (2, 121, 120)
    assert_as_one_file(before, loads[:1], quotes(20))

    assert place.remove_old_shards(keep=2) == []
    assert set(place.remove_old_shards()) == names(before) - names(after)
    assert place.stored() == names(after)
    assert_as_one_file(after, loads, quotes(20))


def test_shards_stay_within_their_limit(local: Place) -> None:
    loads = [quotes(100), quotes(250, first=100), quotes(80, first=10)]
    first = local.build(loads[0], near="time", shards=1, max_shard_rows=100)
    later = local.append(split(loads[1], 2))
    assert later.shards[0] == first.shards[0]
    among = local.append(loads[2])
    assert among.shards[2:] == later.shards[1:]
    assert [shard.rows for shard in among.shards] == [90, 90, 83, 83, 84]
    assert_as_one_file(among, loads, quotes(360), [("join", {"within": 1})])


def test_added_rows_take_the_tables_types(local: Place) -> None:
    loads = [
        quotes(9).assign(kind=pd.Categorical(["b"] * 9), note=None),
        quotes(2, first=9).astype("float32").assign(note="new", kind=pd.Categorical(["c", "a"])),
    ]
    local.build(loads[0], near="time", shards=2)
    assert_as_one_file(local.append(loads[1]), loads, quotes(12)[["time"]], partitions=1)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        (quotes(2).assign(time=0.5), "time"),
        (quotes(2).assign(bid=0.1), "bid"),
        (quotes(2).assign(bid="high"), "bid"),
        (quotes(2).drop(columns="bid"), "lacks the index's columns .'bid'"),
        (quotes(2).drop(columns="time"), "time"),
    ],
)
def test_rows_that_do_not_fit_change_nothing(local: Place, rows: Any, complaint: str) -> None:
    local.build(quotes(9).astype({"bid": "float32"}), near="time")
    with pytest.raises((dictdb.InputError, dictdb.ArgumentError), match=complaint):
        local.append(rows)
    assert local.open().version == 1


def test_a_plain_value_that_is_no_category_is_refused(local: Place) -> None:
    local.build(quotes(1).assign(kind=pd.Categorical(["a"])), near="time", shards=np.int64(2))
    with pytest.raises(dictdb.InputError, match="kind: new is not among"):
        local.append(quotes(2).assign(kind=["a", "new"]))
    assert len(local.append(quotes(2).assign(kind=["a", None]))) == 3


def test_refusals_come_at_once(local: Place) -> None:
    with pytest.raises(dictdb.MissingFileError, match="no index at"):
        local.open()
    with pytest.raises(dictdb.MissingFileError, match="no index at"):
        dictdb.dask.open(__file__)
    with pytest.raises(TypeError, match="cache must be"):
        dictdb.dask.build(quotes(3), local.url, near="time", cache="folder")
    with pytest.raises(dictdb.ArgumentError, match="shards"):
        local.build(quotes(3), near="time", shards=0)
    with pytest.raises(dictdb.InputError, match="name"):
        local.build(quotes(3).assign(name="text"), near="name")
    with pytest.raises(dictdb.InputError, match="nested"):
        local.build(quotes(3).assign(nested=[[1], [2], [3]]), near="time")
    with pytest.warns(dictdb.DataWarning, match="skipped 2 rows"):
        index = local.build(quotes(3).assign(time=[None, 1, None]), **BY_TICKER)
    for options, complaint in [
        ({"within": 1, "one_to_one": True}, "one_to_one"),
        ({"within": "soon"}, "within"),
        ({"within": 1, "on": "absent"}, "absent"),
        ({"within": 1, "by": []}, "by="),
    ]:
        with pytest.raises(dictdb.ArgumentError, match=complaint):
            index.join(quotes(3), **options)


def test_tasks_that_run_twice_are_harmless(local: Place, monkeypatch: pytest.MonkeyPatch) -> None:
    write = _writing._write
    monkeypatch.setattr(_writing, "_write", lambda *task: [write(*task), write(*task)][0])
    loads = [quotes(40), quotes(40, first=20)]
    local.build(loads[0], near="time", shards=2)
    index = local.append(loads[1])
    # Three spare copies, and the shard that was replaced.
    assert len(local.remove_old_shards()) == 4
    assert_as_one_file(index, loads, quotes(60), [("join", {"within": 0})])


def test_of_two_writers_the_second_is_told(place: Place, monkeypatch: pytest.MonkeyPatch) -> None:
    loads = [quotes(10), quotes(10, first=10), quotes(10, first=20)]
    place.build(loads[0], near="time")
    commit = _manifest.commit

    def overtaken(*arguments: Any) -> None:
        monkeypatch.undo()
        # The shards that are about to be committed must outlast this.
        assert place.remove_old_shards() == []
        place.append(loads[1])
        commit(*arguments)

    monkeypatch.setattr(_manifest, "commit", overtaken)
    with pytest.raises(ConflictError, match="not stored"):
        place.append(loads[2])
    assert len(place.open()) == 20
    assert_as_one_file(place.append(loads[2]), loads, quotes(30))


def test_a_file_system_that_is_neither_local_nor_an_object_store(tmp_path: Path) -> None:
    place = Place(f"memory://{tmp_path.name}", None, Cache(tmp_path))
    place.build(quotes(5), near="time")
    assert_as_one_file(place.append(quotes(5, first=5)), [quotes(10)], quotes(10))


def test_a_commit_whose_answer_is_lost_still_counts(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    place = Place(f"memory://{tmp_path.name}", None, Cache(tmp_path))
    move = type(place.files).mv

    def move_and_fail(*arguments: Any) -> None:
        move(*arguments)
        raise TimeoutError

    monkeypatch.setattr(type(place.files), "mv", move_and_fail)
    assert place.build(quotes(5), near="time").version == place.open().version == 1


def test_a_store_that_overwrites_still_has_one_winner(tmp_path: Path) -> None:
    folder = Folder(f"memory://{tmp_path.name}", None)
    assert [folder.create("name", content) for content in (b"first", b"second")] == [True, False]
    assert folder.read("name") == b"first"


def test_the_shuffle_that_cannot_be_repeated_is_never_used() -> None:
    with dask.config.set({"dataframe.shuffle.method": "disk"}):
        sent = _exchange.exchange(split(quotes(4), 2), lambda *_: [(0, "parcel")], None, 2)
        kinds = {type(step).__name__ for step in sent.optimize(fuse=False).expr.walk()}
    assert {kind for kind in kinds if kind.endswith("Shuffle")} == {"TaskShuffle"}
