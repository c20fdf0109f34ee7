"""Fixtures that all tests share."""

import os
import signal
import subprocess
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

import hypothesis
import pytest

import dictdb

# `--hypothesis-profile thorough` tries many more cases, and other ones each time.
# It also shrinks a failure, which is slow.
_quiet = {"deadline": None, "database": None, "suppress_health_check": list(hypothesis.HealthCheck)}
_phases = [hypothesis.Phase.generate]
hypothesis.settings.register_profile(
    "quick", max_examples=15, derandomize=True, phases=_phases, **_quiet
)
hypothesis.settings.register_profile("thorough", max_examples=500, **_quiet)
hypothesis.settings.load_profile("quick")

# A shell starts its background jobs with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def path(tmp_path: Path) -> Path:
    return tmp_path / "test.dictdb"


@pytest.fixture
def db(path: Path) -> Iterator[dictdb.Database]:
    with dictdb.open(path) as db:
        yield db


@pytest.fixture
def run(path: Path) -> Callable[[str], str]:
    """Runs a program that must end cleanly and in silence on stderr, and returns its output."""

    def run(program: str) -> str:
        program = f"import dictdb\npath = {str(path)!r}\n{textwrap.dedent(program)}"
        command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", program]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    return run


@pytest.fixture
def data() -> Path:
    if "DICTDB_DATA" not in os.environ:
        pytest.skip("DICTDB_DATA must name the folder of public data files")
    return Path(os.environ["DICTDB_DATA"])


@pytest.fixture
def command_line() -> Callable[..., str]:
    if "DICTDB_COMMAND" not in os.environ:
        pytest.skip("DICTDB_COMMAND must name the dictdb program")

    def command_line(*arguments: object) -> str:
        command = [os.environ["DICTDB_COMMAND"], *map(str, arguments)]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout

    return command_line
