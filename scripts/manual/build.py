"""Build the manual's site with Sphinx. Any warning, such as a broken link, fails the build.

The pages are gathered in a scratch folder in the checkout's own layout, so that their links work in both places.
"""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

import reference
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
MARKER = ".buildinfo"  # Sphinx leaves it in every site.


def navigation(readme: str) -> dict[str, list[str]]:
    """The pages under each heading of the README's tables, which are thus the only list of them."""
    sections = {}
    for section in readme.split("\n### ")[1:]:
        title, _, table = section.partition("\n")
        sections[title] = re.findall(r"^\| \[.*?\]\((.*?)\.md\)", table, re.MULTILINE)
    return sections


def toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])


def gather(source: Path) -> None:
    """Put the written pages, the files that they link to, and the generated pages into `source`."""
    for folder in ("docs", "conf"):
        shutil.copytree(ROOT / folder, source / folder)
    for name in ("CHANGELOG.md", "CONTRIBUTING.md", "CITATION.cff", "src/contract_bandits/learners/hgpucb_plain.py"):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    (source / "reference").mkdir()
    for name, write_page in reference.PAGES.items():
        (source / "reference" / f"{name}.md").write_text(write_page(), "utf-8")
    readme = (ROOT / "README.md").read_text("utf-8")
    sections = navigation(readme) | {"Reference": [f"reference/{name}" for name in reference.PAGES]}
    (source / "index.md").write_text(readme + "".join(map(toctree, sections, sections.values())), "utf-8")


def build(source: Path, site: Path) -> int:
    """Run Sphinx on the pages in `source`, and return its exit status."""
    flags = ["--quiet", "--fail-on-warning", "--conf-dir", HERE, "--doctree-dir", source / ".doctrees"]
    return build_main([*map(str, flags), str(source), str(site)])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, help="the folder to write; an earlier site in it is replaced")
    site = parser.parse_args().site
    if (site / MARKER).exists():
        shutil.rmtree(site)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch).resolve()
        gather(source)
        status = build(source, site)
    if status == 0:
        print(f"Manual: {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
