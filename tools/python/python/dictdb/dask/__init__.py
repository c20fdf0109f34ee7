"""Tables of many files, which a Dask cluster builds once and joins against many times.

    dictdb.dask.build(quotes, url, near="time", by="ticker", shards=8)
    dictdb.dask.open(url).asof(trades)

Dask schedules, shuffles and retries, and fsspec stores. This needs the extra `dictdb[dask]`.
"""

try:
    import dask.dataframe as _  # noqa: F401
except ImportError as error:
    raise ModuleNotFoundError("this needs Dask: pip install 'dictdb[dask]'", name="dask") from error

from dictdb.dask._cache import Cache
from dictdb.dask._index import Index, open
from dictdb.dask._manifest import ConflictError, Shard
from dictdb.dask._writing import append, build, remove_old_shards

__all__ = [
    "Cache",
    "ConflictError",
    "Index",
    "Shard",
    "append",
    "build",
    "open",
    "remove_old_shards",
]
