"""The examples in the documentation, run as they are written."""

import doctest
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "tools/python/DESCRIPTION.md"])
def test_examples(page: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    # All but the `pycon` blocks is blanked, so that a failure has the page's own line number.
    parts = re.split(r"(?ms)(?<=^```pycon\n)(.*?)^```$", (ROOT / page).read_text())
    text = "".join(part if n % 2 else "\n" * part.count("\n") for n, part in enumerate(parts))
    examples = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(optionflags=flags).run(examples)
    assert outcome.attempted > 0
    assert outcome.failed == 0
