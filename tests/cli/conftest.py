import shutil
import sys
from pathlib import Path

import pytest
from running import draw_roughly
from support import ROOT


@pytest.fixture(autouse=True)
def rough_figures(monkeypatch):
    """These tests look at no picture. tests/report has those that do."""
    draw_roughly(monkeypatch)


@pytest.fixture
def own(tmp_path, monkeypatch):
    """An empty current folder but for `own`, with a user's configs and code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for source in (ROOT / "docs" / "example", Path(__file__).with_name("own")):
        shutil.copytree(source, "own", ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
    yield Path("own")
    for module in ("mine", "probes", "fragile"):
        sys.modules.pop(module, None)
