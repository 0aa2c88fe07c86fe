import shutil
import sys
from pathlib import Path

import pytest
from support import ROOT


@pytest.fixture
def own(tmp_path, monkeypatch):
    """An empty current folder but for `own`, with a user's configs and code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for source in (ROOT / "docs" / "example", Path(__file__).with_name("own")):
        shutil.copytree(source, "own", ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
    yield Path("own")
    for module in ("mine", "probes"):
        sys.modules.pop(module, None)
