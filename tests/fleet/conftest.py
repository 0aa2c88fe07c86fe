from pathlib import Path

import pytest
from matplotlib.figure import Figure

SAVE_FIGURE = Figure.savefig


@pytest.fixture(autouse=True)
def empty_pictures(monkeypatch):
    """Charts are built but not rendered, which would be most of a command's time."""

    def save(_figure, target, **_options):
        if isinstance(target, Path):
            target.touch()

    monkeypatch.setattr(Figure, "savefig", save)


@pytest.fixture
def real_pictures(empty_pictures, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", SAVE_FIGURE)
