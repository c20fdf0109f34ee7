"""Which shards a join reads, and what it says of those that are missing or damaged."""

import json
from pathlib import Path

import pandas as pd
import pytest
from sharding import Place, assert_as_one_file, quotes

import dictdb
from dictdb.dask import _manifest
from dictdb.dask._storage import Folder


def flipped(content: bytes) -> bytes:
    """With one stored value changed."""
    assert b"needle" in content
    return content.replace(b"needle", b"noodle")


@pytest.mark.parametrize("harm", ["missing", "cut short", "flipped", "swapped"])
def test_a_bad_shard_is_named(place: Place, harm: str) -> None:
    index = place.build(quotes(40).assign(note="needle"), near="time", shards=2)
    first, second = (f"{place.url}/{shard.name}" for shard in index.shards)
    content = place.files.cat_file(first)
    if harm == "missing":
        place.files.rm_file(first)
    else:
        other = place.files.cat_file(second)
        harmed = {"cut short": content[:-4096], "flipped": flipped(content), "swapped": other}
        place.files.pipe_file(first, harmed[harm])
    error = dictdb.MissingFileError if harm == "missing" else dictdb.DamagedError
    with pytest.raises(error, match=index.shards[0].name):
        index.asof(quotes(40)).compute()
    with pytest.raises(dictdb.DamagedError, match=index.shards[0].name) as found:
        index.check()
    assert index.shards[1].name not in str(found.value)


def test_only_shards_that_can_answer_are_read(local: Place) -> None:
    index = local.build(quotes(50), near="time", shards=5)
    for shard in index.shards[0], index.shards[4]:
        Path(local.url, shard.name).unlink()
    calls = [
        ("asof", {"allow_exact_matches": False}),
        ("asof", {"direction": "nearest"}),
        ("join", {"within": 10}),
        ("join", {"nearest": 19}),
    ]
    assert_as_one_file(index, [quotes(50)], pd.DataFrame({"time": [20, 29]}), calls, partitions=1)
    with pytest.raises(dictdb.MissingFileError, match=index.shards[0].name):
        index.join(pd.DataFrame({"time": [20]}), within=11).compute()


def test_a_damaged_manifest_is_named(local: Place) -> None:
    local.build(quotes(5), near="time")
    path = Path(local.url, "manifests/00000001.json")
    text = path.read_text()
    for damaged in text[:-9], "[]", json.dumps(json.loads(text) | {"shards": []}):
        path.write_text(damaged)
        with pytest.raises(dictdb.DamagedError, match=path.name):
            local.open()


def test_a_manifest_of_a_later_release_is_refused(
    local: Place, monkeypatch: pytest.MonkeyPatch
) -> None:
    with monkeypatch.context() as later:
        later.setattr(_manifest, "_FORMAT", 2)
        local.build(quotes(5), near="time")
    with pytest.raises(dictdb.UnsupportedError, match="format 2"):
        local.open()


def test_a_shard_is_copied_once_if_at_all(place: Place, monkeypatch: pytest.MonkeyPatch) -> None:
    stored = quotes(40).assign(note="needle")
    index, copied, download = place.build(stored, near="time", shards=2), [], Folder.download
    monkeypatch.setattr(Folder, "download", lambda *it: (copied.append(it[1]), download(*it)))
    assert_as_one_file(index, [stored], quotes(40), [("asof", {}), ("join", {"within": 1})])
    assert sorted(copied) == (sorted(shard.name for shard in index.shards) if place.options else [])

    # A copy that rots is fetched again.
    for copy in Path(place.cache.folder).glob("*/shard.dictdb"):
        copy.write_bytes(flipped(copy.read_bytes()))
    assert_as_one_file(index, [stored], quotes(40))
    assert len(copied) == (4 if place.options else 0)
