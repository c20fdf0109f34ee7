"""An index answers as one file with the same rows does."""

import time
import warnings
from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from sharding import Call, Place, assert_as_one_file, of_partitions, quotes, split

import dictdb

pytestmark = pytest.mark.filterwarnings("ignore::dictdb.DataWarning")

START = pd.Timestamp("2021-03-05")

# Each turns small numbers into stored keys, into left keys, and into a distance.
KEYS: dict[str, tuple[Callable[[Any], Any], ...]] = {
    "int": (lambda n: n.astype("Int64") - 9, lambda n: n.astype("Int16") - 9, int),
    "float on int": (lambda n: n.astype("Int32"), lambda n: n * 0.5 + 4, float),
    "past 2**63": (lambda n: n.astype("UInt64") + np.uint64(2**63),) * 2 + (int,),
    "float": (lambda n: (n - 9) / 10, lambda n: (9 - n) / -10, lambda n: n / 10),
    "float32": (lambda n: (n / 10).astype("float32"),) * 2 + (lambda n: n / 10,),
    "infinite": (lambda n: n.replace({1: -np.inf, 19: np.inf}), lambda n: n, float),
    "nanoseconds": (
        lambda n: START.as_unit("ns") + pd.to_timedelta(n, "ns"),
        lambda n: START.as_unit("ns") + pd.to_timedelta(n, "ns"),
        pd.Timedelta,
    ),
    "finer on zoned": (
        lambda n: (START.tz_localize("UTC") + pd.to_timedelta(n, "s")).dt.as_unit("s"),
        lambda n: (START.tz_localize("UTC") + pd.to_timedelta(n * 500 + 4000, "ms")).dt.as_unit(
            "ns"
        ),
        lambda n: timedelta(seconds=n),
    ),
}
# Each turns small numbers into stored series, and into left ones.
SERIES: list[tuple[Callable[[Any], Any], ...]] = [
    (lambda n: n.map({0: "A", 1: "", 2: "é", 3: "D"}).astype("str"),) * 2,
    (
        lambda n: n.map({0: "A", 1: "B", 2: "C"}).astype(pd.CategoricalDtype([*"CBAZ"])),
        lambda n: n.map({0: "A", 1: "B", 2: "C", 3: "D"}).astype(object),
    ),
    (lambda n: n.astype("Int8"), lambda n: n),
]


def frame_of(
    random: np.random.Generator, rows: int, key: Callable[..., Any], name: Callable[..., Any]
) -> pd.DataFrame:
    """Few keys, so that they repeat and tie. One series is large, one rare, and one null."""
    keys = pd.Series(random.integers(0, 21, rows), dtype=float).where(random.random(rows) > 0.05)
    series = pd.Series(random.choice([0, 1, 2, 3, np.nan], rows, p=[0.6, 0.2, 0.05, 0.05, 0.1]))
    return pd.DataFrame(
        {
            "key": key(keys),
            "series": name(series),
            "side": random.random(rows) < 0.8,
            "level": random.integers(0, 4, rows),
            "id": random.integers(0, 10**9, rows),
        }
    )


