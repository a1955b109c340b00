"""The manual's code runs, its links lead somewhere, and its generated pages are current."""

import re
import runpy

import pytest

from page_code import BLOCK, ROOT, run_page
from spikefit.models.terms import TERMS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES[1:] if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_code_blocks_run(page):
    assert run_page(page.read_text("utf-8"))


def test_the_readme_shows_what_its_code_prints():
    text = PAGES[0].read_text("utf-8")
    (block,) = run_page(text)
    assert text[block.end :].startswith(f"\n\n```text\n{block.printed}```")


def test_a_block_that_fails_names_itself():
    with pytest.raises(ZeroDivisionError) as caught:
        run_page("```python\nx = 0\n```\n```python\n1 / x\n```")
    assert str(caught.traceback[-1].path) == "block 2"


def test_links_lead_to_files():
    broken = [
        f"{page.name}: {target}"
        for page in PAGES
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
        if not (page.parent / target).exists()
    ]
    assert not broken


def test_the_guide_to_terms_has_every_term():
    guide = (ROOT / "docs" / "changing-input.md").read_text("utf-8")
    assert not [name for name in TERMS if f"lif:{name}" not in guide]


def test_generated_pages_are_current():
    pages = runpy.run_path(ROOT / "docs" / "generate.py")["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert not stale, "run: python docs/generate.py"
