"""One cluster and one S3 server for all these tests, both on the loopback interface."""

import logging
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask
import fsspec
import pytest
from distributed import Client, LocalCluster
from moto.server import ThreadedMotoServer
from sharding import Place

import dictdb.dask


@pytest.fixture(scope="session", autouse=True)
def _surroundings() -> Iterator[None]:
    # Dask would turn each column of objects into strings before dictdb saw it.
    with (
        pytest.MonkeyPatch.context() as patch,
        dask.config.set({"dataframe.convert-string": False, "scheduler": "synchronous"}),
    ):
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield


@pytest.fixture(scope="session")
def _workers(tmp_path_factory: pytest.TempPathFactory) -> Iterator[LocalCluster]:
    with (
        # Or a killed worker that is slow to start again would be given up.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "5 minutes"}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("workers")),
            silence_logs=logging.CRITICAL,
        ) as workers,
    ):
        yield workers


@pytest.fixture
def cluster(_workers: LocalCluster) -> Iterator[Client]:
    """Has the worker processes run all tasks. Without it, the test's own thread does."""
    with Client(_workers) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


@pytest.fixture(scope="session")
def _s3() -> Iterator[dict[str, Any]]:
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    options = {
        "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "key": "dummy",
        "secret": "dummy",
        "client_kwargs": {"region_name": "eu-west-1"},
        "config_kwargs": {"proxies": {}},
    }
    fsspec.filesystem("s3", **options).mkdir("indexes")
    yield options
    server.stop()


@pytest.fixture(params=["local", "s3"])
def new_place(request: pytest.FixtureRequest, tmp_path: Path) -> Callable[[], Place]:
    """Makes places for an index, in each kind of storage."""
    options = request.getfixturevalue("_s3") if request.param == "s3" else None
    root, cache = "s3://indexes" if options else tmp_path, dictdb.dask.Cache(tmp_path / "cache")
    return lambda: Place(f"{root}/{uuid.uuid4().hex}", options, cache)


@pytest.fixture
def place(new_place: Callable[[], Place]) -> Place:
    return new_place()


@pytest.fixture
def local(tmp_path: Path) -> Place:
    return Place(str(tmp_path / "index"), None, dictdb.dask.Cache(tmp_path / "cache"))
