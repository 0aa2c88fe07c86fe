"""The direction of the package's imports, and the documentation of what `Campaign` returns."""

import re
from pathlib import Path

from contract_bandits import campaign
from contract_bandits.campaign import Campaign

PACKAGE = Path(campaign.__file__).parent
IMPORT = re.compile(r"^ *from contract_bandits\.campaign(?:\.| import )(\w+)", re.MULTILINE)
LAYERS = re.findall(r"^- `(\w+)`", campaign.__doc__, re.MULTILINE)


def test_each_part_imports_only_from_the_parts_below_it():
    for file in PACKAGE.rglob("*.py"):
        part = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if part == "__init__":
            continue
        imported = set(IMPORT.findall(file.read_text(encoding="utf-8"))) - {"Campaign"}
        assert imported <= set(LAYERS[: LAYERS.index(part) + 1]), file


def test_every_key_that_a_method_returns_is_documented(pilot):
    live = pilot(control_share=0.3)
    results = [
        (live.offer()[0], Campaign.offer.__doc__),
        (live.lift(), Campaign.lift.__doc__),
        (live.status(), Campaign.status.__doc__ + Campaign.lift.__doc__),
        (live.plan({0: 0.1, 1: 0.8}, pilots=1, max_offers=50), Campaign.plan.__doc__),
    ]
    for result, docstring in results:
        assert [key for key in result if f'"{key}"' not in docstring] == []
