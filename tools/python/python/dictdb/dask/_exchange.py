"""Sends parcels from partitions to partitions, through Dask's shuffle.

A parcel is one row of the shuffled frame, however many rows it holds. So the shuffle neither
reorders those nor changes their types.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from dask.utils import get_default_shuffle_method

from dictdb.dask._keys import Array

Parcels = Iterable[tuple[int, Any]]
Mail = pd.DataFrame | list[list[bytes]]

# The shuffle holds several copies of what it moves, and writes it to disk.
_CODEC = "zstd"


def as_dask(frame: Any) -> Any:
    """A pandas frame becomes one partition, with its dtypes as they are."""
    if isinstance(frame, pd.DataFrame):
        return from_partitions([shared(frame)], frame.iloc[:0])
    if not isinstance(frame, dd.DataFrame):
        kind = type(frame)
        raise TypeError(f"expected a Dask or pandas frame, not {kind.__module__}.{kind.__name__}")
    return frame


def from_partitions(partitions: list[Any], meta: pd.DataFrame) -> Any:
    """A Dask frame of delayed ones, whose columns of objects stay so."""
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(partitions, meta=meta, verify_meta=False)


def groups(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each label, with the places that have it, both in ascending order."""
    order = np.argsort(labels, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if len(places):
            yield int(labels[places[0]]), places


def shared(value: object) -> Any:
    """An argument for many tasks, which a worker is sent only once."""
    return dask.delayed(value, traverse=False)


def exchange(frame: Any, send: Callable[..., Parcels], context: Any, addresses: int) -> Any:
    """A frame with a partition for each address, which `received` reads.

    `send` is called with the context, a partition and its number, and gives addressed parcels.
    """
    sent = frame.map_partitions(
        _send, send, context, meta=_pack([], 0), enforce_metadata=False, clear_divisions=True
    )
    # Dask's third method appends to local files, so a repeated task would double its parcels.
    method = "p2p" if get_default_shuffle_method() == "p2p" else "tasks"
    return sent.set_index("address", divisions=list(range(addresses + 1)), shuffle_method=method)


def exchange_directly(
    partitions: list[Any], send: Callable[..., Parcels], context: Any, addresses: int
) -> list[Any]:
    """As `exchange`, for delayed values. It starts far sooner, but takes a task for each pair."""
    post = dask.delayed(_sort_out, nout=addresses)
    sent = [post(send, context, it, number, addresses) for number, it in enumerate(partitions)]
    return [list(boxes) for boxes in zip(*sent, strict=True)]


def received(partition: Mail) -> Iterator[Any]:
    """The parcels that came to one address, in the order of the partitions that sent them."""
    if isinstance(partition, list):
        yield from (pickle.loads(content) for box in partition for content in box)
        return
    contents, sizes = pa.array(partition["content"]), partition["size"].tolist()
    for place in np.argsort(partition["sender"].to_numpy(), kind="stable"):
        yield pickle.loads(pa.decompress(contents[place].as_buffer(), sizes[place], _CODEC))


def _sort_out(
    send: Callable[..., Parcels], context: object, partition: object, number: int, addresses: int
) -> list[list[bytes]]:
    boxes: list[list[bytes]] = [[] for _ in range(addresses)]
    for address, parcel in send(context, partition, number):
        boxes[address].append(pickle.dumps(parcel, protocol=5))
    return boxes


def _send(
    partition: pd.DataFrame,
    send: Callable[..., Parcels],
    context: object,
    partition_info: dict[str, Any],
) -> pd.DataFrame:
    number = partition_info["number"]
    return _pack(send(context, partition, number), number)


def _pack(parcels: Parcels, sender: int) -> pd.DataFrame:
    packed = [(address, pickle.dumps(parcel, protocol=5)) for address, parcel in parcels]
    compressed = [pa.compress(content, _CODEC, asbytes=True) for _, content in packed]
    return pd.DataFrame(
        {
            "address": np.array([address for address, _ in packed], np.int64),
            "sender": np.full(len(packed), sender),
            "size": np.array([len(content) for _, content in packed], np.int64),
            "content": pd.arrays.ArrowExtensionArray(pa.array(compressed, pa.large_binary())),
        }
    )
