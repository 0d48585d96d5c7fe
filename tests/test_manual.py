"""The manual names what exists, and all of it. Its examples run as doctests."""

import operator
import re
from pathlib import Path

import pytest

import aircomp_nb as ac

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def names_in(page):
    return set(re.findall(r"\bac\.(\w+(?:\.\w+)?)", page.read_text(encoding="utf-8")))


def test_the_interface_page_lists_every_public_name():
    modules = ["mac", "plots", "theory", "widgets"]
    public = {f"{module}.{name}" for module in modules for name in getattr(ac, module).__all__}
    public |= set(ac.__all__) - {*modules, "__version__"}
    assert names_in(ROOT / "docs" / "interface.md") == public


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_names_and_links_lead_somewhere(page):
    for name in names_in(page):
        assert operator.attrgetter(name)(ac)
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower()
