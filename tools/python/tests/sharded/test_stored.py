"""The index in tests/stored. It must be read, whole, and added to, for ever."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from sharding import Place, assert_as_one_file

import dictdb.dask

STORED = Path(__file__).parents[4] / "tests/stored/v1-sharded"


def rows(first: int, count: int) -> pd.DataFrame:
    """Each kind of hash has a column among the series."""
    numbers = np.arange(first, first + count)
    return pd.DataFrame(
        {
            "at": numbers / 2,
            "name": pd.Categorical.from_codes(numbers % 3, ["z", "é", "a"], ordered=True),
            "number": numbers % 2,
            "day": pd.to_datetime(numbers % 2, unit="D").as_unit("ms"),
            "row": numbers,
        }
    )


def test_the_stored_index_is_read_and_found(local: Place) -> None:
    """With `DICTDB_STORE_SAMPLE` set, this also stores the sample if there is none yet."""
    loads = [rows(0, 30), rows(30, 1).assign(at=np.inf), rows(10, 30)]
    if "DICTDB_STORE_SAMPLE" in os.environ and not STORED.exists():
        by = ["name", "number", "day"]
        dictdb.dask.build(loads[0], STORED, near="at", by=by, shards=2, max_shard_rows=16)
        dictdb.dask.append(loads[1], STORED)
        dictdb.dask.remove_old_shards(STORED)
    shutil.copytree(STORED, local.url)
    index, left = local.open(), pd.concat([rows(0, 45), loads[1]])
    index.check()
    assert_as_one_file(index, loads[:2], left, [("asof", {}), ("join", {"within": 3})])
    assert_as_one_file(local.append(loads[2]), loads, left)