def calls_of(random: np.random.Generator, kind: str) -> list[Call]:
    def pick(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    gap = KEYS[kind][2](pick(0, 1, 3, 30))
    asof = {
        "direction": pick("backward", "forward", "nearest"),
        "tolerance": pick(None, None, gap),
        "allow_exact_matches": pick(True, False),
    }
    share = {"within": "40%", "at_least": gap} if kind in ("int", "float") else {"within": gap}
    limit = {"nearest": pick(1, 2, 9), "ties": pick(True, False)}
    join = {
        "direction": pick("both", "both", "backward", "forward"),
        "allow_exact_matches": pick(True, False),
        "keep_unmatched": pick(True, False),
        "also": pick(None, None, {"level": 1}),
    }
    return [
        ("asof", asof),
        ("join", join | pick({"within": gap}, share, limit, limit, share | limit)),
    ]


def check_random_case(place: Place, seed: list[int], kind: str) -> None:
    random = np.random.default_rng(seed)
    (stored_key, left_key, _), (stored_name, left_name) = KEYS[kind], SERIES[random.integers(3)]
    sizes = [random.choice([1, 8, 40, 90]), *random.choice([0, 3, 30], random.integers(2))]
    loads = [frame_of(random, rows, stored_key, stored_name) for rows in sizes]
    by = [None, "series", "series", ["side", "series"]][random.integers(4)]
    layout = {"shards": int(random.integers(1, 6)), "max_shard_rows": int(random.choice([15, 99]))}
    index = place.build(split(loads[0], 3), near="key", by=by, **layout)
    for frame in loads[1:]:
        index = place.append(split(frame, 2))
    left = frame_of(random, 50, left_key, left_name)
    assert_as_one_file(index, loads, left, calls_of(random, kind))


@pytest.mark.usefixtures("cluster")
@pytest.mark.parametrize("kind", KEYS)
def test_random_joins_on_a_cluster(new_place: Callable[[], Place], kind: str) -> None:
    """`--hypothesis-profile thorough` tries twenty cases of each kind, instead of one."""
    for case in range(settings().max_examples // 25):
        place = new_place()
        check_random_case(place, [case, list(KEYS).index(kind), bool(place.options)], kind)


@pytest.mark.parametrize("allow_exact_matches", [True, False])
def test_equal_keys_and_ties_at_every_edge(local: Place, allow_exact_matches: bool) -> None:
    stored = pd.DataFrame({"key": [6, 0, 4, 2] * 3, "loaded": range(12)})
    index = local.build(split(stored, 5), near="key", shards=4)
    assert [(it.low, it.high) for it in index.shards] == [(0, 0), (2, 2), (4, 4), (6, 6)]
    calls = [("asof", {"direction": way}) for way in ("backward", "forward", "nearest")]
    calls += [("join", it) for it in ({"within": 3}, {"nearest": 4}, {"nearest": 1, "ties": True})]
    calls = [(method, it | {"allow_exact_matches": allow_exact_matches}) for method, it in calls]
    assert_as_one_file(index, [stored], pd.DataFrame({"key": range(-1, 8)}), calls, partitions=1)


def test_a_match_many_shards_away(local: Place) -> None:
    stored = quotes(200, series=1)
    stored.loc[[0, 199], "ticker"] = [1, 2]
    index = local.build(stored, near="time", by="ticker", shards=1, max_shard_rows=25)
    assert len(index.shards) == 8
    left = pd.DataFrame({"time": [190, 5, 100], "ticker": [1, 2, 3]})
    assert index.asof(left, direction="nearest").compute()["bid"].fillna(-1).tolist() == [
        0,
        99.5,
        -1,
    ]


@pytest.mark.usefixtures("cluster")
def test_dtypes_and_names(local: Place) -> None:
    stored = pd.DataFrame(
        {
            "day": [date(2021, 3, day) for day in (1, 3, 5, 7)],
            "int8": np.array([1, 2, 3, 4], "int8"),
            "nullable": pd.array([2**60 + 1, None, 3, 4], "Int64"),
            "flag": [True, False, True, False],
            "late": pd.Series([None, None, None, "x"], dtype=object),
            "bytes": [b"\xff", b"", None, b"b"],
            "price": [Decimal("1.5"), Decimal("100.25"), None, Decimal(3)],
            "grade": pd.Categorical(["b", None, "a", "b"], ["c", "b", "a"], ordered=True),
            "seen": pd.date_range(START, periods=4, tz="Europe/Zurich"),
            "difference": ["a", None, "c", "d"],
        }
    )
    index = local.build(split(stored, 3), near="day", shards=3)
    days = pd.Index([date(2021, 3, 8), date(2021, 3, 2), date(2021, 2, 1), None], name="when")
    left = pd.DataFrame({"flag": [{"any": 1}, [2], None, 4], 7: pd.Categorical([*"xyxz"])}, days)
    calls = [
        ("asof", {"on": "when", "suffixes": ("", "_stored")}),
        ("join", {"on": "when", "within": "3d", "keep_unmatched": True}),
    ]
    assert_as_one_file(index, [stored], left, calls)
    assert_as_one_file(index, [stored], left[:2], calls[:1])


def test_partitions_that_differ_in_their_types(local: Place) -> None:
    parts = [
        pd.DataFrame({"key": [1, 2], "n": [1, 2], "kind": pd.Categorical(["b", "a"])}),
        pd.DataFrame({"key": [2.5, 4], "n": [3, None], "kind": pd.Categorical(["c", "a"])}),
    ]
    index = local.build(of_partitions(parts), near="key", shards=2)
    left = of_partitions([pd.DataFrame({"at": [1, 2]}), pd.DataFrame({"at": [2.75, None]})])
    answer = index.asof(left, "at").compute()
    assert answer["n"].fillna(0).tolist() == [1, 2, 3, 0]
    assert answer["kind"].cat.codes.tolist() == [1, 0, 2, -1]
    assert answer["kind"].cat.categories.tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(("stored_rows", "left_rows"), [(0, 3), (30, 0)])
def test_an_empty_side(local: Place, stored_rows: int, left_rows: int) -> None:
    stored = quotes(stored_rows)
    index = local.build(split(stored, 2), near="time", by="ticker", shards=2)
    assert_as_one_file(index, [stored], quotes(left_rows), [("asof", {}), ("join", {"within": 1})])


@pytest.mark.usefixtures("cluster")
def test_many_left_partitions(local: Place) -> None:
    """Enough for several tasks a shard, and for Dask's peer-to-peer shuffle."""
    stored, left = quotes(500), quotes(400, first=50).sample(frac=1, random_state=1)
    index = local.build(stored, near="time", by="ticker", shards=14)
    assert_as_one_file(index, [stored], left, partitions=24)


@pytest.mark.usefixtures("cluster")
def test_a_workers_warning_reaches_the_client(local: Place) -> None:
    index, left = local.build(quotes(5), near="time"), pd.DataFrame({"time": [1, None, None]})
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        index.asof(left).compute()
        # It travels apart from the answer.
        deadline = time.monotonic() + 60
        while not len(warned) and time.monotonic() < deadline:
            time.sleep(0.01)
    assert [(it.category, str(it.message)) for it in warned] == [
        (dictdb.DataWarning, "partition 0: kept 2 rows with a missing key")
    ]


def test_the_result_is_an_ordinary_dask_frame(local: Place) -> None:
    index = local.build(quotes(60), near="time", by="ticker", shards=3)
    joined = index.asof(split(quotes(30)[["time", "ticker"]], 3))
    assert joined.dtypes.to_dict() == {"time": "int64", "ticker": "int64", "bid": "float64"}
    assert joined.partitions[2].compute()["time"].tolist() == list(range(20, 30))
    assert joined.head(2)["bid"].tolist() == [0, 0.5]
    assert joined[joined["bid"] > 14]["time"].compute().tolist() == [29]
    assert len(joined) == 30
